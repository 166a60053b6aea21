// Installs and compiles whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone.
// With the argument `library` it only compiles the package, which is all that `npm pack` and a git install need.
// With `tests` it also installs Prisma, which the sample doesn't need.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

// Progress goes to stderr, because `npm pack --json` and `npm run bench -- --json` own stdout.
const stdio = ['ignore', 2, 2];

function lastChange(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...children);
}

function compile(project, output, inputs) {
  const stamp = `node_modules/.${output.replace('/', '-')}-built`;
  const sources = [project, 'tsconfig.json', ...inputs];
  if (existsSync(output) && lastChange(stamp) > Math.max(...sources.map(lastChange))) return false;
  console.error(`Compiling ${output}/`);
  for (const path of [stamp, output]) rmSync(path, { recursive: true, force: true });
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { stdio });
  writeFileSync(stamp, '');
  return true;
}

const libraryOnly = process.argv[2] === 'library';

/** `needed` is a package that an install with `--omit=dev` would lack. */
function install(cwd, needed) {
  const installedAt = lastChange(join(cwd, 'node_modules/.package-lock.json'));
  if (
    existsSync(join(cwd, 'node_modules', needed)) &&
    lastChange(join(cwd, 'package-lock.json')) <= installedAt + 5000
  ) {
    return;
  }
  execSync('npm ci --include=dev --ignore-scripts --no-dry-run --no-audit --no-fund', { cwd, stdio });
}

try {
  if (!libraryOnly || !existsSync('node_modules/typescript')) install('.', 'typescript');
  if (process.argv[2] === 'tests') install('test/prisma/packages', 'prisma');
  compile('tsconfig.build.json', 'dist', ['lib']);
  // Node itself always loads the ES modules. This copy is for loaders that can't, such as Jest's.
  if (libraryOnly && compile('tsconfig.cjs.json', 'dist/cjs', ['lib'])) {
    writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
    renameSync('dist/cjs/parsers/charsets.commonjs.js', 'dist/cjs/parsers/charsets.js');
  }
  if (!libraryOnly) compile('tsconfig.apps.json', 'build', ['lib', 'sample', 'bench']);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
