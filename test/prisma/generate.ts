import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const PACKAGES = resolve('test/prisma/packages/node_modules');
export const GENERATOR = `node ${resolve('dist/prisma/generator.js')}`;

/** Creates a folder from which both this package and Prisma's packages can be imported by name. */
export function prismaFolder(name: string): string {
  const folder = resolve('build/prisma', name);
  mkdirSync(folder, { recursive: true });
  if (!existsSync(join(folder, 'node_modules'))) symlinkSync(PACKAGES, join(folder, 'node_modules'));
  return folder;
}

export function runGenerate(folder: string, schema: string, ...parameters: string[]) {
  writeFileSync(join(folder, 'schema.prisma'), schema);
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false', CHECKPOINT_DISABLE: '1' };
  execFileSync(process.execPath, [join(PACKAGES, 'prisma/build/index.js'), 'generate', ...parameters], {
    cwd: folder,
    env,
  });
}

const PROVIDERS: Record<string, string> = { SQLite: 'sqlite', PostgreSQL: 'postgresql', MariaDB: 'mysql' };

export const headOf = (database: string) => `
  datasource db {
    provider = "${PROVIDERS[database]}"
  }
  generator client {
    provider = "prisma-client"
    output = "./client"
    moduleFormat = "esm"
    previewFeatures = ["views"]
  }
  generator rest {
    provider = "${GENERATOR}"
    output = "./rest"
  }
`;

/** Runs `prisma generate` for these models. Returns their metadata and a function that opens a client. */
export async function generate(name: string, database: string, models: string) {
  const folder = prismaFolder(`${name}-${database}`);
  runGenerate(folder, headOf(database) + models);
  const load = (path: string) => import(pathToFileURL(join(folder, path)).href);
  const { PrismaClient } = await load('client/client.ts');
  const [from, type] = { SQLite: ['libsql', 'PrismaLibSql'], PostgreSQL: ['pg', 'PrismaPg'] }[database] ?? [
    'mariadb',
    'PrismaMariaDb',
  ];
  const Adapter = (
    await load(`node_modules/@prisma/adapter-${from}/dist/${from === 'libsql' ? 'index-node' : 'index'}.mjs`)
  )[type!];
  const open = (url: string, options?: object, adapterOptions?: object) => {
    const config = { SQLite: { url: `file:${url}` }, PostgreSQL: { connectionString: url } }[database] ?? url;
    return new PrismaClient({
      adapter: new Adapter(config, adapterOptions),
      log: [{ emit: 'event', level: 'query' }],
      ...options,
    });
  };
  return { folder, open, load, Adapter, models: await load('rest/index.ts') };
}
