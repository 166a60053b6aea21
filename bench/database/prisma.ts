/** The Prisma client is generated when the benchmark runs, so it is imported dynamically and typed by hand. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Provider } from '@nestjs/common';
import { CONNECTIONS, databaseUrl } from './shop.js';

const FOLDER = join(import.meta.dirname, 'generated');
export const PRISMA = 'prisma';

export function generatePrisma(): void {
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false', CHECKPOINT_DISABLE: '1' };
  const run = (...parameters: string[]): unknown => execFileSync(process.execPath, parameters, { cwd: FOLDER, env });
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER);
  symlinkSync(resolve('test/prisma/packages/node_modules'), join(FOLDER, 'node_modules'));
  copyFileSync('bench/database/schema.prisma', join(FOLDER, 'schema.prisma'));
  run('node_modules/prisma/build/index.js', 'generate');
  const options = ['--ignoreConfig', '--noCheck', '--module', 'nodenext', '--target', 'es2023'];
  run(resolve('node_modules/typescript/bin/tsc'), ...options, 'client/client.ts', 'rest/index.ts');
}

export async function loadGenerated<T>(path: string): Promise<T> {
  return (await import(pathToFileURL(join(FOLDER, path)).href)) as T;
}

export async function openClient(): Promise<object> {
  type Maker = new (options: object) => object;
  const { PrismaClient } = await loadGenerated<{ PrismaClient: Maker }>('client/client.js');
  const { PrismaPg } = await loadGenerated<{ PrismaPg: Maker }>('node_modules/@prisma/adapter-pg/dist/index.mjs');
  return new PrismaClient({ adapter: new PrismaPg({ connectionString: databaseUrl(), max: CONNECTIONS }) });
}

export const prismaProvider: Provider = { provide: PRISMA, useFactory: openClient };
