/** A viewset behaves as the app's own Prisma calls would, however the app has extended its client. */
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { enableBatching, ModelSerializer } from 'nestjs-rest-framework/prisma';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { launch, start, type RunningApp } from '../support/app.js';
import { DATABASES } from '../support/databases.js';
import { viewset } from '../support/models.js';
import { boardViewSets, MODELS, openBoards, type Boards } from './boards.js';

const require = createRequire(resolve('test/prisma/packages/index.js'));
const propertyOf = (model: string) => model.toLowerCase();
const hide = ({ args, query }: any) => query({ ...args, where: { AND: [args.where ?? {}, { deleted: false }] } });

/** Follows Prisma's recipe for soft deletion, in which `delete` becomes an `update` on the base client. */
const softByQuery = (base: any) =>
  base.$extends({
    query: {
      $allModels: {
        findMany: hide,
        count: hide,
        delete: ({ model, args }: any) => base[propertyOf(model)].update({ ...args, data: { deleted: true } }),
      },
    },
  });

const softByModel = (base: any) =>
  base.$extends({
    model: Object.fromEntries(
      MODELS.map(propertyOf).map((name) => [
        name,
        {
          findMany: async (args: any) => (await base[name].findMany(args)).filter((row: any) => !row.deleted),
          delete: (args: any) => base[name].update({ ...args, data: { deleted: true } }),
        },
      ]),
    ),
  });

/** Builds the DMMF that third-party extensions expect, since only Prisma's older generator provides one. */
function dmmfOf({ models }: Boards) {
  const describeField = (field: any) => ({
    isList: false,
    isUnique: false,
    isId: field.name === 'id',
    kind: field.relationName ? 'object' : 'scalar',
    ...field,
    ...(field.name === 'secret' && { documentation: '@encrypted' }),
  });
  const all = Object.entries<any>(models.Board.schema.models);
  return {
    datamodel: {
      models: all.map(([name, { fields }]) => ({ name, fields: fields.map(describeField), uniqueFields: [] })),
    },
  };
}

function softByPackage(base: any, boards: Boards) {
  const id = require.resolve('@prisma/client');
  require.cache[id] = { id, loaded: true, exports: { Prisma: { dmmf: dmmfOf(boards) } } } as any;
  const { createSoftDeleteExtension } = require('prisma-extension-soft-delete');
  return base.$extends(createSoftDeleteExtension({ models: Object.fromEntries(MODELS.map((name) => [name, true])) }));
}

const SOFT: Record<string, (base: any, boards: Boards) => unknown> = {
  query: softByQuery,
  model: softByModel,
  assigned: (base) => Object.assign(base, softByQuery(base.$extends({}))),
  package: softByPackage,
};

const operations: string[] = [];
const audits: Promise<void>[] = [];
const hash = ({ model, operation, args, query }: any) => {
  operations.push(`${model}.${operation}`);
  if (typeof args.data.secret === 'string') args.data.secret = `hashed ${args.data.secret}`;
  return query(args);
};
const hashing = (base: any) => base.$extends({ query: { $allModels: { create: hash, update: hash } } });
const OTHERS: typeof SOFT = {
  plain: (base) => base,
  hashing,
  assignedHashing: (base) => Object.assign(base, hashing(base)),
  encrypting: (base, boards) =>
    base.$extends(
      require('prisma-field-encryption').fieldEncryptionExtension({
        dmmf: dmmfOf(boards),
        encryptionKey: `k1.aesgcm256.${'A'.repeat(43)}=`,
      }),
    ),
  softBoards: (base) =>
    base.$extends({
      query: { board: { delete: ({ args }: any) => base.board.update({ ...args, data: { deleted: true } }) } },
    }),
  vanishing: (base) => {
    const findMany = ({ args, query }: any) => query(args).finally(() => base.tag.deleteMany({ where: { id: 903 } }));
    return base.$extends({ query: { tag: { findMany } } });
  },
  auditing: (base) => {
    const audit = (title: string) => base.card.create({ data: { title, boardId: 903 } });
    const audited = async ({ args, query }: any) => {
      const result = await query(args);
      await audit('refused').catch(() => {});
      audits.push(audit('not awaited').then(() => {}));
      return result;
    };
    return base.$extends({ query: { board: { delete: audited } } });
  },
  swallowing: (base) => {
    const audited = async ({ args, query }: any) => {
      const result = await query(args);
      await base.$transaction([base.card.create({ data: { title: 'refused', boardId: 903 } })]).catch(() => {});
      return result;
    };
    return base.$extends({ query: { board: { delete: audited } } });
  },
  shouting: (base) =>
    base.$extends({
      result: { board: { name: { needs: { name: true }, compute: ({ name }: any) => name.toUpperCase() } } },
    }),
};

