import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clientFor } from './app.js';

export const PASSWORD = 'pass:wörd';

export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), 'rest-test-'));
  return { path, remove: () => rmSync(path, { recursive: true, force: true }) };
}

/** Runs the built sample as `npm start` does. If the sample exits before it listens, rejects with its output. */
export async function startSample(env: Record<string, string> = {}) {
  const folder = scratchFolder();
  const database = join(folder.path, 'sample.sqlite');
  const child = spawn(process.execPath, ['build/sample/main.js'], {
    env: { ...process.env, PORT: '0', DATABASE_URL: database, DEMO_PASSWORD: PASSWORD, REDIS_URL: '', ...env },
  });
  const closed = once(child, 'close').finally(folder.remove);
  let output = '';
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        const address = /is at (http:\S+)\/\n/.exec((output += chunk))?.[1];
        if (address) resolve(address);
      });
    }
    void closed.then(() => reject(new Error(output)));
  });
  const stop = async () => {
    child.kill('SIGKILL');
    await closed;
  };
  return { url, database, call: clientFor(url), output: () => output, child, stop };
}

export type Sample = Awaited<ReturnType<typeof startSample>>;
