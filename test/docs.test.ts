import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { Post, type Type } from '@nestjs/common';
import { ApiController, ModelViewSet, RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientFor } from './support/app.js';
import { slowCases } from './support/ci.js';
import { copyFixture, ENTRY_POINTS, hoverExamplesOf, writeHoverExamples } from './support/hover-examples.js';
import { launchFixture, viewset, type Fixture } from './support/models.js';
import { scratchFolder } from './support/sample.js';
import { freePort } from './support/services.js';

const PAGES = [
  'README.md',
  ...readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? [join('docs', name)] : [])),
];
// The folder is inside the package, so that the examples can import the package by its name.
const FOLDER = resolve('build/examples');

const blocksOf = (page: string, language: string) =>
  Array.from(
    readFileSync(page, 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms')),
    ([, code]) => code!,
  );

let compiled: { status: number | null; stdout: string };

// A code block that starts with a file name in a comment is written to that file. The other blocks of a page are joined
// into one module.
beforeAll(() => {
  rmSync(FOLDER, { recursive: true, force: true });
  // The Prisma examples, in *prisma.md and in doc comments, need a generated client, so test/prisma compiles them.
  for (const page of PAGES.filter((each) => !each.endsWith('prisma.md'))) {
    for (const code of blocksOf(page, 'ts')) {
      const path = join(FOLDER, basename(page, '.md'), /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? 'index.ts');
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, code, { flag: 'a' });
    }
  }
  const hoverFolder = join(FOLDER, 'hover');
  const fixtureImports = copyFixture(hoverFolder);
  for (const entryPoint of ENTRY_POINTS) {
    if (entryPoint !== 'prisma') writeHoverExamples(entryPoint, hoverFolder, fixtureImports);
  }
  const { compilerOptions } = JSON.parse(blocksOf('docs/tutorial.md', 'json')[0]!);
  const options = { ...compilerOptions, rootDir: '.', outDir: 'out', declaration: true };
  writeFileSync(join(FOLDER, 'tsconfig.json'), JSON.stringify({ compilerOptions: options }));
  compiled = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', FOLDER], { encoding: 'utf8' });
}, 180_000);

async function serve(file: string) {
  const [port, folder] = [await freePort(), scratchFolder()];
  const env = { ...process.env, PORT: String(port), API_TOKEN: 'secret' };
  const child = spawn(process.execPath, [join(FOLDER, 'out', file)], { cwd: folder.path, env, stdio: 'ignore' });
  onTestFinished(() => {
    child.kill();
    folder.remove();
  });
  const call = clientFor(`http://127.0.0.1:${port}`);
  await vi.waitFor(() => call('GET /'), { timeout: 30_000, interval: 100 });
  return call;
}

test('every example compiles', () => {
  expect(compiled).toMatchObject({ status: 0, stdout: '' });
});

test.each(ENTRY_POINTS)('every main export of dist/%s shows a whole example on hover', (entryPoint) => {
  const missing = hoverExamplesOf(entryPoint).filter(({ code }) => code === undefined);
  expect(
    missing.map(({ name }) => name),
    'Add an @example with a ```ts fence. If it has a decorator, see test/support/hover-examples.ts.',
  ).toEqual([]);
});

test("the README's example runs", async () => {
  const call = await serve('README/index.js');
  expect((await call('POST /hello/', { form: 'name=Nest' })).body).toEqual({ message: 'Hello, Nest!' });
});

