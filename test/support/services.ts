import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { IS_CI } from './ci.js';

function findProgram(...names: string[]): string | undefined {
  const folders = [...(process.env.PATH?.split(delimiter) ?? []), '/usr/sbin'];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}

const SERVICES = {
  PostgreSQL: { at: process.env.TEST_POSTGRES_URL, fix: 'set TEST_POSTGRES_URL' },
  MariaDB: { at: process.env.TEST_MYSQL_URL, fix: 'set TEST_MYSQL_URL' },
  Redis: { at: findProgram('redis-server'), fix: 'put redis-server on the PATH' },
  PgBouncer: { at: findProgram('pgbouncer'), fix: 'install pgbouncer' },
  Chromium: { at: process.env.CHROMIUM_PATH ?? findProgram('chromium', 'chromium-browser'), fix: 'install chromium' },
};

/** Returns whether a service is missing, for use with `describe.skipIf`. In CI, a missing service throws instead. */
export function lacks(service: keyof typeof SERVICES): boolean {
  const { at, fix } = SERVICES[service];
  if (at) return false;
  if (IS_CI) throw new Error(`${service} is needed in CI: ${fix}.`);
  process.stderr.write(`Skipping tests that need ${service}: ${fix}.\n`);
  return true;
}

export const chromiumPath = SERVICES.Chromium.at;

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Waits until a server has printed that it is ready, and returns a function that stops the server. */
async function untilReady(child: ChildProcessWithoutNullStreams, ready: string): Promise<() => Promise<void>> {
  await new Promise<void>((resolve, reject) => {
    for (const output of [child.stdout, child.stderr]) {
      output.on('data', (chunk) => String(chunk).includes(ready) && resolve());
    }
    child.on('exit', () => reject(new Error(`${child.spawnfile} did not start`)));
  });
  const exited = once(child, 'exit');
  return async () => {
    child.kill('SIGKILL');
    await exited;
  };
}

export async function startRedis(port?: number) {
  port ??= await freePort();
  const child = spawn(SERVICES.Redis.at!, ['--port', String(port), '--bind', '127.0.0.1', '--save', '']);
  const stop = await untilReady(child, 'Ready to accept');
  return { port, url: `redis://127.0.0.1:${port}`, child, stop };
}

/** Starts PgBouncer in transaction mode in front of the tests' PostgreSQL server, and returns its port. */
export async function startPgBouncer(settings: Record<string, number>) {
  const { hostname, port: serverPort, username, password } = new URL(SERVICES.PostgreSQL.at!);
  const [port, folder] = [await freePort(), mkdtempSync(join(tmpdir(), 'rest-pgbouncer-'))];
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'any',
    pool_mode: 'transaction',
    ...settings,
  };
  const server = `host=${hostname} port=${serverPort || 5432} user=${username}${password && ` password=${password}`}`;
  const lines = ['[databases]', `* = ${server}`, '[pgbouncer]', ...Object.entries(all).map((pair) => pair.join(' = '))];
  const file = join(folder, 'pgbouncer.ini');
  writeFileSync(file, lines.join('\n'));
  chmodSync(folder, 0o755);
  // PgBouncer can't run as root.
  const child = spawn(SERVICES.PgBouncer.at!, [...(process.getuid?.() === 0 ? ['-u', 'nobody'] : []), file]);
  const stop = await untilReady(child, 'process up').finally(() => rmSync(folder, { recursive: true }));
  return { port, stop };
}

export function createPostgresDatabase() {
  return createDatabase(SERVICES.PostgreSQL.at!, ' WITH (FORCE)', async (sql) => {
    const client = new pg.Client(SERVICES.PostgreSQL.at);
    await client.connect();
    await client.query(sql).finally(() => client.end());
  });
}

export function createMariaDatabase() {
  return createDatabase(SERVICES.MariaDB.at!, '', async (sql) => {
    const client = await mysql.createConnection(SERVICES.MariaDB.at!);
    await client.query(sql).finally(() => client.end());
  });
}

async function createDatabase(server: string, force: string, run: (sql: string) => Promise<void>) {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await run(`CREATE DATABASE ${name}`);
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href;
  return { url, drop: () => run(`DROP DATABASE ${name}${force}`) };
}
