/** Compiles the examples in docs/access-prisma.md, and runs them with the real CASL and Prisma. */
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { TokenAuthentication } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/prisma';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { launch, type RunningApp } from '../support/app.js';
import { viewset } from '../support/models.js';
import { scratchFolder } from '../support/sample.js';
import { GENERATOR, prismaFolder, runGenerate } from './generate.js';

const blocksOf = (page: string, language: string) =>
  Array.from(
    readFileSync(page, 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms')),
    ([, code]) => code!,
  );

const USERS = {
  ann: { id: 1, tenantId: 1, isStaff: false },
  bob: { id: 2, tenantId: 1, isStaff: false },
  rival: { id: 3, tenantId: 2, isStaff: false },
  staff: { id: 4, tenantId: 1, isStaff: true },
  tenantless: { id: 5, tenantId: undefined, isStaff: false },
};
type UserName = keyof typeof USERS;

class UserTokens extends TokenAuthentication {
  validate(token: string) {
    return { ...USERS[token as UserName], username: token };
  }
}

const TABLES = [
  'Org (id INTEGER PRIMARY KEY)',
  'Membership (id INTEGER PRIMARY KEY, userId int, role text, orgId int)',
  'Project (id INTEGER PRIMARY KEY, orgId int)',
  'Article (id INTEGER PRIMARY KEY, title text, isLocked boolean DEFAULT false, tenantId int, authorId int)',
];

const ARTICLES = [
  { id: 1, title: 'by ann', isLocked: false, tenantId: 1, authorId: 1 },
  { id: 2, title: 'locked', isLocked: true, tenantId: 1, authorId: 1 },
  { id: 3, title: 'by rival', isLocked: false, tenantId: 2, authorId: 3 },
];

/** Declarations on the page's models that must compile, and mistakes that must not. */
const TYPE_CHECKS = `
  import type { RestRequest } from 'nestjs-rest-framework';
  import { RestFrameworkModule } from 'nestjs-rest-framework';
  import { ModelAccess, unrestricted } from 'nestjs-rest-framework/prisma';
  import { Article, Membership, Org, Project } from './generated/rest/index.js';
  import { OrgAccess } from './org.access.js';

  const owned = (request: RestRequest) =>
    ({ org: request.isAuthenticated() && { memberships: { some: { userId: request.user.id } } } });
  export class Inherited extends ModelAccess(Project, { parent: 'org' }) {}
  export class FalseInRelations extends ModelAccess(Membership, { parent: 'org' }) {
    override fields = { role: { read: owned, write: owned } };
    override write(request: RestRequest) { return { org: { projects: { some: owned(request) } } }; }
    override async delete(request: RestRequest) { return [owned(request), request.isAuthenticated() && { userId: 1 }]; }
  }
  RestFrameworkModule.forRoot({ access: [OrgAccess, Inherited, FalseInRelations, unrestricted(Article)] });

  // @ts-expect-error -- no such relation
  ModelAccess(Project, { parent: 'orgg' });
  // @ts-expect-error -- a column is not a parent
  ModelAccess(Project, { parent: 'orgId' });
  // @ts-expect-error -- a to-many relation is not a parent
  ModelAccess(Org, { parent: 'projects' });
  // @ts-expect-error -- write is required without a parent
  export class NoWrite extends ModelAccess(Org) { read() { return true; } }
  // @ts-expect-error -- read is required without a parent
  export class NoRead extends ModelAccess(Org) { write() { return true; } }
  export class Mistakes extends ModelAccess(Project, { parent: 'org' }) {
    // @ts-expect-error -- no such field
    override fields = { orgg: { read: owned } };
    // @ts-expect-error -- no such column
    override read() { return { ownerId: 1 }; }
    // @ts-expect-error -- the related model's id is not text
    override write() { return { org: { id: 'one' } }; }
    // @ts-expect-error -- a rule must not return undefined
    override create(request: RestRequest) { return request.isAuthenticated() ? { orgId: 1 } : undefined; }
    // @ts-expect-error -- false is not a value of a number column
    override update() { return { orgId: false }; }
  }`;

const folder = prismaFolder('access-manual');
const files = new Map([
  ...blocksOf('docs/access-prisma.md', 'ts').map((code) => [/^\/\/ (\S+)/.exec(code)![1]!, code] as const),
  ['type-checks.ts', TYPE_CHECKS],
]);

beforeAll(() => {
  const [generators] = blocksOf('docs/prisma.md', 'prisma')[0]!.split(/^model /m);
  const models = blocksOf('docs/access-prisma.md', 'prisma').join('');
  runGenerate(folder, generators!.replace('nestjs-rest-framework-prisma', GENERATOR) + models);
  for (const [name, code] of files) writeFileSync(join(folder, name), code);
});

test("the page's examples compile with declarations, and mistakes in rules don't", () => {
  const compilerOptions = {
    strict: true,
    noImplicitOverride: true,
    module: 'nodenext',
    types: ['node'],
    skipLibCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    outDir: 'out',
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: [...files.keys()] }));
  expect(
    spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', folder], { encoding: 'utf8' }),
  ).toMatchObject({ status: 0, stdout: '' });
});

