import { Controller, Inject } from '@nestjs/common';
import {
  ApiController,
  ApiView,
  CharField,
  CSVRenderer,
  CursorPagination,
  IntegerField,
  JSONRenderer,
  MethodField,
  ModelViewSet,
  PageNumberPagination,
  BrowsableAPIRenderer,
  Serializer,
  UseSerializer,
  XMLRenderer,
  YAMLRenderer,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { DataSource } from 'typeorm';
import { beforeAll, describe, expect, test } from 'vitest';
import { BROWSER } from '../../support/app.js';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import { ACCESS, clientOf, ENTITIES, Issue, Label, seed, Topic, UserTokens, type UserName } from './tracker.js';

class NameForm {
  @CharField() name!: string;
}

class IssueForm {
  @IntegerField({ default: 0, allowNull: true }) budget!: number;
  @MethodField() summary!: string;

  getSummary({ title, budget }: Issue) {
    return `${title}: ${budget ?? 'unknown'}`;
  }
}

class Issues extends ModelSerializer(Issue, { fields: ['id', 'title', 'budget', 'project', 'topic'] }) {}
class Summaries extends ModelSerializer(Issue, { fields: ['id', 'budget', 'summary'], form: IssueForm }) {}
class Labels extends ModelSerializer(Label, { fields: ['id', 'name'] }) {}

class Topics extends ModelSerializer(Topic, {
  fields: ['id', 'issues', 'labels', 'badge', 'issueCount', 'labelCount'],
  counts: { issueCount: 'issues', labelCount: 'labels' },
  relations: { issues: { expand: { viewset: 'issues' } }, labels: { expand: true }, badge: { expand: true } },
}) {}

class BudgetForm {
  @IntegerField() id!: number;
  @IntegerField({ allowNull: true }) budget!: number;
}

class TopicForm {
  @CharField({ source: 'badge.name', readOnly: true }) badgeName!: string;
}

class NestedTopics extends ModelSerializer(Topic, {
  fields: ['issues', 'badge', 'badgeName'],
  form: TopicForm,
  relations: { issues: { nested: BudgetForm }, badge: { nested: NameForm } },
}) {}
class NamedTopics extends ModelSerializer(Topic, { fields: ['badge'], relations: { badge: { by: 'name' } } }) {}
class LinkedTopics extends ModelSerializer(Topic, { fields: ['badge'], relations: { badge: { link: true } } }) {}
class Budgets extends Serializer(BudgetForm) {}

@ApiController('own-queries')
class OwnQueries extends ModelViewSet(NestedTopics, { actions: ['list', 'retrieve'] }) {
  @Inject(DataSource) source!: DataSource;
  cached: Topic[] | undefined;

  override async list() {
    const query = {
      where: { id: 1 },
      relations: { issues: true, badge: true },
      order: { issues: { id: 'ASC' } },
    } as const;
    return (this.cached ??= await this.source.manager.find(Topic, query));
  }
}

@ApiController('own-objects')
class OwnObjects extends ModelViewSet(Issues) {
  @Inject(Issues) serializer!: Issues;

  override async getObject(request: RestRequest) {
    const [issue] = await this.serializer.storage.find({ filters: { id: Number(request.params.pk) } });
    return issue!;
  }

  @ApiView(['GET'], ':pk/unasked')
  async unasked(request: RestRequest) {
    return this.serializer.serialize(await super.getObject(request));
  }

  @ApiView(['GET'], ':pk/plain')
  @UseSerializer(Budgets)
  plain(request: RestRequest) {
    return super.getObject(request);
  }
}

@Controller('views')
class Views {
  @Inject(Issues) issues!: Issues;
  @Inject(Topics) topics!: Topics;

  @ApiView(['GET'], 'raw')
  async raw(request: RestRequest) {
    const storage = this.issues.storageFor(request);
    const rows = await storage.find({ ordering: [{ field: 'id', descending: false }] });
    return { count: await storage.count({}), budgets: rows.map(({ budget }) => budget ?? null) };
  }

  @ApiView(['GET'], 'topics')
  rawTopics(request: RestRequest) {
    return this.topics.storageFor(request).find({});
  }

  @ApiView(['GET'], 'page')
  @UseSerializer(Issues)
  page(request: RestRequest) {
    return new CursorPagination({ pageSize: 2, ordering: 'budget' }).paginate(request, this.issues.storageFor(request));
  }

  @ApiView(['GET'], 'job')
  async job() {
    return this.issues.present(await this.issues.storage.find({ filters: { id: 3 } }));
  }

  @ApiView(['GET'], 'unchecked')
  async unchecked(request: RestRequest) {
    const rows = await this.issues.storage.find({ filters: { id: 1 } });
    return [this.issues.serialize(rows, { request }), await this.issues.present(rows, { request })];
  }
}

const topicOptions = {
  shaping: true,
  filters: {
    badge: ['exact', 'isnull'],
    labels: ['exact', 'isnull'],
    issueCount: ['gte'],
    'badge.name': ['exact', 'icontains', 'isnull'],
    'issues.budget': ['gt', 'isnull'],
  },
  search: ['issues.title', 'labels.name', 'badge.name'],
  ordering: ['issueCount', 'badge.name'],
};
const issueOptions = {
  shaping: true,
  filters: { budget: ['exact', 'gte', 'isnull'], project: ['exact'] },
  search: ['title', 'budget'],
  ordering: ['budget', 'title'],
};

onEachDatabase(
  'reading under access rules',
  () => ({
    entities: ENTITIES,
    options: {
      access: ACCESS,
      authenticators: [UserTokens],
      renderers: [JSONRenderer, BrowsableAPIRenderer, XMLRenderer, YAMLRenderer, CSVRenderer],
    },
    providers: [Issues, Topics],
    controllers: [
      viewset('issues', Issues, issueOptions),
      viewset('issue-pages', Issues, { ...issueOptions, pagination: new PageNumberPagination({ pageSize: 10 }) }),
      viewset('issue-cursors', Issues, { ...issueOptions, pagination: new CursorPagination({ pageSize: 2 }) }),
      viewset('summaries', Summaries),
      viewset('labels', Labels),
      viewset('topics', Topics, topicOptions),
      viewset('topic-cursors', Topics, { ...topicOptions, pagination: new CursorPagination({ pageSize: 1 }) }),
      viewset('nested', NestedTopics),
      viewset('named', NamedTopics),
      viewset('linked', LinkedTopics),
      OwnQueries,
      OwnObjects,
      Views,
    ],
  }),
  (fixture) => {
    const get = async (user: UserName | undefined, path: string) => {
      const { status, body, text } = await clientOf(fixture, user)(`GET ${path}`);
      if (status !== 200) throw new Error(`${path} was a ${status}: ${text} ${fixture.logged.at(-1)}`);
      return body;
    };
    const ids = async (user: UserName | undefined, path: string) => (await get(user, path)).map(({ id }: any) => id);
    /** Follows the `next` links, and returns the ids and the decoded cursors. */
    const walk = async (user: UserName, path: string) => {
      const walked = { ids: [] as number[], cursors: '' };
      for (let next: string | undefined = path; next;) {
        const page = await get(user, next);
        const url: URL | undefined = page.next ? new URL(page.next) : undefined;
        walked.ids.push(...page.results.map(({ id }: any) => id));
        walked.cursors += Buffer.from(url?.searchParams.get('cursor') ?? '', 'base64url').toString();
        next = url && url.pathname + url.search;
      }
      return walked;
    };
    beforeAll(() => seed(fixture));

    describe('rows', () => {
      test('a list and its count have only the readable rows', async () => {
        expect(await ids('guest', '/issues')).toEqual([1, 2]);
        expect(await ids('rival', '/issues')).toEqual([3, 4, 5]);
        expect(await ids(undefined, '/issues')).toEqual([]);
        expect((await get('rival', '/issue-pages?page_size=1')).count).toBe(3);
      });

      test.each(['GET', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])(
        '%s treats a hidden row as a missing one',
        async (method) => {
          const call = clientOf(fixture, 'owner');
          const [hidden, missing] = [await call(`${method} /issues/3`), await call(`${method} /issues/99`)];
          expect([hidden.status, hidden.text]).toEqual([method === 'OPTIONS' ? 200 : 404, missing.text]);
        },
      );

      test('an overridden getObject does not open a hidden row', async () => {
        const call = clientOf(fixture, 'member');
        for (const method of ['GET', 'PATCH', 'DELETE']) {
          expect((await call(`${method} /own-objects/3`)).status).toBe(404);
        }
        expect(await get('member', '/own-objects/1')).toEqual({ id: 1, title: 'acme one', project: 1, topic: 1 });
      });
    });

    describe('relations', () => {
      test("a shared row lists and counts only the caller's rows, and keeps the key of a hidden to-one row", async () => {
        const expected = { id: 1, issues: [1], labels: [1], badge: 2, issueCount: 1, labelCount: 1 };
        expect(await get('owner', '/topics/1')).toEqual(expected);
        expect((await get('owner', '/topics'))[0]).toEqual(expected);
        expect(await get('rival', '/topics/2')).toMatchObject({ issues: [4, 5], issueCount: 2, labelCount: 1 });
      });

      test('a hidden to-one row is sent as its by value or URL, and as null if it is nested', async () => {
        expect(await get('owner', '/named/1')).toEqual({ badge: 'globex-blue' });
        expect((await get('owner', '/linked/1')).badge).toMatch(/\/labels\/2\/$/);
        expect(await get('owner', '/nested/1')).toEqual({
          issues: [{ id: 1, budget: 900 }],
          badge: null,
          badgeName: null,
        });
        expect(await get('member', '/nested/2')).toEqual({
          issues: [],
          badge: { name: 'acme-red' },
          badgeName: 'acme-red',
        });
      });

      test('an expansion has only readable rows and fields', async () => {
        expect(await get('member', '/topics/1?expand=issues,labels,badge')).toMatchObject({
          issues: [{ id: 1, title: 'acme one', project: 1, topic: 1 }],
          labels: [{ id: 1, name: 'acme-red' }],
          badge: 2,
        });
        expect((await get('member', '/topics/1?expand=issues')).issues[0]).not.toHaveProperty('budget');
      });

      test.each([
        ['search=globex', []],
        ['search=acme', [1, 2]],
        ['search=%C3%A9%25', []],
        ['badge__name=globex-blue', []],
        ['badge__name__icontains=e', [2]],
        ['badge__name__isnull=true', [1, 3, 4]],
        ['badge__name__isnull=false', [2]],
        ['badge__isnull=true', [4]],
        ['labels__isnull=true', [2, 3, 4]],
        ['issueCount__gte=1', [1]],
        ['issueCount__gte=2', []],
        ['issues__budget__gt=0', [1]],
        ['ordering=-issueCount', [1, 4, 3, 2]],
        ['ordering=badge__name', [2, 1, 3, 4]],
        ['ordering=-badge__name', [4, 3, 1, 2]],
      ])('?%s treats hidden rows as missing', async (query, expected) => {
        expect(await ids('owner', `/topics?${query}`)).toEqual(expected);
        const walked = await walk('owner', `/topic-cursors?${query}`);
        expect(walked.ids).toEqual(expected);
        expect(walked.cursors).not.toMatch(/globex|ownerless/);
      });

      test.each(['topics?badge=', 'topics?labels=', 'issues?project='])('/%s rejects a hidden key', async (path) => {
        const call = clientOf(fixture, 'owner');
        const [hidden, missing] = [await call(`GET /${path}2`), await call(`GET /${path}9`)];
        expect([hidden.status, hidden.text]).toEqual([400, missing.text.replace('9', '2')]);
      });
    });

    describe('fields', () => {
      test('a field is left out of exactly the rows in which it is unreadable', async () => {
        const rows = await get('both', '/issues');
        expect(rows.map((row: any) => ('budget' in row ? row.budget : 'absent')).join()).toBe(
          '900,100,absent,absent,absent',
        );
      });

      test.each(['xml', 'yaml', 'csv', 'api'])('it is left out in the format %s', async (format) => {
        const textFor = async (user: UserName) => (await clientOf(fixture, user)(`GET /issues/1.${format}`)).text;
        expect(await textFor('owner')).toMatch(/\b900\b/);
        expect(await textFor('member')).not.toMatch(/\b900\b|budget/i);
      });

      test("neither a field's default nor a method brings it back", async () => {
        expect(await get('member', '/summaries/1')).toEqual({ id: 1, summary: 'acme one: unknown' });
        expect(await get('owner', '/summaries/1')).toEqual({ id: 1, budget: 900, summary: 'acme one: 900' });
        expect(await get('member', '/issues/1?fields=id,budget')).toEqual({ id: 1 });
        expect((await get('member', '/nested/1')).issues).toEqual([{ id: 1 }]);
      });

      test.each([
        ['budget=500', []],
        ['budget__gte=0', [1, 2]],
        ['budget__isnull=true', []],
        ['budget__isnull=false', [1, 2]],
        ['search=00', [1, 2]],
        ['search=globex', [3, 4, 5]],
        ['ordering=-budget', [1, 2, 3, 4, 5]],
        ['ordering=budget,-title', [4, 5, 3, 2, 1]],
      ])('?%s matches and sorts by no unreadable value', async (query, expected) => {
        expect(await ids('both', `/issues?${query}`)).toEqual(expected);
        expect((await get('both', `/issue-pages?${query}`)).count).toBe(expected.length);
        const walked = await walk('both', `/issue-cursors?${query}`);
        expect(walked.ids).toEqual(expected);
        expect(walked.cursors).not.toMatch(/budget|00/);
      });

      test('a filter through a relation matches no unreadable value', async () => {
        expect(await ids('both', '/topics?issues__budget__gt=0')).toEqual([1]);
        expect(await ids('both', '/topics?issues__budget__isnull=true')).toEqual([3, 4]);
      });

      test('OPTIONS and the browsable API offer a field only to a caller who may write it', async () => {
        const describedTo = async (user: UserName) => (await clientOf(fixture, user)('OPTIONS /issues/1')).body.actions;
        expect((await describedTo('owner')).PUT).toHaveProperty('budget');
        expect(Object.keys((await describedTo('member')).PUT)).toEqual(['id', 'title', 'project', 'topic']);
        expect(await describedTo('guest')).toBeUndefined();
        const pageFor = async (user: UserName) =>
          (await clientOf(fixture, user)('GET /issues/1', undefined, { headers: BROWSER })).text;
        expect(await pageFor('owner')).toContain('name="budget"');
        expect(await pageFor('member')).toMatch(/^(?![^]*name="budget")[^]*name="title"/);
        expect(await pageFor('guest')).not.toMatch(/name="title"|Delete/);
      });

      test("a relation's picker lists only the caller's rows", async () => {
        const call = clientOf(fixture, 'owner');
        const { text } = await call('GET /named/2', undefined, { headers: BROWSER });
        const { pathname } = new URL(/data-list="([^"]+)"/.exec(text)![1]!, 'http://localhost');
        expect((await call(`GET ${pathname}`)).body.map(({ name }: Label) => name)).toEqual(['acme-red', 'acme-green']);
        expect(text).not.toContain('globex');
      });

      test('a list offers no form, field, filter or order that is known to be denied', async () => {
        const describedTo = async (user: UserName) => (await clientOf(fixture, user)('OPTIONS /issues')).body;
        const [owner, member, guest] = await Promise.all((['owner', 'member', 'guest'] as const).map(describedTo));
        expect(owner.actions.POST.budget).toMatchObject({ required: false });
        expect(owner.query).toHaveProperty('budget__gte');
        expect(JSON.stringify(owner.query.ordering)).not.toContain('budget');
        expect(member.actions.POST).toHaveProperty('title');
        expect(JSON.stringify(member)).not.toContain('budget');
        expect(guest.actions).toBeUndefined();
      });

      test('an ETag depends on no hidden value', async () => {
        const etags = async () => {
          const etagOf = async (user: UserName, path: string) =>
            (await clientOf(fixture, user)(`GET ${path}`)).headers.etag;
          return [
            await etagOf('member', '/issues/1'),
            await etagOf('member', '/topics/1'),
            await etagOf('owner', '/issues/1'),
          ];
        };
        const before = await etags();
        await fixture.sql('UPDATE "issue" SET "budget" = 901 WHERE "id" = 1');
        await fixture.sql('UPDATE "issue" SET "topicId" = 1 WHERE "id" = 4');
        const after = await etags();
        await fixture.sql('UPDATE "issue" SET "budget" = 900 WHERE "id" = 1');
        await fixture.sql('UPDATE "issue" SET "topicId" = 2 WHERE "id" = 4');
        expect(after.map((etag, index) => etag === before[index])).toEqual([true, true, false]);
      });
    });

    describe("the app's own code", () => {
      test('storageFor reads, counts and pages as the caller', async () => {
        expect(await get('both', '/views/raw')).toEqual({ count: 5, budgets: [900, 100, null, null, null] });
        expect(await get('guest', '/views/raw')).toEqual({ count: 2, budgets: [null, null] });
        expect(JSON.stringify(await get('guest', '/views/topics'))).not.toMatch(/globex|budget/);
        expect(await walk('both', '/views/page')).toEqual({
          ids: [1, 2, 3, 4, 5],
          cursors: expect.not.stringContaining('00'),
        });
      });

      test('no rule applies without a request', async () => {
        expect(await get('guest', '/views/job')).toMatchObject([{ title: 'globex one', budget: 500 }]);
      });

      test('rows from its own query are redacted for each caller, and stay whole in its cache', async () => {
        expect(await get('member', '/own-queries')).toEqual([{ issues: [{ id: 1 }], badge: null, badgeName: null }]);
        expect(await get('rival', '/own-queries')).toEqual([
          { issues: [{ id: 3, budget: 500 }], badge: { name: 'globex-blue' }, badgeName: 'globex-blue' },
        ]);
      });

      test('a row from getObject is redacted by any serializer, even without the request', async () => {
        expect(await get('member', '/own-objects/1/unasked')).not.toHaveProperty('budget');
        expect(await get('owner', '/own-objects/1/unasked')).toHaveProperty('budget', 900);
        expect(await get('member', '/own-objects/1/plain')).toEqual({ id: 1 });
      });

      test('serialize leaves out what it can not check, and present checks it', async () => {
        const [[serialized], [presented]] = await get('owner', '/views/unchecked');
        expect([serialized.budget, presented.budget]).toEqual([undefined, 900]);
        expect(fixture.logged).toContainEqual(expect.stringContaining('Use await serializer.present('));
      });
    });

    test.skipIf(ON_PRISMA).each(['/issues/1', '/issue-pages', '/issue-pages?project=1&budget__gte=1&search=acme'])(
      '%s is one statement',
      async (path) => {
        expect(await fixture.statementsOf(() => get('both', path))).toHaveLength(1);
      },
    );
  },
);
