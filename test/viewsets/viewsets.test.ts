import { Get, Post, UseGuards } from '@nestjs/common';
import fc from 'fast-check';
import {
  ApiController,
  CharField,
  CursorPagination,
  IntegerField,
  IsAdminUser,
  IsAuthenticated,
  LimitOffsetPagination,
  ModelViewSet,
  PageNumberPagination,
  RestRequest,
  UsePermissions,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  CreateDateColumn,
  DataSource,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { BROWSER, type Client, type TestRequest } from '../support/app.js';
import { DATABASES } from '../support/databases.js';
import { fuzz, FUZZ_TIMEOUT, textOf } from '../support/fuzz.js';
import { ON_PRISMA, launchFixture, type Fixture } from '../support/models.js';
import { as, NameTokens } from '../support/users.js';

@Entity()
class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column() ownerId!: number;
}
@Entity()
class Tag {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column() name!: string;
  @Column() ownerId!: number;
}
@Entity()
class Task {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @Column('integer', { nullable: true }) rank!: number | null;
  @Column({ default: false }) isDone!: boolean;
  @Column() ownerId!: number;
  @CreateDateColumn() createdAt!: Date;
  @Column('integer', { nullable: true }) projectId!: number | null;
  @ManyToOne(() => Project) project!: Project | null;
  @ManyToMany(() => Tag) @JoinTable() tags!: Tag[];
}

const owned = (request: RestRequest) => ({ ownerId: (request.user as { id: number }).id });

class ProjectForm {
  @IntegerField() id!: number;
  @CharField() name!: string;
}
class TagForm {
  @CharField() id!: string;
  @CharField() name!: string;
}
class TaskSerializer extends ModelSerializer(Task, {
  fields: ['id', 'title', 'rank', 'isDone', 'project', 'tags'],
  relations: { project: { scope: owned, nested: ProjectForm }, tags: { scope: owned, nested: TagForm } },
}) {}
class FlatSerializer extends ModelSerializer(Task, {
  fields: ['id', 'projectId', 'tags'],
  relations: { project: { scope: owned } },
}) {}
class ProjectSerializer extends ModelSerializer(Project, { fields: ['id', 'name'] }) {}

const IsUnlocked = {
  message: 'Locked.',
  hasObjectPermission: ({ method }: RestRequest, task: Task) => method === 'GET' || task.title !== 'locked',
};

@ApiController('tasks')
@UsePermissions(IsAuthenticated, IsUnlocked)
class Tasks extends ModelViewSet(TaskSerializer, {
  filters: ['rank', 'isDone', 'project', 'tags'],
  search: ['title', 'project.name'],
  ordering: ['rank', 'title'],
  pagination: new PageNumberPagination({ pageSize: 2 }),
}) {
  constructor(private readonly dataSource: DataSource) {
    super();
  }
  override scope = owned;
  override valuesOnSave = owned;

  override async retrieve(request: RestRequest) {
    return Object.assign(await super.retrieve(request), request.queryParams.has('loud') && { title: 'LOUD' });
  }
  @Get('total') async total() {
    return { total: await this.dataSource.manager.count(Task) };
  }
  @Post(':pk/peek') peek(request: RestRequest) {
    return this.getObject(request);
  }
}

@ApiController('feed')
class Feed extends ModelViewSet(FlatSerializer, {
  actions: ['list', 'partialUpdate'],
  ordering: ['rank', 'createdAt', 'isDone'],
  pagination: new CursorPagination({ pageSize: 3 }),
}) {}

@ApiController('window')
class Window extends ModelViewSet(TaskSerializer, {
  actions: ['list'],
  defaultOrdering: ['-id'],
  pagination: new LimitOffsetPagination({ defaultLimit: 2, maxLimit: 3 }),
}) {
  override scope({ queryParams }: RestRequest) {
    return {
      none: [],
      hole: { ownerId: undefined },
      either: [{ ownerId: 2 }, { tags: ON_PRISMA ? ({ some: { ownerId: 1 } } as never) : { ownerId: 1 } }],
    }[queryParams.get('scope')!];
  }
}

@ApiController('projects')
class Projects extends ModelViewSet(ProjectSerializer) {
  @UseGuards({ canActivate: () => false })
  override create(request: RestRequest) {
    return super.create(request);
  }
  @UsePermissions(IsAdminUser)
  override update(request: RestRequest) {
    return super.update(request);
  }
}