for (const { name, isMissing } of DATABASES) {
  describe.skipIf(isMissing)(`extended Prisma clients on ${name}`, () => {
    let boards: Boards;
    let running: RunningApp;
    const statements: string[] = [];
    const call: RunningApp['call'] = (line, sent) => running.call(line, sent);
    const stored = async (model: string, column: string) =>
      (await boards.admin[model].findMany({ orderBy: { id: 'asc' } })).map((row: any) => row[column]);

    beforeAll(async () => {
      boards = await openBoards(name);
      const providers = Object.entries({ ...SOFT, ...OTHERS }).map(([provide, extend]) => {
        const base = boards.open();
        base.$on('query', ({ query }: any) => statements.push(query));
        return { provide, useFactory: () => extend(base, boards) };
      });
      running = await launch({
        providers,
        controllers: providers.flatMap(({ provide }) => boardViewSets(boards, provide)),
      });
    });
    afterAll(async () => {
      await running?.app.close();
      await boards?.close();
    });
    beforeEach(() => boards.seed());

    describe.each(Object.keys(SOFT))('soft deletion by %s', (client) => {
      test('DELETE keeps the row, which is then a 404 even for concurrent requests', async () => {
        expect((await call(`DELETE /${client}/flat/902`)).status).toBe(204);
        expect(await stored('board', 'deleted')).toEqual([false, true, false]);
        const responses = await Promise.all([1, 2, 3].map(() => call(`GET /${client}/flat/902`)));
        expect(responses.map(({ status }) => status)).toEqual([404, 404, 404]);
      });

      test('children are soft-deleted with their parent, or when they are left out of the list', async () => {
        const { body } = await call(`PATCH /${client}/boards/901`, { json: { cards: [{ id: 902 }] } });
        expect([body.cardCount, await stored('card', 'deleted')]).toEqual([1, [true, false]]);
        expect((await call(`DELETE /${client}/boards/901`)).status).toBe(204);
        expect([await stored('card', 'deleted'), (await stored('board', 'deleted'))[0]]).toEqual([[true, true], true]);
      });

      test('a rejected write rolls back its soft deletions', async () => {
        const { status } = await call(`PATCH /${client}/boards/901`, { json: { cards: [{ title: 'refused' }] } });
        expect([status, await stored('card', 'deleted')]).toEqual([400, [false, false]]);
      });

      test('a hidden row is not sent, counted, found or linked to, and keeps its links', async () => {
        await boards.run(...['Card', 'Tag'].map((table) => `UPDATE "${table}" SET deleted = true WHERE id = 901`));
        await boards.run('UPDATE "Board" SET deleted = true WHERE id = 903');
        const { body } = await call(`GET /${client}/boards/901`);
        expect(body).toMatchObject({ cards: [{ id: 902 }], cardCount: 1, tags: [902] });
        expect((await call(`GET /${client}/flat/901`)).body).toMatchObject({ cardCount: 1, tagCount: 1 });
        const found = await call(`GET /${client}/flat?search=IR&ordering=owner.name`);
        expect(found.body.map(({ id }: any) => id)).toEqual([901]);
        expect((await call(`PATCH /${client}/boards/902`, { json: { tags: [901] } })).status).toBe(400);
        expect((await call(`PATCH /${client}/boards/901`, { json: { tags: [] } })).body.tags).toEqual([]);
        expect(await boards.admin.tag.findMany({ where: { boards: { some: {} } } })).toMatchObject([{ id: 901 }]);
      });

      test('the key of a hidden to-one row is sent, and may be sent back', async () => {
        await boards.run('UPDATE "Owner" SET deleted = true');
        const { body } = await call(`GET /${client}/boards/901`);
        expect((await call(`PUT /${client}/boards/901`, { json: body })).body).toEqual({ ...body, owner: 901 });
      });

      test('a hidden to-one row that is sent as null stays linked when the client sends null back', async () => {
        await boards.run('UPDATE "Owner" SET deleted = true WHERE id = 901');
        for (const id of [901, 903]) await call(`PUT /${client}/named/${id}`, { json: { name: 'new', owner: null } });
        expect((await call(`GET /${client}/named/901`)).body).toEqual({ id: 901, name: 'new', owner: null });
        expect(await stored('board', 'ownerId')).toEqual([901, null, null]);
      });
    });

    test('a soft-deleted parent keeps the children that can only be hard-deleted', async () => {
      expect((await call('DELETE /softBoards/boards/901')).status).toBe(204);
      expect([(await stored('board', 'deleted'))[0], await stored('card', 'title')]).toEqual([true, ['a', 'b']]);
    });

    describe.each(['hashing', 'assignedHashing'])('a hook on create and update, by %s', (client) => {
      test('receives an ordinary value when the same write sets a JSON column to null', async () => {
        await call(`PATCH /${client}/flat/901`, { json: { settings: { a: 1 } } });
        await call(`PATCH /${client}/flat/901`, { json: { secret: 'x', settings: null } });
        expect((await stored('board', 'secret'))[0]).toBe('hashed x');
        const { Prisma } = await boards.load('client/client.ts');
        expect(await boards.admin.board.count({ where: { settings: { equals: Prisma.DbNull } } })).toBe(3);
      });

      test('is called for each child, and once for a new row with its links', async () => {
        operations.length = 0;
        const cards = ['c', 'd'].map((title) => ({ title, secret: title }));
        const { body } = await call(`POST /${client}/boards`, { json: { name: 'new', tags: [901], cards } });
        expect([body.tags, operations]).toEqual([[901], ['Board.create', 'Card.create', 'Card.create']]);
        await call(`PATCH /${client}/boards/901`, { json: { cards: [901, 902].map((id) => ({ id, secret: 'e' })) } });
        expect((await stored('card', 'secret')).sort()).toEqual(['hashed c', 'hashed d', 'hashed e', 'hashed e']);
      });
    });

    test('prisma-field-encryption encrypts a row and its children, and decrypts them', async () => {
      const json = { secret: 'x', settings: null, cards: [901, 902].map((id) => ({ id, secret: `y${id}` })) };
      expect((await call('PATCH /encrypting/boards/901', { json })).body).toMatchObject(json);
      const secrets = [(await stored('board', 'secret'))[0], ...(await stored('card', 'secret'))];
      expect(secrets).toEqual(secrets.map(() => expect.stringMatching(/^v1\.aesgcm256\./)));
    });

    // On MySQL, the Prisma client opens its own transaction for each write.
    test.skipIf(name === 'MariaDB')('a write of one row opens no transaction', async () => {
      statements.length = 0;
      const { id } = (await call('POST /plain/flat', { json: { name: 'new' } })).body;
      await call(`PATCH /plain/flat/${id}`, { json: { name: 'changed', settings: null } });
      await call(`DELETE /plain/flat/${id}`);
      const verbs = statements.map((text) => text.split(' ')[0]);
      expect(verbs.filter((verb) => verb !== 'SELECT')).toEqual(['INSERT', 'UPDATE', 'DELETE']);
    });

    test.each(['POST /vanishing/boards', 'PATCH /vanishing/boards/902'])(
      '%s with a link to a row that is deleted after its lookup is a 400',
      async (line) => {
        await boards.run(`INSERT INTO "Tag" (id, name) VALUES (903, 'doomed')`);
        const { status, text } = await call(line, { json: { name: 'new', tags: [903], cards: [] } });
        expect([status, text]).toEqual([400, expect.stringContaining('A related object does not exist.')]);
        expect(await stored('board', 'name')).toEqual(['first', 'second', 'third']);
      },
    );

    test('an extension’s own queries may fail, or be left unawaited, inside a save', async () => {
      expect((await call('DELETE /auditing/boards/902')).status).toBe(204);
      await Promise.all(audits);
      expect(await stored('board', 'id')).toEqual([901, 903]);
      expect((await stored('card', 'title')).sort()).toEqual(['a', 'b', 'not awaited']);
    });

    test.runIf(name === 'PostgreSQL')('a transaction that an extension has aborted is a 500', async () => {
      expect((await call('DELETE /swallowing/boards/902')).status).toBe(500);
      expect(await stored('board', 'id')).toEqual([901, 902, 903]);
    });

    test('a cursor uses the stored value of a column that a result extension changes', async () => {
      const names = [];
      for (let path = '/shouting/named'; path && names.length < 5;) {
        const { results, next } = (await call(`GET ${path}`)).body;
        names.push(results[0].name);
        path = next?.replace(running.url, '');
      }
      expect(names).toEqual(['FIRST', 'SECOND', 'THIRD']);
    });

    test('a computed field may need a column that the client omits', async () => {
      await boards.run(`UPDATE "Board" SET secret = 'abc'`);
      const hint = { needs: { secret: true }, compute: ({ secret }: any) => secret.slice(-1) };
      const client = boards
        .open(undefined, { omit: { board: { secret: true } } })
        .$extends({ result: { board: { hint } } });
      const serializer = ModelSerializer(boards.models.Board, { client: 'db', fields: ['hint'] } as any);
      const own = await start({
        providers: [{ provide: 'db', useFactory: () => client }],
        controllers: [viewset('hints', serializer)],
      });
      expect([(await own.call('GET /hints')).body[0], (await own.call('GET /hints/901')).body]).toEqual([
        { hint: 'c' },
        { hint: 'c' },
      ]);
    });

    test.runIf(name !== 'SQLite')('an update that waits while its row becomes hidden is a 404', async () => {
      const guard = ({ args, query }: any) => query({ ...args, where: { ...args.where, tenant: 1 } });
      const client = boards.open().$extends({ query: { board: { findMany: guard, update: guard } } });
      const own = await start({
        providers: [{ provide: 'db', useFactory: () => client }],
        controllers: boardViewSets(boards, 'db'),
      });
      const { pending } = await boards.admin.$transaction(async (moving: any) => {
        await moving.board.update({ where: { id: 901 }, data: { tenant: 2 } });
        const started = own.call('PATCH /db/flat/901', { json: { name: 'new' } });
        await setTimeout(200);
        return { pending: started };
      });
      expect([(await pending).status, (await stored('board', 'name'))[0]]).toEqual([404, 'first']);
    });

    test('a write that can’t be atomic fails before it changes anything', async () => {
      const [base, logged] = [boards.open(), [] as unknown[]];
      // This client stands in for a wrapper that opens no real transaction, such as a mock.
      const useFactory = () => base.$extends({ client: { $transaction: (work: any) => work(base) } });
      const own = await start({
        providers: [{ provide: 'db', useFactory }],
        controllers: boardViewSets(boards, 'db'),
        appOptions: { logger: { log() {}, warn() {}, error: (message) => void logged.push(message) } },
      });
      const { status } = await own.call('PATCH /db/boards/901', { json: { name: 'new', cards: [] } });
      expect([status, await stored('card', 'title')]).toEqual([500, ['a', 'b']]);
      expect(logged.join()).toContain('This write needs a transaction');
    });

    test.runIf(name === 'SQLite').each(['query', 'model', 'assigned'])(
      'enableBatching throws at startup for a client that is extended by %s',
      async (client) => {
        const useFactory = () => enableBatching(SOFT[client]!(boards.open(), boards) as object);
        const setup = { providers: [{ provide: client, useFactory }], controllers: boardViewSets(boards, client) };
        await expect(launch(setup)).rejects.toThrow('Remove the call to enableBatching()');
      },
    );

    test('a proxy that switches between tenants’ clients is supported', async () => {
      const other = await openBoards(name);
      await other.seed();
      let current = boards.open();
      const proxy = new Proxy(
        {},
        { get: (_, key) => (typeof current[key] === 'function' ? current[key].bind(current) : current[key]) },
      );
      const own = await launch({
        providers: [{ provide: 'db', useFactory: () => proxy }],
        controllers: boardViewSets(boards, 'db'),
      });
      current = other.open();
      const { body } = await own.call('PATCH /db/boards/901', { json: { cards: [{ title: 'theirs' }] } });
      const theirs = await other.admin.card.findMany();
      await own.app.close();
      await other.close();
      expect([body.cardCount, theirs, await stored('card', 'title')]).toMatchObject([
        1,
        [{ title: 'theirs' }],
        ['a', 'b'],
      ]);
    });

    test.runIf(name === 'PostgreSQL')('with read replicas, a write reads from the primary', async () => {
      const replica = await openBoards(name);
      await replica.seed();
      await replica.run(`UPDATE "Board" SET name = 'replica'`);
      const { readReplicas } = require('@prisma/extension-read-replicas');
      const useFactory = () => boards.open().$extends(readReplicas({ replicas: [replica.open()] }));
      const own = await launch({
        providers: [{ provide: 'db', useFactory }],
        controllers: boardViewSets(boards, 'db'),
      });
      const responses = [
        await own.call('GET /db/boards/901'),
        await own.call('PATCH /db/boards/901', { json: { cards: [] } }),
        await own.call('PATCH /db/flat/901', { json: { name: 'new' } }),
        await own.call('POST /db/flat', { json: { name: 'made' } }),
      ];
      await own.app.close();
      await replica.close();
      expect(responses.map(({ body }) => body)).toMatchObject([
        { name: 'replica' },
        { name: 'first', cards: [] },
        { name: 'new' },
        { name: 'made', cardCount: 0 },
      ]);
    });
  });
}