test.each([
  ['main.js', '3000', 4],
  ['owned/main.js', '3001', 3],
])("the tutorial's commands get the responses that it shows: %s", async (file, port, count) => {
  const call = await serve(`tutorial/src/${file}`);
  const commands = [
    ...blocksOf('docs/tutorial.md', 'sh')
      .join('')
      .matchAll(/^curl ([\d.:]+)(\S+)(?: -H 'Authorization: (.*?)')?(?: -d '(.*)')?\n# (.*)/gm),
  ].filter(([, host]) => host!.endsWith(port));
  expect(commands).toHaveLength(count);
  for (const [, host, path, authorization, form, expected] of commands) {
    expect(
      (
        await call(`${form ? 'POST' : 'GET'} ${path}`, {
          form,
          headers: { host: host!, ...(authorization && { authorization }) },
        })
      ).text,
    ).toBe(expected);
  }
});

const RUNNABLE_PAGES = ['testing', 'forms', 'fields', 'serializers', 'relations', 'viewsets', 'formats'];
for (const { value: page, isSkipped } of slowCases(RUNNABLE_PAGES)) {
  test.skipIf(isSkipped)(`the examples in ${page}.md run`, () => {
    expect(spawnSync(process.execPath, [join(FOLDER, 'out', page, 'index.js')], { encoding: 'utf8' })).toMatchObject({
      status: 0,
    });
  });
}

test('the custom routes in viewsets.md behave as the page describes', async () => {
  const page = await import(join(FOLDER, 'out/viewsets/index.js'));
  const fixture = await launchFixture('SQLite', {
    entities: [page.Ticket],
    providers: [page.TicketSerializer],
    controllers: [page.TicketsController, page.ClosingController],
    options: { authenticators: [{ authenticate: () => ({ user: { id: 1, username: 'ann' } }) }] },
  });
  onTestFinished(() => fixture.close());
  for (const title of ['a', 'b']) await fixture.send('POST /tickets', { title, isClosed: true });
  const close = async (path: string) => (await fixture.call(`POST /${path}/close`)).body;
  expect([await close('tickets/1'), await close('closing/2'), await close('closing/2')]).toMatchObject([
    { title: 'a', isClosed: true },
    { title: 'b', isClosed: true },
    { detail: 'It is closed already.' },
  ]);
});

test('the tracker in nested-viewsets.md behaves as the page describes', async () => {
  const page = await import(join(FOLDER, 'out/nested-viewsets/index.js'));
  const fixture = await launchFixture('SQLite', {
    entities: [page.Org, page.Project, page.Label, page.Issue],
    controllers: [page.OrgsController, page.ProjectsController, page.LabelsController, page.IssuesController],
    options: { authenticators: [{ authenticate: () => ({ user: { id: 1, username: 'ann' } }) }] },
  });
  onTestFinished(() => fixture.close());
  for (const slug of ['globex', 'acme']) {
    await fixture.send('POST /orgs', { slug });
    await fixture.send(`POST /orgs/${slug}/projects`, { key: 'WEB' });
    await fixture.send(`POST /orgs/${slug}/projects/WEB/issues`, { title: 'a', labels: ['bug'] });
  }
  expect((await fixture.call('POST /orgs/acme/projects', { json: { key: 'WEB' } })).body).toHaveProperty('key');
  const labels = `${fixture.url}/orgs/acme/labels/`;
  expect(await fixture.send('GET /orgs/acme/labels')).toEqual([{ url: `${labels}bug/`, name: 'bug' }]);
  expect(await fixture.send('GET /orgs/acme/projects/WEB/issues/1/reference')).toEqual({ text: 'acme/WEB-1', labels });
});

describe('the examples in access.md', () => {
  const fixture = {} as Fixture;
  let page: any;
  const as = (id: number, line: string, json?: object) => fixture.call(line, { json, headers: { user: String(id) } });

  beforeAll(async () => {
    page = await import(join(FOLDER, 'out/access/index.js'));
    const authenticate = ({ headers }: RestRequest) => ({ user: { id: Number(headers.user), username: 'ann' } });
    @ApiController('issues')
    class IssuesController extends ModelViewSet(page.IssueSerializer as Type<any>) {
      @Post(':pk/archive')
      async archive(request: RestRequest) {
        return page.archive(fixture.app.get(page.IssueSerializer), await this.getObject(request), request);
      }
    }
    const setup = {
      entities: [page.Note, page.Org, page.Membership, page.Project, page.Issue],
      providers: [page.IssueSerializer],
      controllers: [
        page.NotesController,
        page.LatestIssueController,
        viewset('orgs', page.OrgSerializer),
        viewset(
          'memberships',
          class extends ModelSerializer(page.Membership as Type<any>, { fields: ['userId', 'role', 'org'] }) {},
        ),
        IssuesController,
      ],
      options: {
        authenticators: [{ authenticate }],
        access: [page.NoteAccess, page.OrgAccess, page.MembershipAccess, page.ProjectAccess, page.BudgetedIssueAccess],
      },
    };
    Object.assign(fixture, await launchFixture('SQLite', setup));
  });
  afterAll(() => fixture.close?.());

  test('each user has their own notes', async () => {
    const { body: note } = await as(1, 'POST /notes', { text: 'mine' });
    expect([(await as(1, 'GET /notes')).body, (await as(2, 'GET /notes')).body]).toEqual([[note], []]);
    expect((await as(2, `GET /notes/${note.id}`)).status).toBe(404);
  });

  test('owners manage the members of an organisation, and anyone may leave', async () => {
    const [owner, guest] = [7, 8] as const;
    const { id: org } = (await as(owner, 'POST /orgs', { name: 'globex' })).body;
    const add = async (user: number, role: string) =>
      (await as(user, 'POST /memberships', { userId: guest, role, org })).status;
    expect([await add(owner, 'guest'), await add(guest, 'owner')]).toEqual([201, 403]);
    expect((await as(owner, 'PATCH /memberships/1', { role: 'guest' })).status).toBe(403);
    const remove = async (id: number) => (await as(guest, `DELETE /memberships/${id}`)).status;
    expect([await remove(1), await remove(2)]).toEqual([403, 204]);
  });

  test("a user's role in an organisation decides what they may do with its issues", async () => {
    const [owner, member, guest, outsider] = [1, 2, 3, 4] as const;
    const { body: org } = await as(owner, 'POST /orgs', { name: 'acme' });
    const { manager } = fixture.source;
    await manager.insert(page.Membership, [
      { org, userId: member, role: 'member' },
      { org, userId: guest, role: 'guest' },
    ]);
    const { id: project } = await manager.save<any, any>(page.Project, { org });

    const create = async (user: number) => (await as(user, 'POST /issues', { title: 'a', budget: 5, project })).status;
    expect([await create(owner), await create(member), await create(outsider)]).toEqual([201, 403, 400]);

    const rename = (user: number) => as(user, 'PATCH /latest-issue', { title: 'b' });
    expect([(await rename(guest)).status, (await rename(outsider)).status]).toEqual([403, 404]);
    expect((await rename(member)).body).toEqual({ id: 1, title: 'b', project });
    expect((await as(owner, 'GET /latest-issue')).body).toEqual({ id: 1, title: 'b', budget: 5, project });

    expect((await as(guest, 'POST /issues/1/archive')).status).toBe(403);
    expect((await as(member, 'POST /issues/1/archive')).body).toEqual({ id: 1, title: 'Archived: b', project });
  });
});

test.each([...PAGES, 'CONTRIBUTING.md'])('the links in %s point to existing files and headings', (page) => {
  const links = readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)(?:#([^)]+))?\)/g);
  const isBroken = ([, path, anchor]: RegExpExecArray) => {
    const target = join(dirname(page), path!);
    if (!existsSync(target)) return true;
    return (
      anchor !== undefined &&
      !new RegExp(`^#+ ${anchor.replaceAll('-', '[ -]')}$`, 'im').test(readFileSync(target, 'utf8'))
    );
  };
  expect([...links].filter(isBroken).map(([link]) => link)).toEqual([]);
});
