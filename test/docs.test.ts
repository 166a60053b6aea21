import { spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { clientFor } from './support/app.js';
import { slowCases } from './support/ci.js';
import { copyFixture, ENTRY_POINTS, hoverExamplesOf, writeHoverExamples } from './support/hover-examples.js';
import { launchFixture } from './support/models.js';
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
  // The Prisma examples, in prisma.md and in doc comments, need a generated client, so test/prisma compiles them.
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
