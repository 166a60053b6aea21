/** Saves leave one connection of the pool free, so the library must find the pool's size however the app sets it. */
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { launch } from '../support/app.js';
import { viewset } from '../support/models.js';
import { lacks } from '../support/services.js';
import { openBoards } from './boards.js';

const require = createRequire(resolve('test/prisma/packages/index.js'));

async function serve(
  database: string,
  configOf: (url: string) => unknown,
  inCreate: (client: any) => Promise<unknown>,
) {
  const boards = await openBoards(database);
  const config: any = configOf(boards.url);
  const client = boards.open(undefined, { adapter: new boards.Adapter(config) });
  class TagSerializer extends ModelSerializer(boards.models.Tag, { client: 'db', fields: ['name'] } as any) {
    override async create(data: any, context: any) {
      await inCreate(client);
      return super.create(data, context);
    }
  }
  const warnings: string[] = [];
  const { app, call } = await launch({
    providers: [{ provide: 'db', useValue: client }],
    controllers: [viewset('tags', TagSerializer)],
    appOptions: { logger: { log() {}, error() {}, warn: (message) => void warnings.push(String(message)) } },
  });
  onTestFinished(async () => {
    await app.close();
    await config.end?.();
    await boards.close();
  });
  const post = async () => (await call('POST /tags', { json: { name: 'a' } })).status;
  return { warnings, postMany: (length: number) => Promise.all(Array.from({ length }, post)) };
}

function settingsOf(url: string, connectionLimit: number) {
  const { hostname: host, port, username: user, password, pathname } = new URL(url);
  return { host, port: Number(port), user, password, database: pathname.slice(1), connectionLimit };
}

describe.skipIf(lacks('MariaDB'))('connectionLimit on MariaDB', () => {
  test.each<[string, (url: string) => unknown]>([
    ['settings', (url) => settingsOf(url, 3)],
    ['a URL', (url) => `${url}?connectionLimit=3`],
    ['a pool', (url) => require('mariadb').createPool(settingsOf(url, 3))],
  ])('in %s leaves a connection for an override', async (_, configOf) => {
    const { postMany } = await serve('MariaDB', configOf, (client) => client.tag.count());
    expect(await postMany(12)).toEqual(Array(12).fill(201));
  });

  test('above the default lets more saves run concurrently', async () => {
    let open = 0;
    const untilAllAreOpen = () => (open++, vi.waitUntil(() => open === 12, { timeout: 20_000, interval: 10 }));
    const { postMany } = await serve('MariaDB', (url) => settingsOf(url, 13), untilAllAreOpen);
    expect(await postMany(12)).toEqual(Array(12).fill(201));
  });
});

test.skipIf(lacks('PostgreSQL'))('pg’s query_timeout logs a warning at startup', async () => {
  const configOf = (connectionString: string) => ({ connectionString, query_timeout: 5000 });
  const { warnings } = await serve('PostgreSQL', configOf, async () => {});
  expect(warnings).toEqual([expect.stringContaining('statement_timeout')]);
});
