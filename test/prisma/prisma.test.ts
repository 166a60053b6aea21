import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Get } from '@nestjs/common';
import {
  ApiController,
  CursorPagination,
  ModelViewSet,
  PageNumberPagination,
  RestRequest,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launch, start, type RunningApp } from '../support/app.js';
import { writeHoverExamples } from '../support/hover-examples.js';
import { viewset } from '../support/models.js';
import { scratchFolder } from '../support/sample.js';
import { createMariaDatabase, createPostgresDatabase, freePort, lacks } from '../support/services.js';
import { generate, GENERATOR, prismaFolder, runGenerate } from './generate.js';

const schemaFor = (database: string) => {
  const native = (postgres: string, mysql = postgres) =>
    ({ PostgreSQL: `@db.${postgres}`, MariaDB: `@db.${mysql}` })[database] ?? '';
  return `
  enum Role {
    admin @map("ADMIN")
    member
  }
  model Person {
    id String @id @default(cuid())
    /// What others see.
    name String @unique @map("full_name") ${native('VarChar(10)')}
    role Role @default(member)
    password String @default("")
    points BigInt @default(0)
    extra Json?
    wakes DateTime? ${native('Time(3)')}
    seen DateTime @default(now()) ${native('Timestamptz(6)', 'DateTime(6)')}
    changed DateTime @updatedAt
    tenant Int @default(1)
    fans Person[] @relation("follows")
    idols Person[] @relation("follows")
    @@map("people")
  }`;
};

const TABLES: Record<string, string> = {
  PostgreSQL: `CREATE TYPE "Role" AS ENUM ('ADMIN', 'member'); CREATE TABLE people (id text PRIMARY KEY, full_name varchar(10) NOT NULL UNIQUE, role "Role" NOT NULL, password text NOT NULL, points bigint NOT NULL, extra jsonb, wakes time(3), seen timestamptz(6) NOT NULL, changed timestamp(3) NOT NULL, tenant integer NOT NULL); CREATE TABLE "_follows" ("A" text NOT NULL, "B" text NOT NULL)`,
  MariaDB: `CREATE TABLE people (id varchar(191) PRIMARY KEY, full_name varchar(10) NOT NULL UNIQUE, role enum('ADMIN', 'member') NOT NULL, password text NOT NULL, points bigint NOT NULL, extra json, wakes time(3), seen datetime(6) NOT NULL, changed datetime(3) NOT NULL, tenant integer NOT NULL); CREATE TABLE _follows (A varchar(191) NOT NULL, B varchar(191) NOT NULL)`,
  SQLite: `CREATE TABLE people (id text PRIMARY KEY, full_name text NOT NULL UNIQUE, role text NOT NULL, password text NOT NULL, points bigint NOT NULL, extra jsonb, wakes datetime, seen datetime NOT NULL, changed datetime NOT NULL, tenant integer NOT NULL); CREATE TABLE _follows (A text NOT NULL, B text NOT NULL)`,
};

