/** Requests for one row each that arrive together share a query, and each gets the answer that it would get alone. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { ApiController, CharField, ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { start, type Answer, type Sent } from '../support/app.js';
import { createPostgresDatabase, lacks } from '../support/services.js';
import { generate } from './generate.js';

const SCHEMA = `
  enum Mood {
    calm
  }
  model Shelf {
    id Int @id
    name String
    books Book[]
  }
  model Book {
    id Int @id
    code String @unique @map("short_code")
    serial BigInt @unique
    token String @unique @db.Uuid
    secret String
    mood Mood
    extra Json
    shelf Shelf @relation(fields: [shelfId], references: [id])
    shelfId Int
    pages Page[]
  }
  model Page {
    id Int @id
    book Book @relation(fields: [bookId], references: [id])
    bookId Int
  }`;

// The key is narrower than the schema says, a code ignores case, and book 40 has a mood that the client can't read.
const TABLES = `CREATE COLLATION $.nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
  CREATE TABLE $."Shelf" AS SELECT 1 AS id, '$' AS name;
  CREATE TABLE $."Book" AS SELECT n::smallint AS id, ('code' || n) COLLATE $.nocase AS short_code, 9007199254740992 + n AS serial,
    md5(n::text)::uuid AS token, 's' || n AS secret, CASE n WHEN 40 THEN 'wild' ELSE 'calm' END AS mood,
    '{"seen": []}'::jsonb AS extra, 1 AS "shelfId" FROM generate_series(1, 40) n;
  CREATE TABLE $."Page" AS SELECT n AS id, n / 3 AS "bookId" FROM generate_series(60, 3, -1) n`;

class ShelfForm {
  @CharField() name!: string;
}

const caller = new AsyncLocalStorage<string>();
const range = (length: number) => Array.from({ length }, (_, index) => index + 1);
const outcome = ({ status, body, headers }: Answer) => ({ status, body, tag: headers.etag });

describe.skipIf(lacks('PostgreSQL'))('Prisma on PostgreSQL, with requests that arrive together', () => {
  let server: { url: string; drop: () => unknown };
  let generated: Awaited<ReturnType<typeof generate>>;
  let statements: string[] = [];
  const bookQueries = () => statements.filter((text) => / FROM "\w+"."Book"/.test(text)).length;

  function open(options?: object, schema = 'north') {
    const client = generated.open(server.url, { omit: { book: { secret: true } }, ...options }, { schema });
    client.$on('query', ({ query }: { query: string }) => statements.push(query));
    onTestFinished(() => client.$disconnect());
    return client;
  }

  beforeAll(async () => {
    server = await createPostgresDatabase();
    generated = await generate('books', 'PostgreSQL', SCHEMA);
    const client = generated.open(server.url);
    for (const schema of ['north', 'south']) {
      for (const sql of `CREATE SCHEMA $; ${TABLES}`.replaceAll('$', schema).split(';')) {
        await client.$executeRawUnsafe(sql);
      }
    }
    await client.$disconnect();
  });
  afterAll(() => server.drop());

  async function serve(
    client: object,
    { lookup = 'pk', scope = (): unknown => undefined, touch = (row: any): unknown => row } = {},
  ) {
    const serializer = (model: string, fields: string[], options?: object) =>
      ModelSerializer(generated.models[model], { client: 'client', fields, ...options } as any);
    const books = serializer('Book', ['id', 'code', 'serial', 'token', 'extra', 'shelf', 'pages', 'length'], {
      relations: { shelf: { nested: ShelfForm }, pages: { children: serializer('Page', ['id']) } },
      counts: { length: 'pages' },
    });
    let [expected, waiting] = [1, [] as (() => void)[]];

    @ApiController('books')
    class Books extends ModelViewSet(books as any, { lookup } as any) {
      override scope() {
        return scope() as any;
      }

      override async getObject(request: RestRequest) {
        await new Promise<void>((resolve) => {
          if (waiting.push(resolve) >= expected) for (const release of waiting.splice(0)) release();
        });
        const row = await caller.run(String(request.headers['x-caller']), () => super.getObject(request));
        touch(row);
        return row;
      }
    }

    const { call } = await start({ providers: [{ provide: 'client', useValue: client }], controllers: [Books] });
    const get = async (key: unknown, sent?: Sent) => outcome(await call(`GET /books/${String(key)}`, sent));
    return {
      alone: async (keys: unknown[]) => {
        expected = 1;
        const answers = [];
        for (const key of keys) answers.push(await get(key));
        return answers;
      },
      together: (keys: unknown[], callers: string[] = []) => {
        [expected, statements] = [keys.length, []];
        return Promise.all(keys.map((key, index) => get(key, { headers: { 'x-caller': callers[index] ?? '' } })));
      },
    };
  }

  test.each([
    ['pk', [3, 1, 2]],
    ['code', ['code3', 'code1', 'code2']],
    ['serial', ['9007199254740995', '9007199254740993', '9007199254740994']],
    [
      'token',
      [
        'eccbc87e-4b5c-e2fe-2830-8fd9f2a7baf3',
        'C4CA4238-A0B9-2382-0DCC-509A6F75849B',
        'c81e728d9d4c2f636f067f89cc14862c',
      ],
    ],
  ])('by %s, they share one query and get their own rows, relations and tags', async (lookup, keys) => {
    const { alone, together } = await serve(open(), { lookup });
    const answers = await together(keys);
    expect(bookQueries()).toBe(1);
    expect(answers.map(({ body }) => [body.id, body.pages[0].id])).toEqual([3, 1, 2].map((id) => [id, id * 3]));
    expect(answers).toEqual(await alone(keys));
    expect(await together(keys.toReversed())).toEqual(answers.toReversed());
  });

  test('a crowd goes sixteen at a time', async () => {
    const { together } = await serve(open());
    const answers = await together(range(35));
    expect([answers.map(({ body }) => body.id), bookQueries()]).toEqual([range(35), 3]);
  });

  test('two that name one row get a copy each', async () => {
    const touch = (book: any) => (book.extra.seen.push(1), (book.shelf.name += '!'), book.pages.pop());
    const { alone, together } = await serve(open(), { touch });
    expect(await together([1, 1, 2])).toEqual(await alone([1, 1, 2]));
  });

  test.each([
    ['a missing row', 'pk', [1, 999, 2], [200, 404, 200]],
    ['a key that the column could not hold', 'pk', [1, 99_999, 2], [200, 404, 200]],
    ["a row that the client can't read", 'pk', [1, 40, 2], [200, 500, 200]],
    ['another spelling of a key', 'code', ['code1', 'CODE2', 'CODE1'], [200, 200, 200]],
  ])('%s changes no answer', async (_, lookup, keys, statuses) => {
    const { alone, together } = await serve(open(), { lookup });
    const answers = await together(keys);
    expect(answers.map(({ status }) => status)).toEqual(statuses);
    expect(answers).toEqual(await alone(keys));
  });

  test("a test's fake timers don't hold them back", async () => {
    const { together } = await serve(open());
    await together([1, 2]);
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    expect([(await together([1, 2])).map(({ status }) => status), bookQueries()]).toEqual([[200, 200], 1]);
  });

  test('each is held to its own scope', async () => {
    const { together } = await serve(open(), { scope: () => ({ code: caller.getStore() }) });
    const answers = await together([1, 1, 2], ['code1', 'code2', 'code2']);
    expect(answers.map(({ status }) => status)).toEqual([200, 404, 200]);
  });

  test('an extension hears the same operation as for one alone', async () => {
    for (const operation of ['findMany', 'findUnique']) {
      const heard: string[] = [];
      const listen = ({ args, query }: any) => (heard.push(caller.getStore()!), query(args));
      const { together } = await serve(open().$extends({ query: { book: { [operation]: listen } } }));
      await together([1, 2], ['a', 'b']);
      expect([heard.toSorted(), bookQueries()]).toEqual([operation === 'findMany' ? ['a', 'b'] : [], 2]);
    }
  });

  const TENANTS = ['north', 'south', 'south', 'north'];

  test("a proxy that picks a client for each caller gives each its own tenant's rows", async () => {
    const [north, south] = [open(), open({}, 'south')];
    const client = new Proxy({}, { get: (_, name) => (caller.getStore() === 'south' ? south : north)[name] });
    const { together } = await serve(client);
    const answers = await together([1, 1, 2, 2], TENANTS);
    expect([answers.map(({ body }) => body.shelf.name), bookQueries()]).toEqual([TENANTS, 2]);
  });

  /** Sends each statement to the caller's schema. */
  const routed = (send: Function) =>
    function (this: unknown, query: any, ...rest: unknown[]) {
      const field = 'sql' in query ? 'sql' : 'text';
      return send.call(this, { ...query, [field]: query[field].replaceAll('north', caller.getStore()) }, ...rest);
    };
  const connectRouted = async (pending: Promise<any>) => {
    const connection = await pending;
    return Object.assign(connection, { queryRaw: routed(connection.queryRaw) });
  };

  test.each(['pool', 'subclass', 'patch', 'proxy'])("so does a %s of the app's under the client", async (way) => {
    const { Adapter, load } = generated;
    const [config, options] = [{ connectionString: server.url }, { schema: 'north', disposeExternalPool: true }];
    const stock = new Adapter(config, options);
    const connect = () => connectRouted(stock.connect());
    const pool = new (await load('node_modules/pg/lib/index.js')).default.Pool(config);
    class Routing extends Adapter {
      connect() {
        return connect();
      }
    }
    const adapter = {
      pool: new Adapter(Object.assign(pool, { query: routed(pool.query) }), options),
      subclass: new (Routing as any)(config, options),
      patch: Object.assign(new Adapter(config, options), { connect }),
      proxy: new Proxy(stock, { get: (target, name) => (name === 'connect' ? connect : target[name]) }),
    }[way];
    const { together } = await serve(open({ adapter }));
    expect((await together([1, 1, 2, 2], TENANTS)).map(({ body }) => body.shelf.name)).toEqual(TENANTS);
  });
});
