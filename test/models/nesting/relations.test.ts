import { beforeEach, expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';
import {
  ACME,
  clientOf,
  Comment,
  GLOBEX,
  Issue,
  issuesWith,
  LabelSerializer,
  open,
  PATHS,
  PROTECTIONS,
  seed,
  serializerOf,
  tracker,
} from './tracker.js';

const CREATING = '/orgs/acme/projects/WEB/creating';
const creating = viewset(
  'orgs/:org/projects/:project/creating',
  serializerOf(Issue, {
    fields: ['number', 'labels', 'comments'],
    relations: {
      labels: { by: 'name', create: LabelSerializer },
      comments: {
        children: serializerOf(Comment, { fields: ['id', 'text', 'label'], relations: { label: { by: 'name' } } }),
      },
    },
  }),
  { parent: 'project', actions: ['create'] },
);

const flatComments = viewset(
  'comments',
  serializerOf(Comment, {
    fields: ['text', 'issue'],
    relations: { issue: { link: { viewset: 'issues' }, expand: true } },
  }),
  { name: 'flat', shaping: true },
);

const issues = issuesWith(
  serializerOf(Issue, {
    fields: ['url', 'number', 'duplicateOf', 'labels'],
    relations: { duplicateOf: { link: { viewset: 'issues' } }, labels: { by: 'name', expand: true } },
  }),
  { filters: ['labels'] },
);

for (const protection of PROTECTIONS) {
  onEachDatabase(
    `the relations of nested viewsets with ${protection}`,
    () => tracker({ issues, creating, flatComments }, protection),
    (fixture) => {
      const [ann, bob] = [clientOf(fixture), clientOf(fixture, 'bob')];
      beforeEach(() => seed(fixture));

      test('a name finds the row under the shared parent, for a user who is in both organisations', async () => {
        for (const [path, org] of [
          [ACME, 'acme'],
          [GLOBEX, 'globex'],
        ]) {
          const { body } = await ann(`PATCH ${path}/1?expand=labels`, { labels: ['bug'] });
          expect(body.labels).toMatchObject([{ url: `/orgs/${org}/labels/bug/` }]);
          expect((await ann(`GET ${path}?labels=bug`)).body).toMatchObject([{ url: `${path}/1/` }]);
        }
      });

      test("another parent's row is rejected like a missing one, as a name, a key, a link and a filter", async () => {
        const missingName = { labels: ['Object with name=secret does not exist.'] };
        expect((await ann(`PATCH ${ACME}/1`, { labels: ['secret'] })).body).toEqual(missingName);
        expect((await ann(`GET ${ACME}?labels=secret`)).body).toEqual(missingName);
        expect((await ann(`POST ${ACME}/1/comments`, { text: 'x', label: 112 })).body).toEqual({
          label: ['Invalid pk "112" - object does not exist.'],
        });
        expect((await ann(`POST ${ACME}/1/comments`, { text: 'x', label: 111 })).status).toBe(201);

        expect((await ann(`PATCH ${ACME}/2`, { duplicateOf: `${ACME}/1/` })).body.duplicateOf).toBe(`${ACME}/1/`);
        // Each of these has the number of the issue that is linked now.
        for (const path of [GLOBEX, '/orgs/acme/projects/APP/issues', '/orgs/acme/projects/NONE/issues']) {
          expect((await ann(`PATCH ${ACME}/2`, { duplicateOf: `${path}/1/` })).body).toEqual({
            duplicateOf: ['Invalid hyperlink - Object does not exist.'],
          });
        }
      });

      test("an existing link to another parent's row names that parent, and may be sent back", async () => {
        await fixture.sql('UPDATE "issue" SET "duplicateOfId" = 134 WHERE "id" = 132');
        const { body } = await ann(`GET ${ACME}/2`);
        expect(body.duplicateOf).toBe('/orgs/acme/projects/APP/issues/1/');
        expect((await ann(`PUT ${ACME}/2`, body)).body).toEqual(body);
      });

      test('create saves a new row under the parent, and children keep to the parent too', async () => {
        const comments = [{ text: 'x', label: 'secret' }];
        expect((await ann(`POST ${CREATING}`, { number: 5, comments })).body).toEqual({
          comments: [{ label: ['Object with name=secret does not exist.'] }],
        });
        const responses = await Promise.all(
          [5, 6, 7].map((number) => ann(`POST ${CREATING}`, { number, labels: ['bug', 'secret'], comments: [] })),
        );
        expect(responses.map(({ body }) => body.labels?.toSorted())).toEqual(Array(3).fill(['bug', 'secret']));
        expect((await ann('GET /orgs/acme/labels')).body.map(({ name }: any) => name).sort()).toEqual([
          'bug',
          'secret',
        ]);
        expect((await ann(`GET ${ACME}/6?expand=labels`)).body.labels.map(({ org }: any) => org)).toEqual([101, 101]);
      });

      test("a route that is not nested links to each row's own parents", async () => {
        expect((await ann('GET /comments')).body.map(({ issue }: any) => issue)).toEqual([
          `${ACME}/1/`,
          `${GLOBEX}/1/`,
        ]);
        expect((await ann('GET /comments?expand=issue')).body.map(({ issue }: any) => issue.url)).toEqual([
          `${ACME}/1/`,
          `${GLOBEX}/1/`,
        ]);
      });

      test('a link that a client sends must have parents that the client could GET', async () => {
        expect((await bob('POST /comments', { text: 'x', issue: `${GLOBEX}/1/` })).body.issue).toBe(`${GLOBEX}/1/`);
        for (const issue of [`${ACME}/1/`, '/orgs/%00/projects/WEB/issues/1/']) {
          expect((await bob('POST /comments', { text: 'x', issue })).body).toEqual({
            issue: ['Invalid hyperlink - Object does not exist.'],
          });
        }
      });
    },
  );
}

test('a row is not expanded for a caller who could not GET its parent', async () => {
  const bob = clientOf(await open(tracker({ flatComments })), 'bob');
  expect((await bob('GET /comments?expand=issue')).body).toMatchObject([
    { issue: `${ACME}/1/` },
    { issue: { url: `${GLOBEX}/1/` } },
  ]);
});

test('a viewset that shows some of the same rows further down narrows no relation, and none needs a list', async () => {
  const labels = viewset(PATHS.labels, LabelSerializer, { parent: 'org', lookup: 'name', actions: ['retrieve'] });
  const duplicates = viewset(`${PATHS.issues}/:original/duplicates`, serializerOf(Issue, { fields: ['number'] }), {
    parent: 'duplicateOf',
    lookup: 'id',
    actions: ['list'],
  });
  const byNumber = issuesWith(
    serializerOf(Issue, { fields: ['duplicateOf'], relations: { duplicateOf: { by: 'number' } } }),
  );
  const ann = clientOf(await open(tracker({ labels, duplicates, issues: byNumber })));
  expect((await ann(`PATCH ${ACME}/2`, { duplicateOf: 1 })).status).toBe(200);
  expect((await ann(`GET ${ACME}/1/duplicates`)).body).toEqual([{ number: 2 }]);
  expect((await ann(`POST ${ACME}/1/comments`, { text: 'x', label: 112 })).status).toBe(400);
});

test("a relation's own scope applies in addition to the parents in the link", async () => {
  const serializer = serializerOf(Comment, {
    fields: ['text', 'issue'],
    relations: { issue: { link: true, scope: () => ({ number: 1 }) } },
  });
  const ann = clientOf(await open(tracker({ flat: viewset('flat', serializer) })));
  expect((await ann('POST /flat', { text: 'x', issue: `${GLOBEX}/1/` })).body.issue).toBe(`${GLOBEX}/1/`);
  expect((await ann('POST /flat', { text: 'x', issue: `${ACME}/2/` })).status).toBe(400);
});

test('a relation to rows that lie deeper under the shared parent keeps to that parent', async () => {
  const serializer = serializerOf(Comment, { fields: ['text', 'issue'] });
  const ann = clientOf(
    await open(tracker({ byLabel: viewset(`${PATHS.labels}/:name/notes`, serializer, { parent: 'label' }) })),
  );
  const statusFor = async (issue: number) =>
    (await ann('POST /orgs/acme/labels/bug/notes', { text: 'x', issue })).status;
  expect([await statusFor(131), await statusFor(134), await statusFor(133)]).toEqual([201, 201, 400]);
});
