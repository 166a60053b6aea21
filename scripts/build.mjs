// Installs and compiles whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone.
// With the argument `library` it only compiles the package, which is all that `npm pack` and a git install need.
// With `tests` it also installs Prisma, which the sample doesn't need.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

// Progress goes to stderr, because `npm pack --json` and `npm run bench -- --json` print their JSON to stdout.
const stdio = ['ignore', 2, 2];

/** Returns the latest modification time of a file or of anything in a folder, or 0 if the path does not exist. */
function lastModified(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path).map((name) => lastModified(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...children);
}

/** Compiles a TypeScript project unless its output is newer than its inputs. Returns whether it compiled. */
function compile(project, output, inputs) {
  const markerFile = `node_modules/.${output.replace('/', '-')}-built`;
  const sources = [project, 'tsconfig.json', ...inputs];
  if (existsSync(output) && lastModified(markerFile) > Math.max(...sources.map(lastModified))) return false;
  console.error(`Compiling ${output}/`);
  for (const path of [markerFile, output]) rmSync(path, { recursive: true, force: true });
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { stdio });
  writeFileSync(markerFile, '');
  return true;
}

const libraryOnly = process.argv[2] === 'library';

/**
 * Runs `npm ci` if the lockfile is newer than the last install, or if `devDependency` is missing, as it is after an
 * install with `--omit=dev`.
 */
function install(cwd, devDependency) {
  const installedAt = lastModified(join(cwd, 'node_modules/.package-lock.json'));
  if (
    existsSync(join(cwd, 'node_modules', devDependency)) &&
    lastModified(join(cwd, 'package-lock.json')) <= installedAt + 5000
  ) {
    return;
  }
  execSync('npm ci --include=dev --ignore-scripts --no-dry-run --no-audit --no-fund', { cwd, stdio });
}

try {
  if (!libraryOnly || !existsSync('node_modules/typescript')) install('.', 'typescript');
  if (process.argv[2] === 'tests') install('test/prisma/packages', 'prisma');
  compile('tsconfig.build.json', 'dist', ['lib']);
  // Node always loads the ES modules. The CommonJS build is for module loaders that can't, such as Jest's.
  if (libraryOnly && compile('tsconfig.cjs.json', 'dist/cjs', ['lib'])) {
    writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
    renameSync('dist/cjs/parsers/charsets.commonjs.js', 'dist/cjs/parsers/charsets.js');
  }
  if (!libraryOnly) compile('tsconfig.apps.json', 'build', ['lib', 'sample', 'bench']);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
