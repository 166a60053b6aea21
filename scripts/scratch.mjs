// These functions are shared by the check scripts that install packages into a temporary folder.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Runs a program in `cwd` and returns its stdout. Throws if the program fails. */
export const run = (cwd, program, ...parameters) =>
  execFileSync(program, parameters, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2], maxBuffer: 2 ** 26 });

export const writeJson = (path, value) => writeFileSync(path, JSON.stringify(value));

/** Runs `npm pack` into `folder`, and returns the tarball's path and the paths of the files in it. */
export function pack(folder) {
  const [{ filename, files }] = JSON.parse(run('.', 'npm', 'pack', '--json', '--pack-destination', folder));
  return { tarball: join(folder, filename), paths: files.map(({ path }) => path) };
}

/** Runs a check in a temporary folder that is removed afterwards. Sets a failing exit code if the check throws. */
export function inScratchFolder(check) {
  const folder = mkdtempSync(join(tmpdir(), 'rest-package-'));
  try {
    check(folder);
  } catch (error) {
    console.error(error.stdout || error);
    process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
