import fc from 'fast-check';
import { beforeEach, expect, test } from 'vitest';
import { onEachAdapter } from '../../support/app.js';
import { fuzz, FUZZ_TIMEOUT } from '../../support/fuzz.js';
import { onEachDatabase, viewset } from '../../support/models.js';
import { ACME, clientOf, Comment, GLOBEX, open, PROTECTIONS, seed, serializerOf, tracker } from './tracker.js';

const bareComments = viewset('orgs/:a/projects/:b/issues/:c/bare', serializerOf(Comment, { fields: ['text'] }), {
  parent: 'issue',
});

for (const protection of PROTECTIONS) {
  onEachDatabase(
    `nested viewsets with ${protection}`,
    () => tracker({ bareComments }, protection),
    (fixture) => {
      const [ann, bob] = [clientOf(fixture), clientOf(fixture, 'bob')];
      beforeEach(() => seed(fixture));

      test('a list and a row keep to their parent', async () => {
        expect((await ann(`GET ${ACME}`)).body.map(({ url }: any) => url)).toEqual([`${ACME}/1/`, `${ACME}/2/`]);
        expect((await ann(`GET ${GLOBEX}/1/comments`)).body).toEqual([
          { url: `${GLOBEX}/1/comments/142/`, text: 'globex', label: null },
        ]);
        for (const method of ['GET', 'PATCH', 'DELETE']) {
          expect((await ann(`${method} ${ACME}/1/comments/142`)).status).toBe(404);
          expect((await ann(`${method} ${GLOBEX}/2`)).status).toBe(404);
        }
        expect((await ann(`DELETE ${GLOBEX}/1`)).status).toBe(204);
        expect((await ann(`GET ${ACME}/1`)).status).toBe(200);
      });

      test('a hidden parent, a missing one and a value that is no key give the same 404 for every method', async () => {
        const parents = [
          `${ACME}/1`,
          '/orgs/none/projects/WEB/issues/1',
          '/orgs/globex/projects/APP/issues/1',
          '/orgs/%00/projects/WEB/issues/1',
          `/orgs/globex/projects/${'x'.repeat(300)}/issues/1`,
          ...['2', '%00', 'one', '1.5', '99999999999999999999'].map((number) => `${GLOBEX}/${number}`),
        ];
        const routes = ['GET', 'POST', 'OPTIONS', 'GET /141', 'PUT /141', 'DELETE /141', 'OPTIONS /141'];
        for (const parent of parents) {
          for (const [method, row = ''] of routes.map((route) => route.split(' '))) {
            const { status, body } = await bob(`${method} ${parent}/comments${row}`, { text: 'x' });
            expect([parent, method, status, body]).toEqual([parent, method, 404, { detail: 'Not found.' }]);
          }
        }
        expect(await fixture.sql('SELECT "text" FROM "comment" ORDER BY 1')).toEqual([
          { text: 'acme' },
          { text: 'globex' },
        ]);
      });

      test("the outermost parent's permission protects every level", async () => {
        const { status, headers } = await fixture.call(`GET ${ACME}/1/comments`);
        expect([status, headers['www-authenticate']]).toEqual([401, 'Token']);
      });

      test('a row is saved under its parent, whatever the body says', async () => {
        const elsewhere = { projectId: 122, project: '/orgs/acme/projects/APP/' };
        const { status, body, headers } = await ann(`POST ${ACME}`, { number: 3, ...elsewhere });
        const expected = { url: `${ACME}/3/`, projectId: 121, project: '/orgs/acme/projects/WEB/' };
        expect([status, headers.location]).toEqual([201, fixture.url + expected.url]);
        expect(body).toMatchObject(expected);
        expect((await ann(`PUT ${ACME}/3`, { ...body, ...elsewhere })).body).toEqual(body);
        expect((await ann('POST /orgs/globex/projects', { key: 'APP', org: 101 })).body).toEqual({
          url: '/orgs/globex/projects/APP/',
          key: 'APP',
          org: 102,
        });
      });

      test("a duplicate within the parent is an error on the client's field", async () => {
        const duplicate = { number: ['issue with this number already exists.'] };
        expect((await ann(`POST ${ACME}`, { number: 2, budget: 'x' })).body).toEqual({
          ...duplicate,
          budget: ['A valid integer is required.'],
        });
        expect((await ann(`PATCH ${ACME}/1`, { number: 2 })).body).toEqual(duplicate);
        expect((await ann(`POST ${GLOBEX}`, { number: 2 })).status).toBe(201);
        expect((await ann('PUT /orgs/acme/projects/WEB', { key: 'WEB' })).status).toBe(200);
        expect((await ann('PUT /orgs/acme/projects/WEB', { key: 'APP' })).body).toEqual({
          key: ['project with this key already exists.'],
        });
      });

      test('of simultaneous creates with one number, one succeeds and the others get that same error', async () => {
        const numbers = [7, 7, 7, 7, 8, 9];
        const responses = await Promise.all(numbers.map((number) => ann(`POST ${ACME}`, { number })));
        expect(responses.filter(({ status }) => status !== 201).map(({ body }) => body)).toEqual(
          Array.from({ length: 3 }, () => ({ number: ['issue with this number already exists.'] })),
        );
      });

      test("each parent takes one statement, and a page's links take none", async () => {
        await ann(`POST ${ACME}/1/comments`, { text: 'second' });
        const bare = await fixture.statementsOf(() => ann(`GET ${ACME}/1/bare`));
        const linked = await fixture.statementsOf(() => ann(`GET ${ACME}/1/comments`));
        expect([bare.length, linked.length]).toEqual([4, 4]);
      });
    },
  );
}

