/** With batching enabled, the stored values are the same as with one Prisma call for each row. */
import { enableBatching, ModelSerializer } from 'nestjs-rest-framework/prisma';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launch, type RunningApp } from '../support/app.js';
import { viewset } from '../support/models.js';
import { createPostgresDatabase, lacks } from '../support/services.js';
import { generate } from './generate.js';

const SCHEMA = `
  enum Size {
    small @map("S")
    large
  }
  model Box {
    id String @id @default(uuid()) @db.Uuid
    items Item[]
    tags Tag[]
    colours Colour[]
  }
  model Item {
    id BigInt @id @default(autoincrement())
    name String @default("it's") @map("full_name")
    size Size @default(small)
    sizes Size[] @default([small, large])
    words String[]
    big BigInt @default(9007199254740993)
    price Decimal @default(0.10) @db.Decimal(30, 10)
    ratio Float @default(0.1)
    isSold Boolean @default(false)
    extra Json?
    day DateTime @default("2020-02-29T00:00:00Z") @db.Date
    wakes DateTime? @db.Time(3)
    due DateTime @default("2030-01-02T03:04:05.678Z")
    seen DateTime? @db.Timestamptz(3)
    stock Int @default(dbgenerated("7"))
    made DateTime @default(now())
    changed DateTime @updatedAt
    box Box @relation(fields: [boxId], references: [id])
    boxId String @db.Uuid
    colour Colour? @relation(fields: [colourId], references: [id])
    colourId Int?
  }
  model Tag {
    id String @id @default(cuid())
    box Box @relation(fields: [boxId], references: [id])
    boxId String @db.Uuid
  }
  model Colour {
    id Int @id
    isHidden Boolean
    boxes Box[]
    items Item[]
  }`;

// The tables lack the Prisma schema's defaults, so the test notices a default that is left to the database.
const TABLES = `CREATE TYPE $."Size" AS ENUM ('S', 'large'); CREATE TABLE $."Box" (id uuid PRIMARY KEY);
  CREATE TABLE $."Item" (id bigserial PRIMARY KEY, full_name text, size $."Size", sizes $."Size"[], words text[], big bigint,
    price numeric(30, 10), ratio float8, "isSold" boolean, extra jsonb, day date, wakes time(3), due timestamp(3),
    seen timestamptz(3), stock int DEFAULT 7, made timestamp(3), changed timestamp(3), "boxId" uuid, "colourId" int);
  CREATE TABLE $."Tag" (id text PRIMARY KEY, "boxId" uuid); CREATE TABLE $."Colour" (id int PRIMARY KEY, "isHidden" boolean);
  CREATE TABLE $."_BoxToColour" ("A" uuid, "B" int); INSERT INTO $."Colour" VALUES (1, false), (2, true)`;

const FULL = {
  name: 'é "$1" \\',
  size: 'large',
  sizes: ['large', 'small'],
  words: ['a,b', '{c}', 'NULL'],
  big: '-9223372036854775808',
  price: '12345678901234567890.0123456789',
  ratio: (0.1 + 0.2) * 1e-300,
  isSold: true,
  extra: { list: [1, null, 'x'] },
  day: '1999-12-31',
  wakes: '23:59:58.125',
  due: '2001-02-03T04:05:06.789+05:30',
  seen: '1969-07-20T20:17:40Z',
  stock: 3,
  colourId: 1,
};
const ITEMS = [FULL, {}, { extra: null, words: [], ratio: 1e21 }, { extra: 'text', ratio: 3 }, { extra: [1] }];