for (const database of ['SQLite', 'PostgreSQL', 'MariaDB'] as const) {
  describe.skipIf(database !== 'SQLite' && lacks(database))(`Prisma on ${database}`, () => {
    let generated: Awaited<ReturnType<typeof generate>>;
    let server: { url: string; drop: () => unknown };
    let running: RunningApp;
    let client: any;
    let people: any;
    const send = async (line: string, json?: object) => (await running.call(line, json && { json })).body;

    beforeAll(async () => {
      const folder = scratchFolder();
      const file = () => ({ url: join(folder.path, 'db'), drop: () => {} });
      const opened = await { SQLite: file, PostgreSQL: createPostgresDatabase, MariaDB: createMariaDatabase }[
        database
      ]();
      server = { url: opened.url, drop: () => (folder.remove(), opened.drop()) };
      generated = await generate('people', database, schemaFor(database));
      client = generated.open(server.url, { omit: { person: { password: true } } });
      for (const sql of TABLES[database]!.split('; ')) await client.$executeRawUnsafe(sql);
      const extended = client.$extends({
        result: { person: { shout: { needs: { name: true }, compute: ({ name }: any) => name.toUpperCase() } } },
        query: {
          person: {
            create: ({ args, query }: any) =>
              query({ ...args, data: { ...args.data, password: `#${args.data.password}` } }),
            findMany: ({ args, query }: any) => query({ ...args, where: { AND: [args.where, { tenant: 1 }] } }),
            count: ({ args, query }: any) => query({ ...args, where: { AND: [args.where, { tenant: 1 }] } }),
          },
        },
      });
      const fields = ['id', 'name', 'role', 'password', 'points', 'extra', 'wakes', 'changed', 'idols', 'fanCount'];
      const options: any = {
        client: 'plain',
        fields,
        relations: { idols: { by: 'name' } },
        counts: { fanCount: 'fans' },
      };
      people = ModelSerializer(generated.models.Person, options);
      const Shouting = ModelSerializer(generated.models.Person, {
        client: 'extended',
        fields: ['name', 'shout', 'password'],
      } as any);
      const filters = { role: ['exact'], fanCount: ['gte'], name: ['icontains', 'in'] };
      @ApiController('people')
      class People extends ModelViewSet(people, {
        filters,
        ordering: ['seen'],
        pagination: new CursorPagination({ pageSize: 2 }),
      } as any) {
        override scope({ queryParams }: RestRequest) {
          return { none: { OR: [] }, hole: { name: undefined }, first: { tenant: 1 } }[queryParams.get('scope')!];
        }
        @Get('own') own() {
          return client.person.findMany({ where: { name: 'ann' } });
        }
      }
      running = await launch({
        providers: [{ provide: 'plain', useValue: client }, { provide: 'extended', useValue: extended }, people],
        controllers: [
          People,
          viewset('shouts', Shouting, { search: ['name'], pagination: new PageNumberPagination() }),
        ],
      });
    });
    afterAll(async () => {
      await running?.app.close();
      await client?.$disconnect();
      await server.drop();
    });

    test('fields are derived from the schema, and values keep every digit', async () => {
      const { POST } = (await send('OPTIONS /people')).actions;
      expect(POST).toMatchObject({
        id: { read_only: true },
        name: { required: true, help_text: 'What others see.' },
        role: { required: false, choices: { length: 2 } },
      });
      const values = {
        name: 'ann',
        role: 'admin',
        points: database === 'SQLite' ? 5 : '9007199254740993',
        extra: { set: [1] },
        ...(database !== 'SQLite' && { wakes: '06:30:00' }),
      };
      const ann = await send('POST /people', { ...values, password: 'secret' });
      expect(ann).toMatchObject(values);
      expect(ann).not.toHaveProperty('password');
      expect(await send(`PATCH /people/${ann.id}`, { extra: null, role: 'admin' })).toMatchObject({
        extra: null,
        role: 'admin',
      });
      expect(await client.$queryRawUnsafe('SELECT password FROM people WHERE extra IS NULL')).toEqual([
        { password: 'secret' },
      ]);
      expect(await send('GET /people/own')).toEqual([expect.not.objectContaining({ tenant: 1 })]);
    });

    test('a self-relation has the same direction as in the Prisma client', async () => {
      const bob = await send('POST /people', { name: 'bob', idols: ['ann'] });
      expect(
        await client.person.findUnique({ where: { id: bob.id }, include: { idols: true, fans: true } }),
      ).toMatchObject({ idols: [{ name: 'ann' }], fans: [] });
      expect((await send('GET /people?fanCount__gte=1&role=admin&scope=first')).results).toMatchObject([
        { name: 'ann', fanCount: 1 },
      ]);
      expect((await send(`PATCH /people/${bob.id}`, { idols: [] })).changed).not.toBe(bob.changed);
    });

    test('a duplicate from a concurrent save is a 400 on its field', async () => {
      const serializer = running.app.get(people);
      const [first, second] = [await serializer.bind({ name: 'twin' }), await serializer.bind({ name: 'twin' })];
      await first.save();
      await expect(second.save()).rejects.toMatchObject({
        errors: { name: ['person with this name already exists.'] },
      });
    });

    test("a save joins the app's transaction", async () => {
      const serializer = running.app.get(people);
      const work = async (transaction: object) => {
        await (await serializer.bind({ name: 'gone', idols: ['ann'] }, { transaction })).save();
        throw new Error('undone');
      };
      await expect(client.$transaction(work)).rejects.toThrow('undone');
      expect(await client.person.count({ where: { name: 'gone' } })).toBe(0);
    });

    test("saves and the app's own transactions can be nested, and a failure rolls back only its own level", async () => {
      const undone = () => Promise.reject(new Error('undone'));
      class Nesting extends ModelSerializer(generated.models.Person, { client: 'plain', fields: ['name'] } as any) {
        override async create(data: any, context: any) {
          const row = await super.create(data, context);
          const save = async (name: string, transaction: object) =>
            (await this.bind({ name })).save({}, { transaction });
          if (data.name === 'n-lost') await undone();
          if (data.name !== 'n-outer') return row;
          await expect(save('n-lost', context.client)).rejects.toThrow('undone');
          const own = (inner: object) => save('n-dropped', inner).then(undone);
          await expect(context.client.$transaction(own)).rejects.toThrow('undone');
          await Promise.all(['n-left', 'n-right'].map((name) => save(name, context.client)));
          return row;
        }
      }
      const { app } = await start({ providers: [{ provide: 'plain', useValue: client }, Nesting] });
      await client.$transaction(async (transaction: object) => {
        for (const name of ['n-outer', 'n-next']) await (await app.get(Nesting).bind({ name }, { transaction })).save();
      });
      const where = { name: { startsWith: 'n-' } };
      const rows = await client.person.findMany({ where, orderBy: { name: 'asc' } });
      await client.person.deleteMany({ where });
      expect(rows.map(({ name }: any) => name)).toEqual(['n-left', 'n-next', 'n-outer', 'n-right']);
    });

    test('an empty scope matches no rows, and a scope with an undefined value is a 500', async () => {
      expect((await send('GET /people?scope=none')).results).toEqual([]);
      expect((await send('GET /people?scope=none&name__icontains=%25')).results).toEqual([]);
      expect((await running.call('GET /people?scope=hole')).status).toBe(500);
      const many = Array.from({ length: 999 }, (_, n) => `n${n}`).join();
      expect((await send(`GET /people?name__in=${many},ann&scope=first`)).results).toHaveLength(1);
    });

    test("an extended client's hooks, filters and computed fields apply, even when raw SQL selects the rows", async () => {
      expect(await send('POST /shouts', { name: '5% off', password: 'x' })).toEqual({
        name: '5% off',
        shout: '5% OFF',
      });
      expect(await client.person.count({ where: { password: '#x' } })).toBe(1);
      await client.person.create({ data: { name: '6% off', tenant: 2 } });
      expect(await send('GET /shouts?search=%25')).toMatchObject({ count: 1, results: [{ shout: '5% OFF' }] });
    });

    test('a cursor on a column with microseconds repeats no row', async () => {
      const names: string[] = (await client.person.findMany()).map(({ name }: any) => name);
      for (const [index, name] of names.entries()) {
        await client.$executeRawUnsafe(
          `UPDATE people SET seen = '2030-01-01 00:00:00.00010${index}' WHERE full_name = '${name}'`,
        );
      }
      const seen = [];
      for (let url = `${running.url}/people?ordering=seen`; url;) {
        const page = await send(`GET ${url.slice(running.url.length)}`);
        seen.push(...page.results.map(({ name }: any) => name));
        url = seen.length < 20 && page.next;
      }
      expect(seen).toEqual(names);
    });

    test("a row that the Prisma client can't read is a 500, not an empty list or a 404", async () => {
      const widening = {
        PostgreSQL: `ALTER TYPE "Role" ADD VALUE 'guest'`,
        MariaDB: "ALTER TABLE people MODIFY role enum('ADMIN', 'member', 'guest') NOT NULL",
      }[database as string];
      if (widening) await client.$executeRawUnsafe(widening);
      const { id } = await send('POST /people', { name: 'newer' });
      await client.$executeRawUnsafe("UPDATE people SET role = 'guest' WHERE full_name = 'newer'");
      const responses = [await running.call(`GET /people/${id}`), await running.call('GET /people?name__in=newer')];
      await client.person.deleteMany({ where: { id } });
      expect(responses.map(({ status }) => status)).toEqual([500, 500]);
    });

    test.skipIf(database !== 'PostgreSQL')('a row that a database view fails to compute is a 500', async () => {
      const tallies = await generate('tallies', database, 'model Tally {\n id Int @id\n votes Int\n}');
      await client.$executeRawUnsafe(`CREATE TABLE typed AS SELECT 1::smallint AS id, 'many' AS votes`);
      await client.$executeRawUnsafe('CREATE VIEW "Tally" AS SELECT id, votes::int FROM typed');
      const useValue = tallies.open(server.url);
      onTestFinished(() => useValue.$disconnect());
      const serializer = ModelSerializer(tallies.models.Tally, { client: 'plain', fields: ['id', 'votes'] } as any);
      const { call } = await start({
        providers: [{ provide: 'plain', useValue }],
        controllers: [viewset('tallies', serializer)],
      });
      const responses = await Promise.all(['', '1', '99999'].map((key) => call(`GET /tallies/${key}`)));
      expect(responses.map(({ status }) => status)).toEqual([500, 500, 404]);
    });

    test.runIf(database === 'SQLite')('a row of a Prisma view is found by its unique column', async () => {
      const badges = await generate('badges', database, 'view Badge {\n slug String @unique\n}');
      await client.$executeRawUnsafe(`CREATE VIEW "Badge" AS SELECT 'gold' AS slug`);
      const useValue = badges.open(server.url);
      onTestFinished(() => useValue.$disconnect());
      const serializer = ModelSerializer(badges.models.Badge, { client: 'plain', fields: ['slug'] } as any);
      const { call } = await start({
        providers: [{ provide: 'plain', useValue }],
        controllers: [viewset('badges', serializer, { lookup: 'slug', actions: ['retrieve'] })],
      });
      expect(await call('GET /badges/gold')).toMatchObject({ status: 200, body: { slug: 'gold' } });
    });

    test.skipIf(database !== 'PostgreSQL')('a database that is down is a 503', async () => {
      const useValue = generated.open(`postgres://nobody@127.0.0.1:${await freePort()}/none`);
      const { call } = await start({
        providers: [{ provide: 'plain', useValue }],
        controllers: [viewset('people', people)],
      });
      for (const response of [await call('GET /people'), await call('POST /people', { json: { name: 'x' } })]) {
        expect([response.status, response.headers['retry-after']]).toEqual([503, '5']);
      }
    });

    test.skipIf(database !== 'SQLite')('stale generated metadata throws at startup', async () => {
      const newer = await generate('stale', database, schemaFor(database).replace('extra Json?', 'extra Json'));
      const starting = start({
        providers: [{ provide: 'plain', useValue: newer.open(server.url) }],
        controllers: [viewset('people', people)],
      });
      await expect(starting).rejects.toThrow(/stale.*prisma generate/);
    });
  });
}