for (const { name, isMissing } of DATABASES) {
  describe.skipIf(isMissing)(`viewsets on ${name}`, () => {
    let running: Fixture;
    let manager: DataSource['manager'];
    let call: Client;
    let projects: Project[];
    let tags: Tag[];

    beforeAll(async () => {
      running = await launchFixture(name, {
        entities: [Project, Tag, Task],
        controllers: [Tasks, Feed, Window, Projects],
        options: { authenticators: [NameTokens] },
        configure: (app) => app.setGlobalPrefix('api'),
      });
      ({ manager } = running.app.get(DataSource));
      call = (line, sent) => running.call(line.replace(' ', ' /api'), { ...as('ann'), ...sent });
      projects = await manager.save(Project, [
        { name: 'Garden', ownerId: 1 },
        { name: 'Secret', ownerId: 2 },
      ]);
      tags = await manager.save(Tag, [
        { name: 'a', ownerId: 1 },
        { name: 'b', ownerId: 1 },
        { name: 'c', ownerId: 2 },
      ]);
    });
    beforeEach(() => manager.query('DELETE FROM task'));
    afterAll(() => running.close());

    const seed = (...rows: Partial<Task>[]) =>
      manager.save(
        Task,
        rows.map((row) => ({ title: 'task', ownerId: 1, ...row })),
      );
    const titles = async (query: string) =>
      (await call(`GET /tasks?page_size=50&${query}`)).body.results.map(({ title }: Task) => title);
    const follow = (link: string) => running.call(`GET ${link.slice(running.url.length)}`, as('ann'));

    test('all six actions work, with relations written by key and read as nested objects', async () => {
      const project = { id: projects[0]!.id, name: 'Garden' };
      const created = await call('POST /tasks/', {
        json: { title: 'dig', project: project.id, tags: [tags[0]!.id], ownerId: 2 },
      });
      const { id } = created.body;
      expect(created).toMatchObject({
        status: 201,
        body: { title: 'dig', rank: null, isDone: false, project, tags: [{ name: 'a' }] },
      });
      expect((await call(`GET /tasks/${id}/`)).body).toEqual(created.body);
      expect((await call('GET /tasks/')).body).toEqual({
        count: 1,
        next: null,
        previous: null,
        results: [created.body],
      });

      expect((await call(`PATCH /tasks/${id}/`, { json: { tags: [tags[1]!.id] } })).body).toMatchObject({
        project,
        tags: [{ name: 'b' }],
      });
      expect((await call(`PUT /tasks/${id}/`, { form: 'title=rake&project=' })).body).toMatchObject({
        title: 'rake',
        project: null,
        tags: [],
      });
      expect((await call(`PUT /tasks/${id}/`, { json: {} })).status).toBe(400);
      expect(await call(`DELETE /tasks/${id}/`)).toMatchObject({ status: 204, text: '' });
      expect((await call(`GET /tasks/${id}/`)).status).toBe(404);
    });

    test("one user can't read, change, count or link to another's rows", async () => {
      const [mine, theirs] = await seed({}, { ownerId: 2, title: 'theirs' });
      for (const line of ['GET', 'PUT', 'PATCH', 'DELETE']
        .map((method) => `${method} /tasks/${theirs!.id}`)
        .concat(`POST /tasks/${theirs!.id}/peek`)) {
        expect(await call(line, { json: { title: 'taken' } })).toMatchObject({
          status: 404,
          body: { detail: 'Not found.' },
        });
      }
      expect((await call(`OPTIONS /tasks/${theirs!.id}`)).body.actions).toBeUndefined();
      expect([(await call('GET /tasks')).body.count, (await call('GET /tasks?search=theirs')).body.count]).toEqual([
        1, 0,
      ]);

      const missing = (key: unknown) => [`Invalid pk "${String(key)}" - object does not exist.`];
      const [project, tag] = [projects[1]!.id, tags[2]!.id];
      expect((await call(`PATCH /tasks/${mine!.id}`, { json: { project, tags: [tags[0]!.id, tag] } })).body).toEqual({
        project: missing(project),
        tags: missing(tag),
      });
      expect((await call(`PATCH /feed/${mine!.id}`, { json: { projectId: project } })).body).toEqual({
        projectId: missing(project),
      });
      expect((await call(`GET /tasks?project=${project}`)).body).toEqual({ project: missing(project) });
      expect(await manager.findOneBy(Task, { id: theirs!.id })).toMatchObject({ title: 'theirs' });
    });

    test('a related key that is unknown or has the wrong type is a 400 on its field', async () => {
      for (const key of [99_999, 2 ** 40, 'x', 1.5, true, { id: 1 }, 'a\0']) {
        expect(
          Object.keys((await call('POST /tasks', { json: { title: 't', project: key, tags: [key] } })).body),
        ).toEqual(['project', 'tags']);
      }
    });

    test.each(['x', '1.0', '-1', '99999999999999999999', '4294967296', '%00'])('the id %s is a 404', async (id) => {
      expect((await call(`GET /tasks/${id}`)).status).toBe(404);
    });

    test('object permissions are checked automatically, and decide which methods are offered', async () => {
      const [locked, open] = await seed({ title: 'locked' }, {});
      for (const method of ['PUT', 'PATCH', 'DELETE']) {
        expect((await call(`${method} /tasks/${locked!.id}`)).body).toEqual({ detail: 'Locked.' });
      }
      expect((await call(`OPTIONS /tasks/${locked!.id}`)).body.actions).toBeUndefined();
      expect((await call(`OPTIONS /tasks/${open!.id}`)).body.actions).toHaveProperty('PUT');
      expect((await call(`GET /tasks/${locked!.id}.api`)).text).not.toContain('data-method="PUT"');
      expect((await call(`GET /tasks/${open!.id}.api`)).text).toContain('data-method="PUT"');
    });

    test('a subclass can override an action and add routes, whose rows are serialized', async () => {
      const [task] = await seed({});
      expect((await call(`GET /tasks/${task!.id}?loud`)).body.title).toBe('LOUD');
      expect((await call('GET /tasks/total')).body).toEqual({ total: 1 });
      expect(Object.keys((await call(`POST /tasks/${task!.id}/peek`)).body)).toEqual([
        'id',
        'title',
        'rank',
        'isDone',
        'project',
        'tags',
      ]);
      expect((await call('POST /projects', { json: { name: 'x' } })).status).toBe(403);
    });

    test('the policies of an overridden update also apply to PATCH', async () => {
      const line = `PATCH /projects/${projects[0]!.id}`;
      expect([(await call(line)).status, (await call(line, as('admin'))).status]).toEqual([403, 200]);
    });

    test('an action that was left out is a 405', async () => {
      for (const line of ['POST /feed', 'GET /feed/1', 'DELETE /window/1', 'GET /window/1']) {
        expect((await call(line)).status).toBe(405);
      }
    });

    test('deleting a row that others refer to is a 409', async () => {
      await seed({ project: projects[0] });
      expect((await call(`DELETE /projects/${projects[0]!.id}`)).status).toBe(409);
      expect((await call('GET /projects')).body).toHaveLength(2);
    });

    test('filters are cleaned by their fields', async () => {
      await seed(
        { title: 'zero', rank: 0, tags: tags.slice(0, 2) },
        { title: 'one', rank: 1, isDone: true, project: projects[0] },
      );
      expect([
        await titles('rank=0'),
        await titles('isDone=false'),
        await titles(`tags=${tags[0]!.id}&tags=${tags[1]!.id}`),
      ]).toEqual([['zero'], ['zero'], ['zero']]);
      expect(await titles(`project=${projects[0]!.id}`)).toEqual(['one']);
      expect(await titles('rank=&title=one&ownerId=2')).toEqual(['zero', 'one']);
      expect(Object.keys((await call('GET /tasks?rank=99999999999&isDone=maybe&search=%00')).body)).toEqual([
        'rank',
        'isDone',
        'search',
      ]);
    });

    test('a search matches literal text, and ignores letter case', async () => {
      const all = ['100%', 'a_b', 'a\\b', "it's", 'Éclair [x]*?', 'wow!'];
      await seed(...all.map((title) => ({ title })), { title: 'axb', project: projects[0] });
      for (const [term, title] of [
        ['%', '100%'],
        ['_', 'a_b'],
        ['\\', 'a\\b'],
        ["'", "it's"],
        ['éCL', all[4]],
        ['[x]*?', all[4]],
        ['!', 'wow!'],
        ['b garden', 'axb'],
      ]) {
        expect(await titles(`search=${encodeURIComponent(term!)}`)).toEqual([title]);
      }
    });

    test('only the listed fields can order a list, and null sorts last', async () => {
      await seed({ title: 'b', rank: 1 }, { title: 'c' }, { title: 'a', rank: 1 });
      expect([
        await titles('ordering=rank,title'),
        await titles('ordering=-rank,-title'),
        await titles('ordering=-id,nope;--'),
      ]).toEqual([
        ['a', 'b', 'c'],
        ['c', 'b', 'a'],
        ['b', 'c', 'a'],
      ]);
    });

    test('page links keep the prefix, the suffix and the query', async () => {
      await seed({}, {}, {}, {}, {});
      const url = `${running.url}/api/tasks.json?`;
      expect((await call('GET /tasks.json?search=task&page=2')).body).toMatchObject({
        count: 5,
        next: `${url}page=3&search=task`,
        previous: `${url}search=task`,
      });
      expect((await call('GET /tasks?page=last')).body.results).toHaveLength(1);
      for (const page of ['0', '4', 'x', '1e30']) {
        expect(await call(`GET /tasks?page=${page}`)).toMatchObject({ status: 404, body: { detail: 'Invalid page.' } });
      }
    });

    test('limit and offset select the rows, up to maxLimit', async () => {
      const ids = (await seed({}, {}, {}, {}, {})).map(({ id }) => id).toReversed();
      const { body } = await call('GET /window?limit=99&offset=1');
      expect(body).toMatchObject({
        count: 5,
        next: `${running.url}/api/window?limit=3&offset=4`,
        previous: `${running.url}/api/window?limit=3`,
      });
      expect(body.results.map(({ id }: Task) => id)).toEqual(ids.slice(1, 4));
      expect([
        (await call('GET /window?limit=-1&offset=x')).body.results.length,
        (await call(`GET /window?offset=${'9'.repeat(30)}`)).body.results,
      ]).toEqual([2, []]);
    });

    test('an empty scope matches no rows, an undefined value is a 500, and a to-many scope repeats no row', async () => {
      await seed({ tags }, { ownerId: 2 }, {});
      expect((await call('GET /window?scope=none')).body.count).toBe(0);
      expect((await call('GET /window?scope=hole')).status).toBe(500);
      const { count, results } = (await call('GET /window?scope=either&limit=3')).body;
      expect([count, results.map((task: Task) => task.tags.length)]).toEqual([2, [0, 3]]);
    });

    test('a page of 100 rows with to-one and to-many relations takes as many queries as a page of 2', async () => {
      await seed(...Array.from({ length: 101 }, () => ({ project: projects[0], tags: tags.slice(0, 2) })));
      const cost = async (size: number, sent?: TestRequest) => {
        let response!: Awaited<ReturnType<Client>>;
        const queries = await running.statementsOf(
          async () => (response = await call(`GET /tasks?page_size=${size}`, sent)),
        );
        return { response, queries: queries.length };
      };
      const [small, large, page] = [await cost(2), await cost(1000), await cost(2, as('ann', BROWSER))];
      expect(large.response.body.results).toHaveLength(100);
      expect(large.response.body.results[99]).toMatchObject({ project: { name: 'Garden' }, tags: { length: 2 } });
      expect([small.queries, large.queries, page.queries]).toEqual(ON_PRISMA ? [5, 5, 5] : [2, 2, 2]);
      for (const control of ['name="search"', 'name="ordering"', 'name="isDone"', 'name="project"', 'rel="next"']) {
        expect(page.response.text).toContain(control);
      }
    });

    test.each(['', 'rank', '-rank', '-createdAt', 'isDone,-rank'])(
      'cursor pagination by "%s" skips and repeats no row while rows are inserted',
      async (ordering) => {
        const before: number[] = [];
        for (let n = 0; n < 14; n++) before.push((await seed({ rank: n % 4 || null, isDone: n % 3 === 0 }))[0]!.id);
        const seen: number[] = [];
        let page = (await call(`GET /feed?ordering=${ordering}`)).body;
        for (let step = 0; ; step++) {
          seen.push(...page.results.map(({ id }: Task) => id));
          if (!page.next) break;
          await seed({ rank: step % 5 || null });
          page = (await follow(page.next)).body;
        }
        expect(seen.filter((id) => before.includes(id)).toSorted((a, b) => a - b)).toEqual(before);
        expect(new Set(seen).size).toBe(seen.length);

        const backwards = [...page.results];
        while (page.previous) backwards.unshift(...(page = (await follow(page.previous)).body).results);
        expect(backwards.map(({ id }) => id)).toEqual(
          (await call(`GET /feed?ordering=${ordering}&page_size=100`)).body.results.map(({ id }: Task) => id),
        );
      },
    );

    test('a forged cursor never causes a 500', async () => {
      const forged = [
        ['id', false, 'x'],
        ['id', false, 1e30],
        ['id', false, {}],
        ['-id', false, 1],
        ['id', true, 'a\0'],
        ['id', true, true],
        5,
      ];
      for (const cursor of ['%%', ...forged.map((value) => Buffer.from(JSON.stringify(value)).toString('base64url'))]) {
        expect((await call(`GET /feed?cursor=${cursor}`)).status).toBeOneOf([200, 404]);
      }
    });

    test('a cursor with a random value never causes a 500', { timeout: FUZZ_TIMEOUT }, async () => {
      const statusOf = async (value: string) =>
        (await call(`GET /feed?cursor=${Buffer.from(`["id",false,${value}]`).toString('base64url')}`)).status;
      expect([await statusOf('1'), await statusOf('1e999'), await statusOf('-1e999')]).toEqual([200, 404, 404]);

      const text = textOf(['1', '9', '-', '.', 'e', 'e308', '\0', '\ud800', "'", ':a', '?', '$1'], 40);
      const value = fc.oneof(
        text,
        text.map((each) => JSON.stringify(each)),
        fc.json({ maxDepth: 1 }),
      );
      const property = fc.asyncProperty(value, async (each) => {
        expect(await statusOf(each)).toBeOneOf([200, 404]);
      });
      await fc.assert(property, fuzz(50));
    });
  });
}
