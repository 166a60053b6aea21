import { Controller, Inject } from '@nestjs/common';
import { ApiController, ApiView, CharField, IntegerField, ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import type { TestResponse } from '../../support/app.js';
import { whileUncommitted } from '../../support/locks.js';
import { BATCHES, ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import {
  ACCESS,
  clientOf,
  ENTITIES,
  Issue,
  Label,
  Note,
  Project,
  restorerOf,
  seed,
  snapshotOf,
  Step,
  Topic,
  userOf,
  UserTokens,
  type UserName,
} from './tracker.js';

class NameForm {
  @CharField() name!: string;
}

class Steps extends ModelSerializer(Step, { fields: ['id', 'text'] }) {}
class Issues extends ModelSerializer(Issue, {
  fields: ['id', 'title', 'budget', 'priority', 'project', 'steps'],
  relations: { steps: { children: Steps } },
}) {}
class KeyedIssues extends ModelSerializer(Issue, { fields: ['id', 'title', 'projectId'] }) {}

class BudgetForm {
  @IntegerField({ source: 'budget' }) cost!: number;
  @IntegerField({ default: 1 }) priority!: number;
}
class Budgets extends ModelSerializer(Issue, { fields: ['title', 'cost', 'priority', 'project'], form: BudgetForm }) {}

class ProjectIssues extends ModelSerializer(Issue, { fields: ['id', 'title', 'budget'] }) {}
class Projects extends ModelSerializer(Project, {
  fields: ['id', 'name', 'org', 'issues'],
  relations: { issues: { children: ProjectIssues } },
}) {}

class Labels extends ModelSerializer(Label, { fields: ['id', 'name', 'ownerId'] }) {}
class NewLabels extends ModelSerializer(Label, { fields: ['name'] }) {
  override create(data: any, context: any) {
    return super.create({ ...data, ownerId: data.name.startsWith('acme') ? 1 : 2 }, context);
  }
}
class Notes extends ModelSerializer(Note, { fields: ['id', 'text', 'authorId', 'orgId'] }) {}

class Topics extends ModelSerializer(Topic, { fields: ['id', 'name', 'issues', 'labels', 'badge'] }) {}
class NoteTopics extends ModelSerializer(Topic, {
  fields: ['name', 'notes'],
  relations: { notes: { children: Notes } },
}) {}
class NamedTopics extends ModelSerializer(Topic, {
  fields: ['labels', 'badge'],
  relations: { labels: { by: 'name', create: NewLabels }, badge: { by: 'name' } },
}) {}
class LinkedTopics extends ModelSerializer(Topic, {
  fields: ['badge'],
  relations: { badge: { link: { viewset: 'labels' } } },
}) {}
class NestedTopics extends ModelSerializer(Topic, {
  fields: ['name', 'badge'],
  relations: { badge: { nested: NameForm } },
}) {}

/** Writes with the transaction's own queries, and never calls `super`. */
class OwnWrites extends ModelSerializer(Label, { fields: ['id', 'name', 'ownerId'] }) {
  override create(data: any, { manager, client }: any) {
    return ON_PRISMA ? client.label.create({ data }) : manager.save(Label, { ...data });
  }

  override async update(label: Label, data: any, { manager, client }: any) {
    await (ON_PRISMA ? client.label.update({ where: { id: label.id }, data }) : manager.update(Label, label.id, data));
    return label;
  }
}

/** Moves the row after the default save, and calls `super` without the context. */
class LateMoves extends ModelSerializer(Label, { fields: ['id', 'name'] }) {
  override async create(data: any) {
    const label = await super.create({ ...data, ownerId: 2 });
    return super.update(label, { ownerId: data.name === 'stays' ? 2 : 1 });
  }

  override async update(label: Label, data: any) {
    await super.update(label, data);
    return super.update(label, { ownerId: data.name === 'leaves' ? 2 : 1 });
  }
}

@ApiController('assigned')
class Assigned extends ModelViewSet(Issues) {
  override valuesOnSave() {
    return { budget: 5 };
  }
}

@Controller('views')
class Views {
  @Inject(Labels) labels!: Labels;

  @ApiView(['POST'], 'many')
  async many(request: RestRequest) {
    const bound = await this.labels.bind(request, { many: true });
    await bound.save();
    return bound.data;
  }

  @ApiView(['POST'], 'job')
  async job(request: RestRequest) {
    return (await (await this.labels.bind(await request.data())).save()).name;
  }

  @ApiView(['PATCH', 'DELETE', 'POST'], 'any/:id')
  async any(request: RestRequest) {
    const [label] = await this.labels.storage.find({ filters: { id: Number(request.params.id) } });
    if (request.method === 'DELETE') return this.labels.storageFor(request).remove(label!);
    if (request.method === 'POST') await this.labels.update(label!, { name: 'direct' }, { request } as any);
    else await (await this.labels.bind(request, { instance: label })).save();
    return { by: userOf(request).username };
  }
}

onEachDatabase(
  'writing under access rules',
  () => ({
    entities: ENTITIES,
    options: { access: ACCESS, authenticators: [UserTokens] },
    providers: [Labels],
    controllers: [
      viewset('issues', Issues),
      viewset('keyed', KeyedIssues),
      viewset('budgets', Budgets),
      viewset('projects', Projects),
      viewset('labels', Labels, { name: 'labels' }),
      viewset('topics', Topics),
      viewset('note-topics', NoteTopics),
      viewset('named', NamedTopics),
      viewset('nested', NestedTopics),
      viewset('own-writes', OwnWrites),
      viewset('late-moves', LateMoves),
      viewset('linked', LinkedTopics),
      Assigned,
      Views,
    ],
  }),
  (fixture, name) => {
    let restore: () => Promise<void>;
    beforeAll(async () => {
      await seed(fixture);
      restore = await restorerOf(fixture);
    });
    afterEach(() => restore());

    const send = async (user: UserName, line: string, json?: unknown) => {
      const { status, body, text } = await clientOf(fixture, user)(line, json);
      if (status >= 300) throw new Error(`${line} was a ${status}: ${text} ${fixture.logged.at(-1)}`);
      return body;
    };
    /** Sends a request, checks that no table has changed, and returns the response. */
    const reject = async (user: UserName | undefined, line: string, json?: unknown): Promise<TestResponse> => {
      const before = await snapshotOf(fixture);
      const response = await clientOf(fixture, user)(line, json);
      expect(await snapshotOf(fixture)).toEqual(before);
      return response;
    };
    const column = async (sql: string) => (await fixture.sql(sql)).map((row) => Object.values(row)[0]);

    test.each<[UserName | undefined, string, unknown?]>([
      ['guest', 'POST /issues', { title: 'new', project: 1, steps: [{ text: 'child' }] }],
      ['guest', 'PATCH /issues/1', { title: 'new' }],
      ['guest', 'PUT /issues/1', { title: null }],
      ['guest', 'DELETE /issues/1'],
      ['member', 'PATCH /projects/1', { name: 'new' }],
      ['member', 'POST /projects', { name: 'new', org: 1, issues: [] }],
      ['both', 'PATCH /projects/1', { org: 2, issues: [{ id: 1, title: 'child' }, { id: 2 }] }],
      [undefined, 'POST /issues', {}],
      ['owner', 'POST /labels', { name: 'planted', ownerId: 2 }],
      ['owner', 'POST /labels', { name: 'planted', ownerId: null }],
      ['owner', 'PATCH /labels/1', { ownerId: 2 }],
      ['owner', 'POST /own-writes', { name: 'planted', ownerId: 2 }],
      ['owner', 'PATCH /own-writes/1', { ownerId: 2 }],
      ['owner', 'POST /late-moves', { name: 'stays' }],
      ['owner', 'PATCH /late-moves/1', { name: 'leaves' }],
      ['owner', 'PATCH /named/1', { labels: ['acme-new', 'planted'] }],
      [
        'owner',
        'POST /views/many',
        [
          { name: 'fine', ownerId: 1 },
          { name: 'planted', ownerId: 2 },
        ],
      ],
      ['guest', 'PATCH /topics/1', { name: 'new', issues: [] }],
      ['guest', 'PATCH /topics/1', { issues: [1, 2] }],
      ['member', 'PATCH /note-topics/1', { notes: [{ id: 1, text: 'changed' }, { id: 2 }] }],
      ['member', 'PATCH /note-topics/1', { name: 'new', notes: [{ id: 2 }] }],
      ['member', 'PATCH /note-topics/1', { notes: [{ id: 1 }, { id: 2, orgId: 2 }] }],
      ['member', 'POST /note-topics', { name: 'new', notes: [{ text: 'planted', authorId: 2, orgId: 2 }] }],
      ['rival', 'DELETE /note-topics/1'],
    ])('%s: %s %j is a 403 that changes no table', async (user, line, json) => {
      expect((await reject(user, line, json)).status).toBe(403);
    });

    test('a write that the rules allow is saved', async () => {
      const issue = await send('member', 'POST /issues', { title: 'new', project: 1, steps: [{ text: 'a' }] });
      expect(issue).toMatchObject({ title: 'new', priority: 3, steps: [{ text: 'a' }] });
      expect(await send('member', `PATCH /issues/${issue.id}`, { steps: [{ text: 'b' }] })).toMatchObject({
        steps: [{ text: 'b' }],
      });
      await send('member', `DELETE /issues/${issue.id}`);
      expect(await column('SELECT "text" FROM "step" ORDER BY "id"')).toEqual(['acme step', 'globex step']);
      expect(await send('both', 'PATCH /keyed/1', { projectId: 2 })).toMatchObject({ projectId: 2 });
    });

    test('only the state at the end of an override counts', async () => {
      const label = await send('owner', 'POST /late-moves', { name: 'arrives' });
      expect(await send('owner', `PATCH /late-moves/${label.id}`, { name: 'renamed' })).toEqual({
        ...label,
        name: 'renamed',
      });
      expect(await send('owner', 'PATCH /own-writes/1', { name: 'own' })).toEqual({ id: 1, name: 'own', ownerId: 1 });
    });

    test('bind, update and storageFor follow the rules if they have a request', async () => {
      for (const method of ['PATCH', 'POST', 'DELETE']) {
        expect((await reject('owner', `${method} /views/any/2`, { name: 'stolen' })).status).toBe(404);
        await send('owner', `${method} /views/any/3`, { name: 'mine' });
      }
      await send('owner', 'POST /views/job', { name: 'by a job', ownerId: 2 });
      expect(await column('SELECT "name" FROM "label" WHERE "id" > 2 ORDER BY "id"')).toEqual([
        'ownerless',
        'by a job',
      ]);
    });

    describe('links', () => {
      test.each<[string, (key: number, name: string) => object]>([
        ['PATCH /topics/2', (key) => ({ badge: key })],
        ['PATCH /topics/1', (key) => ({ labels: [1, key] })],
        ['PATCH /topics/1', (key) => ({ issues: [key + 1] })],
        ['PATCH /named/2', (_, text) => ({ badge: text })],
        ['PATCH /linked/2', (key) => ({ badge: `/labels/${key}/` })],
        ['PATCH /nested/2', (key) => ({ badge: key })],
        ['POST /keyed', (key) => ({ title: 'new', projectId: key })],
        ['PATCH /note-topics/1', (key) => ({ notes: [{ id: key + 1, text: 'stolen' }] })],
      ])('%s with %s rejects a hidden row as it does a missing one', async (line, bodyFor) => {
        const hidden = await reject('owner', line, bodyFor(2, 'globex-blue'));
        const missing = await reject('owner', line, bodyFor(72, 'no-such'));
        expect([hidden.status, hidden.text]).toEqual([
          400,
          missing.text.replace('7', '').replace('no-such', 'globex-blue'),
        ]);
      });

      test('a row that is sent back keeps its links to hidden rows', async () => {
        const before = await snapshotOf(fixture);
        for (const path of ['/topics/1', '/named/1', '/linked/1', '/nested/1', '/note-topics/1']) {
          const row = await send('guest', `GET ${path}`);
          expect(await send('guest', `PUT ${path}`, row)).toEqual(row);
        }
        expect(await snapshotOf(fixture)).toEqual(before);
      });

      test('writing a list changes only the links that the caller can see', async () => {
        expect(await send('member', 'PATCH /topics/1', { labels: [3], issues: [2] })).toMatchObject({
          labels: [3],
          issues: [2],
        });
        expect(await send('rival', 'GET /topics/1')).toMatchObject({ labels: [2], issues: [3] });
        expect(await send('owner', 'PATCH /named/1', { labels: ['acme-new'] })).toMatchObject({ labels: ['acme-new'] });
        expect(await send('rival', 'GET /topics/1')).toMatchObject({ labels: [2] });
      });

      test('get-or-create never links a hidden row', async () => {
        expect((await reject('owner', 'PATCH /named/3', { labels: ['globex-blue'] })).status).toBe(400);
      });

      test("writing children leaves hidden and other people's children alone", async () => {
        const notes = [
          { id: 1, text: 'acme by owner' },
          { text: 'acme new', authorId: 2, orgId: 1 },
        ];
        await send('member', 'PATCH /note-topics/1', { notes });
        const texts = await column('SELECT "text" FROM "note" ORDER BY "id"');
        expect(texts).toEqual(['acme by owner', 'globex by rival', 'acme new']);
      });
    });

    describe('fields', () => {
      test.each<[UserName, string, object, string]>([
        ['member', 'PATCH /issues/1', { budget: 1 }, 'budget'],
        ['member', 'PATCH /issues/1', { budget: 900 }, 'budget'],
        ['member', 'PATCH /issues/1', { budget: null }, 'budget'],
        ['member', 'PATCH /issues/1', { budget: 'invalid' }, 'budget'],
        ['member', 'PATCH /issues/1', { priority: 1 }, 'priority'],
        ['member', 'PATCH /budgets/1', { cost: 1 }, 'cost'],
        ['member', 'POST /issues', { title: 'new', project: 1, budget: 1, steps: [{ text: 'child' }] }, 'budget'],
        ['both', 'POST /issues', { title: 'new', project: 2, priority: 1, steps: [] }, 'priority'],
        ['both', 'PATCH /issues/1', { project: 2, budget: 1 }, 'budget'],
        ['both', 'PATCH /issues/3', { project: 1, budget: 1 }, 'budget'],
      ])('%s: %s %j is a 403 that names the field', async (user, line, json, field) => {
        const { status, body } = await reject(user, line, json);
        expect([status, body.detail]).toEqual([403, `You do not have permission to set "${field}".`]);
      });

      test('an unwritable field may be sent back unchanged, is not required, and is not reset to its default', async () => {
        const issue = await send('member', 'GET /issues/1');
        expect(await send('member', 'PUT /issues/1', issue)).toEqual(issue);
        await send('member', 'PATCH /issues/1', { priority: '3' });
        expect(await send('member', 'PUT /budgets/1', { title: 'new', project: 1 })).toEqual({
          title: 'new',
          priority: 3,
          project: 1,
        });
        expect(await send('owner', 'GET /issues/1')).toMatchObject({ budget: 900, priority: 3 });
      });

      test('a required field is required only of a caller who may write it', async () => {
        const issue = { title: 'new', project: 1 };
        expect(await send('member', 'POST /budgets', issue)).toEqual({ ...issue, priority: 1 });
        for (const line of ['POST /budgets', 'PUT /budgets/1']) {
          expect((await reject('owner', line, issue)).body).toEqual({ cost: ['This field is required.'] });
        }
        expect(await send('owner', 'POST /budgets', { ...issue, cost: 7 })).toMatchObject({ cost: 7 });
      });

      test('an HTML form may leave a field blank or at its default', async () => {
        const form = { title: 'new', project: '1', budget: '', priority: '3', 'steps[0].text': 'step' };
        const call = clientOf(fixture, 'member');
        expect((await call('POST /issues', undefined, { form })).status).toBe(201);
        expect((await call('PATCH /issues/1', undefined, { form })).status).toBe(200);
        expect(await send('owner', 'GET /issues/1')).toMatchObject({ title: 'new', budget: 900 });
      });

      test("the app's own values need no rule, and are left out of the response", async () => {
        const issue = await send('member', 'POST /assigned', { title: 'new', project: 1, steps: [] });
        expect(issue).not.toHaveProperty('budget');
        expect(await send('owner', `GET /issues/${issue.id}`)).toHaveProperty('budget', 5);
      });
    });

    describe.skipIf(name === 'SQLite')('a row that leaves the rule between load and write', () => {
      test.each<[string, unknown?]>([
        ['PATCH /labels/1', { name: 'late', ownerId: 1 }],
        ['PATCH /late-moves/1', { name: 'late' }],
        ['DELETE /labels/3'],
      ])('is not written by %s', async (line, json) => {
        const move = 'UPDATE "label" SET "ownerId" = 2 WHERE "ownerId" = 1';
        const { status } = await whileUncommitted(fixture, move, () => clientOf(fixture, 'owner')(line, json));
        expect(status).toBe(404);
        expect(await column('SELECT "name" FROM "label" WHERE "ownerId" = 2 AND "id" <> 2 ORDER BY "id"')).toEqual([
          'acme-red',
          'acme-green',
        ]);
      });

      test('is not written as a child, and is not relinked', async () => {
        const call = clientOf(fixture, 'member');
        const dropNote = () => call('PATCH /note-topics/1', { notes: [{ id: 1 }] });
        await whileUncommitted(fixture, 'UPDATE "note" SET "orgId" = 2 WHERE "id" = 2', dropNote);
        expect(await column('SELECT "id" FROM "note" ORDER BY "id"')).toEqual([1, 2, 3]);
        const link = () => call('PATCH /topics/4', { issues: [2] });
        expect(
          (await whileUncommitted(fixture, 'UPDATE "issue" SET "projectId" = 2 WHERE "id" = 2', link)).status,
        ).toBe(403);
        expect(await column('SELECT "topicId" FROM "issue" WHERE "id" = 2')).toEqual([null]);
      });

      test('does not get a value in a field that the caller may no longer write', async () => {
        const write = () => clientOf(fixture, 'both')('PATCH /issues/1', { budget: 1, project: 1 });
        expect(
          (await whileUncommitted(fixture, 'UPDATE "issue" SET "projectId" = 2 WHERE "id" = 1', write)).status,
        ).toBe(403);
        expect(await column('SELECT "budget" FROM "issue" WHERE "id" = 1')).toEqual([900]);
      });
    });

    test.skipIf(!BATCHES)('the number of statements does not grow with the children', async () => {
      const countsFor = async (length: number) => {
        const issues = Array.from({ length }, (_, index) => ({ title: `issue ${index}`, budget: index }));
        let project: any;
        const create = await fixture.statementsOf(async () => {
          project = await send('owner', 'POST /projects', { name: 'new', org: 1, issues });
        });
        const changed = project.issues.slice(length / 2).map((issue: any) => ({ ...issue, budget: 77 }));
        const path = `/projects/${project.id}`;
        const update = await fixture.statementsOf(() =>
          send('owner', `PATCH ${path}`, { issues: [...changed, ...issues] }),
        );
        const read = await fixture.statementsOf(() => send('member', `GET ${path}`));
        const remove = await fixture.statementsOf(() => send('owner', `DELETE ${path}`));
        return [create, update, read, remove].map((statements) => statements.length);
      };
      await countsFor(4);
      expect(await countsFor(30)).toEqual(await countsFor(4));
    });
  },
);