test("the manual's example compiles, and names that are not in the schema don't", () => {
  const page = readFileSync('docs/prisma.md', 'utf8');
  const blocks = (language: string) =>
    Array.from(page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms')), ([, code]) => code).join('');
  const folder = prismaFolder('manual');
  runGenerate(folder, blocks('prisma').replace('nestjs-rest-framework-prisma', GENERATOR));
  const mistakes = `
    const client = PrismaService;
    // @ts-expect-error -- no such field
    ModelSerializer(Post, { client, fields: ['titel'] });
    // @ts-expect-error -- no such path
    ModelSerializer(Post, { client, fields: [], load: ['author.post'] });
    // @ts-expect-error -- no such column in a scope
    ModelSerializer(Post, { client, fields: [], relations: { author: { scope: () => ({ name: 1 }) } } });
    // @ts-expect-error -- no such path
    ModelViewSet(PostSerializer, { filters: { 'author.nam': ['exact'] } });
    export class Scoped extends ModelViewSet(PostSerializer) {
      // @ts-expect-error -- a title is not a number
      override scope() { return { title: 1 }; }
    }
    export async function titleOf(serializer: PostSerializer): Promise<string | undefined> {
      const bound = await serializer.bind({});
      // @ts-expect-error -- not among the fields
      if (bound.isValid) void bound.cleaned.authorId;
      return bound.isValid ? bound.cleaned.title : undefined;
    }`;
  writeFileSync(join(folder, 'app.ts'), blocks('ts') + mistakes);
  const hoverExamples = writeHoverExamples('prisma', folder, {
    './app.js': ['PrismaService'],
    './generated/client/client.js': ['PrismaClient'],
    './generated/rest/index.js': ['Post'],
    '@prisma/adapter-libsql': ['PrismaLibSql'],
  });
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    types: ['node'],
    experimentalDecorators: true,
    skipLibCheck: true,
    noEmit: true,
  };
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, files: ['app.ts', ...hoverExamples] }),
  );
  expect(
    spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder], { encoding: 'utf8' }).stdout,
  ).toBe('');
});
