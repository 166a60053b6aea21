// Reads the `@example`s of the public API from dist/, as an editor shows them on hover, and turns them into modules.
//
// TypeScript takes an `@` at the start of a line or after a space for a new JSDoc tag, even inside a code fence, so a
// decorator would cut its example short. The examples in lib/ therefore have the invisible character U+FEFF on both
// sides of such an `@`. JavaScript treats U+FEFF as white space, so an example that is copied from a hover compiles.
// To write a decorator in a new example, copy its `@` and both neighbours from an existing one.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';

const PACKAGE = 'nestjs-rest-framework';
const FIXTURE = 'test/support/hover-fixture.ts';

/** The folders of dist/ that are entry points. The empty string is the main entry point. */
export const ENTRY_POINTS = ['', 'typeorm', 'prisma', 'swagger', 'testing'];

/** The types that apps implement. They need an example, as every exported value does. */
const IMPLEMENTED_TYPES = new Set([
  'Authenticator',
  'ExceptionHandler',
  'Negotiator',
  'Paginator',
  'Parser',
  'Permission',
  'Renderer',
  'Storage',
  'Throttle',
  'ThrottleStore',
]);

/** The names that an example may use without declaring them, by the module that exports them. */
type Imports = Record<string, string[]>;

const THIRD_PARTY_IMPORTS: Imports = {
  '@nestjs/common': ['Body', 'Controller', 'Delete', 'Get', 'Injectable', 'Module', 'Post', 'UseInterceptors'],
  '@nestjs/swagger': ['DocumentBuilder', 'SwaggerModule'],
  ioredis: ['Redis'],
  'node:crypto': ['randomUUID'],
  'node:fs': ['createWriteStream'],
  'node:stream': ['Readable'],
  'node:stream/consumers': ['text'],
  'node:stream/promises': ['pipeline'],
  'node:test': ['beforeEach'],
  supertest: ['default as supertest'],
};

/** Gives `request.user` the `id` that examples use, as an app's own declaration would. */
const USER_DECLARATION = `import '${PACKAGE}';\ndeclare module '${PACKAGE}' { interface RestUser { id: number } }\n`;

const specifierOf = (entryPoint: string) => (entryPoint ? `${PACKAGE}/${entryPoint}` : PACKAGE);
const indexOf = (entryPoint: string) => resolve('dist', entryPoint, 'index.d.ts');

/** Lists an entry point's exports, each with the position of its name in the entry point's declaration file. */
function exportsOf(entryPoint: string) {
  const path = indexOf(entryPoint);
  const file = ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest);
  return file.statements.filter(ts.isExportDeclaration).flatMap(({ exportClause, isTypeOnly }) => {
    if (!exportClause || !ts.isNamedExports(exportClause)) throw new Error(`${path} must list its exports by name.`);
    return exportClause.elements.map((element) => ({
      name: element.name.text,
      position: element.name.getStart(file),
      isValue: !isTypeOnly && !element.isTypeOnly,
    }));
  });
}

/** Creates a language service that sees only dist/. Doc comments need no other types, and loading them is slow. */
function createLanguageService(entryPoint: string): ts.LanguageService {
  return ts.createLanguageService({
    getCompilationSettings: () => ({ module: ts.ModuleKind.Preserve, noLib: true, types: [] }),
    getCurrentDirectory: () => process.cwd(),
    getDefaultLibFileName: () => 'lib.d.ts',
    getScriptFileNames: () => [indexOf(entryPoint)],
    getScriptVersion: () => '1',
    getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(ts.sys.readFile(path) ?? ''),
    fileExists: (path) => resolve(path).startsWith(resolve('dist')) && ts.sys.fileExists(path),
    readFile: (path) => ts.sys.readFile(path),
  });
}

/**
 * Returns the example of each export that needs one. `code` is undefined if the hover shows no example, or shows one
 * that is cut short before its closing fence.
 */
export function hoverExamplesOf(entryPoint: string): { name: string; code: string | undefined }[] {
  const service = createLanguageService(entryPoint);
  return exportsOf(entryPoint)
    .filter(({ name, isValue }) => isValue || IMPLEMENTED_TYPES.has(name))
    .map(({ name, position }) => {
      const hover = service.getQuickInfoAtPosition(indexOf(entryPoint), position);
      const example = hover?.tags?.find((tag) => tag.name === 'example');
      return { name, code: /^```ts\n(.*)\n```$/s.exec(ts.displayPartsToString(example?.text))?.[1] };
    });
}

/** Writes an import for each name that the code uses and does not declare. The first module that has the name wins. */
function importsFor(code: string, imports: Imports): string {
  const missing = new Set(code.match(/\w+/g));
  for (const [declared] of code.matchAll(/(?<=^(?:class|const|(?:async )?function) )\w+/gm)) missing.delete(declared);
  let statements = '';
  for (const [specifier, names] of Object.entries(imports)) {
    const used = names.filter((name) => missing.delete(name.replace('default as ', '')));
    if (used.length > 0) statements += `import { ${used.join(', ')} } from '${specifier}';\n`;
  }
  return statements;
}

/** Copies the shared fixture into the folder, and returns the names that examples in that folder can import from it. */
export function copyFixture(folder: string): Imports {
  mkdirSync(folder, { recursive: true });
  copyFileSync(FIXTURE, join(folder, 'fixture.ts'));
  return {
    './fixture.js': readFileSync(FIXTURE, 'utf8').match(/(?<=^export (?:declare )?(?:class|const) )\w+/gm) ?? [],
  };
}

/** Writes each example of an entry point to its own module in the folder, and returns the names of the files. */
export function writeHoverExamples(entryPoint: string, folder: string, appImports: Imports): string[] {
  const imports = {
    ...appImports,
    [specifierOf(entryPoint)]: exportsOf(entryPoint).map(({ name }) => name),
    [PACKAGE]: exportsOf('').map(({ name }) => name),
    ...THIRD_PARTY_IMPORTS,
  };
  writeFileSync(join(folder, 'user.ts'), USER_DECLARATION);
  const files = ['user.ts'];
  for (const { name, code } of hoverExamplesOf(entryPoint)) {
    // An export that the main entry point also has is compiled there, with the fixture that its example uses.
    if (code === undefined || (entryPoint && imports[PACKAGE].includes(name))) continue;
    const file = `${entryPoint || 'main'}.${name}.ts`;
    writeFileSync(join(folder, file), `${importsFor(code, imports)}\n${code}\n`);
    files.push(file);
  }
  return files;
}
