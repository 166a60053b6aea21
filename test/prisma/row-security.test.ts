/** Tests Prisma's recipe for row-level security, which runs each query in a batch transaction of the base client. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { launch, type RunningApp } from '../support/app.js';
import { lacks } from '../support/services.js';
import { boardViewSets, MODELS, openBoards, type Boards } from './boards.js';

const ROLE = `recipe_${process.pid}_${Date.now()}`;
const requests = new AsyncLocalStorage<{ tenant: string }>();

const secured = (base: any, tenantOf: () => string) =>
  base.$extends({
    query: {
      $allModels: {
        async $allOperations({ args, query }: any) {
          const setting = base.$executeRaw`SELECT set_config('app.tenant', ${tenantOf()}, TRUE)`;
          return (await base.$transaction([setting, query(args)]))[1];
        },
      },
    },
  });

describe.skipIf(lacks('PostgreSQL'))('row-level security by a Prisma extension', () => {
  let boards: Boards;
  let running: RunningApp;

  beforeAll(async () => {
    boards = await openBoards('PostgreSQL');
    await boards.run(
      `CREATE ROLE ${ROLE}`,
      ...['TABLES', 'SEQUENCES'].map((kind) => `GRANT ALL ON ALL ${kind} IN SCHEMA public TO ${ROLE}`),
      ...MODELS.flatMap((table) => [
        `ALTER TABLE "${table}" ENABLE ROW LEVEL SECURITY`,
        `CREATE POLICY own ON "${table}" USING (tenant::text = current_setting('app.tenant', TRUE))`,
      ]),
    );
    const open = () => boards.open(`${boards.url}?options=${encodeURIComponent(`-c role=${ROLE}`)}`);
    const tenantOf = () => requests.getStore()!.tenant;
    const [assigned, base] = [open(), open()];
    const clients = {
      extended: secured(open(), tenantOf),
      assigned: Object.assign(assigned, secured(assigned, tenantOf)),
      offered: base,
    };
    running = await launch({
      providers: Object.entries(clients).map(([provide, client]) => ({ provide, useFactory: () => client })),
      controllers: Object.keys(clients).flatMap((client) => boardViewSets(boards, client)),
      options: { currentTransaction: () => requests.getStore() && secured(base, tenantOf) },
      configure: (app) =>
        app.use(({ headers }: any, _: unknown, next: () => void) => requests.run({ tenant: headers.tenant }, next)),
    });
  });
  afterAll(async () => {
    await running?.app.close();
    await boards?.run(`DROP OWNED BY ${ROLE}`, `DROP ROLE ${ROLE}`);
    await boards?.close();
  });
  beforeEach(async () => {
    await boards.seed();
    await boards.run(`INSERT INTO "Board" (id, name, tenant) VALUES (904, 'theirs', 2)`);
  });

  describe.each(['extended', 'assigned', 'offered'])('on a client that is %s', (client) => {
    const as = (tenant: number, line: string, json?: object) =>
      running.call(line.replace(' /', ` /${client}/`), { json, headers: { tenant: String(tenant) } });
    const idsAt = async (tenant: number, path: string) =>
      (await as(tenant, `GET ${path}`)).body.map(({ id }: any) => id);
    const titles = async () =>
      (await boards.admin.card.findMany({ orderBy: { title: 'asc' } })).map((card: any) => card.title);

    test('each tenant lists only its own rows, also when ordering by a nullable relation or filtering by a count', async () => {
      expect(await idsAt(1, '/boards?ordering=owner.name')).toEqual([903, 901, 902]);
      expect(await idsAt(1, '/boards?ordering=-owner.name')).toEqual([902, 901, 903]);
      expect(await idsAt(1, '/boards?cardCount__gte=2')).toEqual([901]);
      expect(await idsAt(2, '/boards?cardCount__gte=0')).toEqual([904]);
      expect((await as(2, 'GET /boards/901')).status).toBe(404);
    });

    test('a rejected nested write changes nothing', async () => {
      const { status } = await as(1, 'PATCH /boards/901', { name: 'new', tags: [], cards: [{ title: 'refused' }] });
      expect([status, await titles()]).toEqual([400, ['a', 'b']]);
      expect((await as(1, 'GET /boards/901')).body).toMatchObject({ name: 'first', tags: [901, 902] });
    });

    test('a nested write is stored, and a row is deleted with its children', async () => {
      const { body } = await as(1, 'PATCH /boards/901', { tags: [902], cards: [{ id: 902 }, { title: 'c' }] });
      expect([body.tags, await titles()]).toEqual([[902], ['b', 'c']]);
      expect([(await as(1, 'DELETE /boards/901')).status, await titles()]).toEqual([204, []]);
    });

    test('concurrent writes lock the parent, so their children are not mixed', async () => {
      const write = (prefix: string) =>
        as(1, 'PATCH /boards/901', { cards: [1, 2].map((n) => ({ title: prefix + n })) });
      await Promise.all(['c', 'd', 'e', 'f', 'g', 'h'].map(write));
      expect((await titles()).join()).toMatch(/^(\w)1,\1[2]$/);
    });

    test('creating a row for another tenant is a 403', async () => {
      expect((await as(2, 'POST /flat', { name: 'defaults to the first tenant' })).status).toBe(403);
    });
  });
});
