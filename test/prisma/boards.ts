/** This file has the Prisma schema, tables and rows for the tests of extended clients, on each database. */
import { join } from 'node:path';
import { CursorPagination } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { viewset } from '../support/models.js';
import { scratchFolder } from '../support/sample.js';
import { createMariaDatabase, createPostgresDatabase } from '../support/services.js';
import { generate } from './generate.js';

const SCHEMA = `
  model Board {
    id Int @id @default(autoincrement())
    name String
    secret String?
    settings Json?
    tenant Int @default(1)
    deleted Boolean @default(false)
    owner Owner? @relation(fields: [ownerId], references: [id])
    ownerId Int?
    cards Card[]
    tags Tag[]
  }
  model Card {
    id Int @id @default(autoincrement())
    title String @unique
    secret String?
    tenant Int @default(1)
    deleted Boolean @default(false)
    board Board @relation(fields: [boardId], references: [id])
    boardId Int
  }
  model Owner {
    id Int @id @default(autoincrement())
    name String @unique
    tenant Int @default(1)
    deleted Boolean @default(false)
    boards Board[]
  }
  model Tag {
    id Int @id @default(autoincrement())
    name String
    tenant Int @default(1)
    deleted Boolean @default(false)
    boards Board[]
  }`;

export const MODELS = ['Board', 'Card', 'Owner', 'Tag'];

const COMMON = 'tenant int NOT NULL DEFAULT 1, deleted boolean NOT NULL DEFAULT false';
const TABLES = [
  `CREATE TABLE "Owner" (id KEY, name varchar(191), ${COMMON})`,
  `CREATE TABLE "Tag" (id KEY, name varchar(191), ${COMMON})`,
  `CREATE TABLE "Board" (id KEY, name varchar(191), secret text, settings JSONB, "ownerId" int, ${COMMON})`,
  `CREATE TABLE "Card" (id KEY, title varchar(191) CHECK (title <> 'refused'), secret text, "boardId" int, ${COMMON},
    CONSTRAINT "Card_title_key" UNIQUE (title), FOREIGN KEY ("boardId") REFERENCES "Board" (id))`,
  'CREATE TABLE "_BoardToTag" ("A" int, "B" int, PRIMARY KEY ("A", "B"))',
];
const KEYS: Record<string, string> = {
  SQLite: 'INTEGER PRIMARY KEY AUTOINCREMENT',
  PostgreSQL: 'serial PRIMARY KEY',
  MariaDB: 'int PRIMARY KEY AUTO_INCREMENT',
};

/** The seeded keys are far above the keys that the database will generate. */
const ROWS = [
  ...['_BoardToTag', 'Card', 'Board', 'Owner', 'Tag'].map((table) => `DELETE FROM "${table}"`),
  `INSERT INTO "Owner" (id, name) VALUES (901, 'zoe'), (902, 'ann')`,
  `INSERT INTO "Tag" (id, name) VALUES (901, 'red'), (902, 'blue')`,
  `INSERT INTO "Board" (id, name, "ownerId") VALUES (901, 'first', 901), (902, 'second', NULL), (903, 'third', 902)`,
  `INSERT INTO "Card" (id, title, "boardId") VALUES (901, 'a', 901), (902, 'b', 901)`,
  'INSERT INTO "_BoardToTag" VALUES (901, 901), (901, 902)',
];

const generated = new Map<string, ReturnType<typeof generate>>();

export async function openBoards(database: string) {
  if (!generated.has(database)) generated.set(database, generate(`boards${process.pid}`, database, SCHEMA));
  const parts = await generated.get(database)!;
  const folder = scratchFolder();
  const server =
    database === 'SQLite'
      ? { url: join(folder.path, 'db'), drop: async () => {} }
      : await (database === 'PostgreSQL' ? createPostgresDatabase() : createMariaDatabase());
  const clients: any[] = [];
  // A MariaDB pool opens all of its connections at once, and a suite has many clients, so each pool is small.
  const small = database === 'MariaDB' ? `${server.url}?connectionLimit=3` : server.url;
  const open = (url = small, options?: object) => (clients.push(parts.open(url, options)), clients.at(-1));
  const admin = open();
  const quoted = (text: string) => (database === 'MariaDB' ? text.replaceAll('"', '`').replace('JSONB', 'json') : text);
  const run = async (...all: string[]) => {
    for (const text of all) await admin.$executeRawUnsafe(quoted(text));
  };
  await run(...TABLES.map((text) => text.replace('id KEY', `id ${KEYS[database]}`)));
  return {
    ...parts,
    url: server.url,
    open,
    /** A client without extensions, which shows what is really stored. */
    admin,
    run,
    seed: () => run(...ROWS),
    async close() {
      await Promise.all(clients.map((client) => client.$disconnect()));
      await server.drop();
      folder.remove();
    },
  };
}

export type Boards = Awaited<ReturnType<typeof openBoards>>;

/**
 * Returns three viewsets for a client: `/<client>/boards` has children, `/<client>/flat` has none, and
 * `/<client>/named` represents owners by name.
 */
export function boardViewSets({ models }: Boards, client: string) {
  const serializer = (model: string, options: object) => ModelSerializer(models[model], { client, ...options } as any);
  const card = serializer('Card', { fields: ['id', 'title', 'secret'] });
  const board = serializer('Board', {
    fields: ['id', 'name', 'secret', 'settings', 'owner', 'tags', 'cards', 'cardCount'],
    relations: { cards: { children: card } },
    counts: { cardCount: 'cards' },
  });
  const flat = serializer('Board', {
    fields: ['id', 'name', 'secret', 'settings', 'cardCount', 'tagCount'],
    counts: { cardCount: 'cards', tagCount: 'tags' },
  });
  const named = serializer('Board', { fields: ['id', 'name', 'owner'], relations: { owner: { by: 'name' } } });
  const pagination = new CursorPagination({ pageSize: 1, ordering: 'name' });
  const listing = { ordering: ['owner.name'], search: ['name'], filters: { cardCount: ['gte'] } };
  return [
    viewset(`${client}/boards`, board, listing),
    viewset(`${client}/flat`, flat, listing),
    viewset(`${client}/named`, named, { pagination }),
  ];
}