test.each(PROTECTIONS)(
  'with %s, a path is found only if each of its rows is under the one before, and the caller may see the first',
  async (protection) => {
    const fixture = await open(tracker({}, protection));
    const rows = ['acme/WEB/1/141', 'acme/WEB/2', 'acme/APP/1', 'globex/WEB/1/142'];
    const keys = fc.tuple(
      fc.constantFrom('acme', 'globex', '101'),
      fc.constantFrom('WEB', 'WEB', 'APP', '121'),
      fc.constantFrom('1', '1', '2', '131'),
      fc.constantFrom('141', '142', '1'),
    );
    const users = fc.constantFrom('ann' as const, 'bob' as const);
    const property = fc.asyncProperty(keys, fc.integer({ min: 1, max: 4 }), users, async (allKeys, depth, user) => {
      const used = allKeys.slice(0, depth);
      const path = used.map((key, index) => `/${['orgs', 'projects', 'issues', 'comments'][index]}/${key}`).join('');
      const exists = rows.some((row) => `${row}/`.startsWith(`${used.join('/')}/`));
      const { status, body } = await clientOf(fixture, user)(`GET ${path}`);
      const isVisible = exists && (user === 'ann' || used[0] === 'globex');
      expect([status, body.url]).toEqual(isVisible ? [200, `${path}/`] : [404, undefined]);
    });
    await fc.assert(property, fuzz(150));
  },
  FUZZ_TIMEOUT,
);

onEachAdapter('nested viewsets on %s', (adapter) => {
  test('serve rows whose parents have any characters in their keys, with a global prefix and a format suffix', async () => {
    const fixture = await open({ ...tracker(), adapter, configure: (app) => app.setGlobalPrefix('api') });
    const ann = clientOf(fixture);
    for (const key of ['a.json', 'a/b', '50% ?#', 'größe']) {
      const project = (await ann('POST /api/orgs/acme/projects', { key })).body.url;
      const issue = (await ann(`POST ${project}issues`, { number: 1 })).body;
      expect((await ann(`GET ${issue.url}`)).body).toEqual(issue);
      expect((await ann(`GET ${issue.project}`)).body.key).toBe(key);
      expect((await ann(`POST ${issue.url}comments.json`, { text: key })).status).toBe(201);
    }
    expect((await ann('GET /api/orgs/%00/projects')).status).toBe(404);
    expect((await ann('OPTIONS /api/orgs/none/projects')).status).toBe(404);
  });
});
