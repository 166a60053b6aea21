import { fork } from 'node:child_process';
import { once } from 'node:events';
import { clientFor } from './app.js';

/** Starts test/formats/small-server.mjs in a process with a heap of 256 MB. The caller must kill the process. */
export async function startSmallServer(adapter: string, shutdown = 'none', env: Record<string, string> = {}) {
  const child = fork('test/formats/small-server.mjs', [adapter, shutdown], {
    execArgv: ['--max-old-space-size=256'],
    env: { ...process.env, ...env },
  });
  const [url] = (await once(child, 'message')) as [string];
  return { child, url, call: clientFor(url) };
}

export type SmallServer = Awaited<ReturnType<typeof startSmallServer>>;
