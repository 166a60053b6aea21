// What the checks that install packages share.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const run = (cwd, program, ...parameters) =>
  execFileSync(program, parameters, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2], maxBuffer: 2 ** 26 });

export const writeJson = (path, value) => writeFileSync(path, JSON.stringify(value));

export function pack(folder) {
  const [{ filename, files }] = JSON.parse(run('.', 'npm', 'pack', '--json', '--pack-destination', folder));
  return { tarball: join(folder, filename), paths: files.map(({ path }) => path) };
}

/** Runs a check in a folder of its own, and fails the process if it throws. */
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