describe("the page's rules", () => {
  const logged: string[] = [];
  let scratch: ReturnType<typeof scratchFolder>;
  let client: any;
  let running: RunningApp;

  const as = (user: UserName | undefined, line: string, json?: object) =>
    running.call(line, { json, headers: user ? { authorization: `Token ${user}` } : {} });
  const statusOf = async (...request: Parameters<typeof as>) => (await as(...request)).status;
  const idsOf = async (user: UserName | undefined, path = '/articles') =>
    (await as(user, `GET ${path}`)).body.map(({ id }: any) => id);
  const stored = () => client.article.findMany({ orderBy: { id: 'asc' } });

  beforeAll(async () => {
    const load = (path: string) => import(pathToFileURL(join(folder, path)).href);
    const { PrismaClient } = await load('generated/client/client.ts');
    const { PrismaLibSql } = await load('node_modules/@prisma/adapter-libsql/dist/index-node.mjs');
    const { Article, Project } = await load('generated/rest/index.ts');
    const { OrgAccess, ProjectAccess } = await load('org.access.ts');
    const { ArticleAccess } = await load('article.access.ts');

    scratch = scratchFolder();
    client = new PrismaClient({ adapter: new PrismaLibSql({ url: `file:${join(scratch.path, 'db')}` }) });
    for (const table of TABLES) await client.$executeRawUnsafe(`CREATE TABLE ${table}`);
    const serializerOf = (model: any, fields: string[]): any =>
      class extends (ModelSerializer as any)(model, { client: 'client', fields }) {};
    const record = (message: unknown) => void logged.push(String(message));
    running = await launch({
      providers: [{ provide: 'client', useFactory: () => client }],
      controllers: [
        viewset('articles', serializerOf(Article, Object.keys(ARTICLES[0]!))),
        viewset('projects', serializerOf(Project, ['id', 'org'])),
      ],
      options: { authenticators: [UserTokens], access: [OrgAccess, ProjectAccess, ArticleAccess] },
      appOptions: { logger: { log() {}, warn: record, error: record } },
    });
  });
  afterAll(async () => {
    await running?.app.close();
    await client?.$disconnect();
    scratch?.remove();
  });
  beforeEach(async () => {
    await client.article.deleteMany();
    await client.article.createMany({ data: ARTICLES });
  });

  test('members may add projects to their organisation, and guests may only read them', async () => {
    const memberships = [
      { userId: USERS.ann.id, role: 'member' },
      { userId: USERS.bob.id, role: 'guest' },
    ];
    const { id: org } = await client.org.create({ data: { memberships: { create: memberships } } });
    const statuses = [];
    for (const user of ['ann', 'bob', 'rival'] as const) statuses.push(await statusOf(user, 'POST /projects', { org }));
    expect(statuses).toEqual([201, 403, 400]);
    expect([await idsOf('bob', '/projects'), await idsOf('rival', '/projects')]).toEqual([[1], []]);
  });

  test("a can with conditions keeps two tenants' articles apart", async () => {
    expect([await idsOf('ann'), await idsOf('bob'), await idsOf('rival')]).toEqual([[1, 2], [1, 2], [3]]);
    for (const method of ['GET', 'PATCH', 'DELETE']) expect(await statusOf('rival', `${method} /articles/1`)).toBe(404);
    expect(await stored()).toEqual(ARTICLES);
  });

  test('only its author may change or delete an article', async () => {
    expect(await statusOf('bob', 'PATCH /articles/1', { title: 'by bob' })).toBe(403);
    expect(await statusOf('bob', 'DELETE /articles/1')).toBe(403);
    expect(await stored()).toEqual(ARTICLES);
    expect((await as('ann', 'PATCH /articles/1', { title: 'edited' })).body.title).toBe('edited');
    expect(await statusOf('ann', 'DELETE /articles/1')).toBe(204);
  });

  test("an article can't be created in another tenant, or moved there", async () => {
    const article = { title: 'new', authorId: 1 };
    expect(await statusOf('ann', 'POST /articles', { ...article, tenantId: 2 })).toBe(403);
    expect(await statusOf('ann', 'PATCH /articles/1', { tenantId: 2 })).toBe(403);
    expect(await stored()).toEqual(ARTICLES);
    expect(await statusOf('ann', 'POST /articles', { ...article, tenantId: 1 })).toBe(201);
  });

  test('a can without conditions allows every row', async () => {
    expect(await idsOf('staff')).toEqual([1, 2, 3]);
    expect(await statusOf('staff', 'PATCH /articles/3', { tenantId: 1 })).toBe(200);
    expect(await statusOf('staff', 'POST /articles', { title: 'new', tenantId: 2, authorId: 3 })).toBe(201);
  });

  test.each(['ann', 'staff'] as const)('a cannot takes rows away from what %s can do', async (user) => {
    expect([await statusOf(user, 'DELETE /articles/2'), await statusOf(user, 'DELETE /articles/1')]).toEqual([
      403, 204,
    ]);
    expect(await stored()).toEqual(ARTICLES.slice(1));
  });

  test('a caller with no ability sees nothing, and is denied before validation', async () => {
    expect(await idsOf(undefined)).toEqual([]);
    expect(await statusOf(undefined, 'DELETE /articles/1')).toBe(404);
    expect(await statusOf(undefined, 'POST /articles', {})).toBe(403);
    expect(await stored()).toEqual(ARTICLES);
  });

  test('a condition whose value is undefined is a logged 500, and not every row', async () => {
    expect(await statusOf('tenantless', 'GET /articles')).toBe(500);
    expect(logged.join()).toContain('contains undefined');
  });
});