describe.skipIf(lacks('PostgreSQL'))('Prisma on PostgreSQL, with the schema option of its adapter', () => {
  let server: { url: string; drop: () => unknown };
  let running: RunningApp;
  let client: any;
  let batching: any;
  const statements: string[] = [];
  const createdColourIds: unknown[] = [];

  beforeAll(async () => {
    server = await createPostgresDatabase();
    const { open, models } = await generate('boxes', 'PostgreSQL', SCHEMA);
    client = open(server.url, {}, { schema: 'shop' });
    batching = enableBatching(open(server.url, {}, { schema: 'shop' }));
    for (const each of [client, batching]) each.$on('query', ({ query }: { query: string }) => statements.push(query));
    await client.$executeRawUnsafe('CREATE SCHEMA shop');
    for (const schema of ['shop', 'public']) {
      for (const sql of TABLES.replaceAll('$', schema).split(';')) await client.$executeRawUnsafe(sql);
    }
    const extended = client.$extends({
      query: {
        item: { create: ({ args, query }: any) => (createdColourIds.push(args.data.colourId), query(args)) },
        colour: { findMany: async ({ args, query }: any) => (await query(args)).filter((row: any) => !row.isHidden) },
      },
    });
    const serializer = (token: string, model: string, fields: string[], relations?: object) =>
      ModelSerializer(models[model], { client: token, fields, relations } as any);
    const boxes = (token: string, ...more: string[]) =>
      serializer(token, 'Box', ['id', 'items', ...more], {
        items: { children: serializer(token, 'Item', ['id', ...Object.keys(FULL)]) },
        ...(more.includes('tags') && { tags: { children: serializer(token, 'Tag', ['id']) } }),
      });
    running = await launch({
      providers: [
        { provide: 'plain', useValue: client },
        { provide: 'batching', useValue: batching },
        { provide: 'extended', useValue: extended },
      ],
      controllers: [
        viewset('boxes', boxes('plain')),
        viewset('tagged', boxes('batching', 'tags')),
        viewset('painted', boxes('batching', 'colours')),
        viewset('extended', boxes('extended')),
      ],
    });
  });
  afterAll(async () => {
    await running?.app.close();
    await Promise.all([client?.$disconnect(), batching?.$disconnect()]);
    await server.drop();
  });

  async function store(path: string, json: object) {
    statements.length = 0;
    const { status, body } = await running.call(`POST /${path}`, { json });
    expect(status, JSON.stringify(body)).toBe(201);
    const inserts = statements.filter((text) => text.startsWith('INSERT INTO "shop"."Item"')).length;
    const rows = await client.$queryRawUnsafe(
      `SELECT (to_jsonb(i) - '{id,boxId,made,changed}'::text[])::text AS cells, extra IS NULL AS "isNull",
         made = changed AND ABS(EXTRACT(EPOCH FROM made - (now() AT TIME ZONE 'UTC'))) < 60 AS "isNew"
       FROM shop."Item" i WHERE "boxId" = $1 ORDER BY id`,
      body.id,
    );
    return { body, rows, inserts };
  }

  test('a batch stores the same values and defaults as one call for each row', async () => {
    const own = await store('boxes', { items: ITEMS });
    const nested = await store('tagged', { items: ITEMS, tags: [{}] });
    expect([own.inserts, nested.inserts]).toEqual([ITEMS.length, 1]);
    expect(own.rows).toEqual(nested.rows);
    expect(own.rows.map(({ isNew }: any) => isNew)).toEqual(ITEMS.map(() => true));
    expect(own.body.items).toMatchObject(nested.body.items.map((item: any) => ({ ...item, id: expect.anything() })));
    expect(nested.body.tags).toEqual([{ id: expect.stringMatching(/^c\w{24}$/) }]);
  });

  test('an extension is called for each child, and sees all the columns of a linked row', async () => {
    await store('extended', { items: [{ colourId: 1 }, {}] });
    expect(createdColourIds).toEqual([1, undefined]);
    expect(await running.call('POST /extended', { json: { items: [{ colourId: 2 }] } })).toMatchObject({ status: 400 });
  });

  test('links, locks and batched updates also use that schema', async () => {
    const { body } = await store('painted', { items: [{}, {}], colours: [1] });
    const items = body.items.map(({ id }: any, stock: number) => ({ id, stock }));
    const changed = await running.call(`PATCH /painted/${body.id}`, { json: { items, colours: [2] } });
    expect([body.colours, changed.body]).toMatchObject([[1], { colours: [2], items: [{ stock: 0 }, { stock: 1 }] }]);
    const strays = 'SELECT 1 FROM public."Box" UNION ALL SELECT 1 FROM public."_BoxToColour"';
    expect(await client.$queryRawUnsafe(strays)).toEqual([]);
  });
});
