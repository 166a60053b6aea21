import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ANY_CORE } from '../harness.js';

const DEBIAN = '/usr/lib/postgresql';

function runProgram(name: string, ...parameters: string[]): void {
  const version = existsSync(DEBIAN) && Math.max(...readdirSync(DEBIAN).map(Number));
  // PostgreSQL can't run as root.
  const user = process.getuid?.() === 0 ? ['runuser', '-u', 'postgres', '--'] : [];
  const [program = '', ...rest] = [
    ...user,
    ...ANY_CORE,
    version ? join(DEBIAN, String(version), 'bin', name) : name,
    ...parameters,
  ];
  try {
    execFileSync(program, rest, { cwd: tmpdir(), stdio: ['ignore', 'ignore', 2] });
  } catch (cause) {
    throw new Error(`This benchmark needs PostgreSQL installed, and could not run its ${name}.`, { cause });
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts a PostgreSQL server that stops when this process exits, and returns its URL. */
export async function startPostgres(): Promise<string> {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'rest-bench-')), await freePort()];
  const data = join(folder, 'data');
  process.once('exit', () => {
    if (existsSync(join(data, 'postmaster.pid'))) runProgram('pg_ctl', '-D', data, '-m', 'immediate', 'stop');
    rmSync(folder, { recursive: true, force: true });
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

  chmodSync(folder, 0o777);
  runProgram('initdb', '-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync');
  const settings = [
    'listen_addresses=127.0.0.1',
    'synchronous_commit=off',
    'shared_buffers=512MB',
    'random_page_cost=1.1',
  ];
  const options = `-p ${port} -k ${data} -c ${settings.join(' -c ')}`;
  runProgram('pg_ctl', '-D', data, '-l', join(folder, 'log'), '-w', '-o', options, 'start');
  return `postgres://postgres@127.0.0.1:${port}/postgres`;
}
