import { Injectable, SetMetadata, UseGuards, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  ApiController,
  CharField,
  CSVRenderer,
  IsAuthenticated,
  JSONRenderer,
  MethodField,
  ModelViewSet,
  PermissionDenied,
  RestRequest,
  TokenAuthentication,
  UseAuthenticators,
  UsePermissions,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ADAPTERS, lacksAdapter } from '../../support/app.js';
import { onEachDatabase, launchFixture, viewset, type ModelSetup, type Fixture } from '../../support/models.js';

@Entity()
class Team {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) name!: string;
  @Column() tenant!: string;
  @Column({ default: '' }) pin!: string;
  @ManyToOne(() => Team) parent!: Relation<Team> | null;
}

@Entity()
class Task {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @ManyToOne(() => Team) team!: Relation<Team> | null;
  @ManyToMany(() => Team) @JoinTable() watchers!: Team[];
  @OneToMany(() => Step, (step) => step.task) steps!: Step[];
}

@Entity()
class Step {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) text!: string;
  @ManyToOne(() => Task, (task) => task.steps) task!: Relation<Task>;
  @ManyToOne(() => Team) team!: Relation<Team> | null;
}

class TeamForm {
  @CharField({ writeOnly: true, required: false }) pin!: string;
}
class Teams extends ModelSerializer(Team, {
  fields: ['name', 'tenant', 'pin', 'parent'],
  form: TeamForm,
  relations: { parent: { by: 'name', expand: true } },
}) {}
class Steps extends ModelSerializer(Step, {
  fields: ['id', 'text', 'team'],
  relations: { team: { by: 'name', expand: true } },
}) {}
class TaskForm {
  @MethodField() summary!: string;
  getSummary(task: Task) {
    return `${task.title}: ${task.steps.length}`;
  }
}
class Tasks extends ModelSerializer(Task, {
  fields: ['url', 'title', 'team', 'watchers', 'steps', 'stepCount', 'summary'],
  form: TaskForm,
  counts: { stepCount: 'steps' },
  relations: { team: { by: 'name', expand: true }, watchers: { by: 'name', expand: true }, steps: { children: Steps } },
}) {}

class Tenants extends TokenAuthentication {
  validate = (token: string) => ({ id: 1, username: token });
}
const as = (tenant: string) => ({ headers: { authorization: `Token ${tenant}` } });

@ApiController('teams')
@UsePermissions(IsAuthenticated, { hasObjectPermission: (_, team: Team) => team.name !== 'secret' })
class TeamsController extends ModelViewSet(Teams, { lookup: 'name', shaping: true }) {
  override scope(request: RestRequest) {
    return { tenant: (request.user as any).username };
  }
}
const TasksController = viewset('tasks', Tasks, { shaping: true });

const entities = [Team, Task, Step];
const options = { authenticators: [Tenants], renderers: [JSONRenderer, CSVRenderer] };

async function seed(fixture: Fixture) {
  const { source } = fixture;
  let parent = null;
  for (const [name, tenant] of [
    ['top', 'ann'],
    ['theirs', 'bob'],
    ['middle', 'ann'],
    ['low', 'ann'],
    ['secret', 'ann'],
  ]) {
    parent = await source.getRepository(Team).save({ name, tenant, parent, pin: '4471' });
  }
  await fixture.send('POST /tasks', {
    title: 'one',
    team: 'low',
    watchers: ['top', 'theirs', 'secret'],
    steps: [{ text: 'a', team: 'top' }],
  });
}

onEachDatabase(
  'field selection and expansion',
  () => ({ entities, controllers: [TeamsController, TasksController], options }),
  (fixture) => {
    beforeAll(() => seed(fixture));
    const get = async (query: string, tenant?: string) =>
      (await fixture.call(`GET /tasks/1?${query}`, tenant ? as(tenant) : {})).body;
    const top = { name: 'top', tenant: 'ann', parent: null };

    test.each([
      ['fields=title,stepCount', { title: 'one', stepCount: 1 }],
      ['fields=title&fields=summary', { title: 'one', summary: 'one: 1' }],
      ['fields=%20title,+team,', { title: 'one', team: 'low' }],
      ['fields=steps__text', { steps: [{ text: 'a' }] }],
      ['fields=steps,steps.text', { steps: [{ id: 1, text: 'a', team: 'top' }] }],
      ['fields=steps.team&expand=steps.team', { steps: [{ team: top }] }],
      ['fields=team.name,title&expand=team,watchers', { title: 'one', team: { name: 'low' } }],
    ])('?%s sends the selected fields', async (query, expected) => {
      expect(await get(query, 'ann')).toEqual(expected);
    });

    test('blank parameters are ignored', async () => {
      expect(await get('fields=&expand=')).toEqual(await get(''));
    });

    test('at every depth, a user sees only the rows that they could GET directly', async () => {
      const query = 'fields=team,watchers&expand=team.parent.parent,watchers.parent';
      expect(await get(query, 'ann')).toEqual({
        team: { name: 'low', tenant: 'ann', parent: { name: 'middle', tenant: 'ann', parent: 'theirs' } },
        watchers: [top, 'theirs', 'secret'],
      });
      expect(await get(query, 'bob')).toEqual({
        team: 'low',
        watchers: ['top', { name: 'theirs', tenant: 'bob', parent: 'top' }, 'secret'],
      });
      expect(await get(query)).toEqual({ team: 'low', watchers: ['top', 'theirs', 'secret'] });
    });

    test.each([
      ['fields=nope', { fields: ['"nope" is not a field.'] }],
      ['fields=__proto__', { fields: ['"__proto__" is not a field.'] }],
      ['fields=team.pin&expand=team', { fields: ['"team.pin" is not a field.'] }],
      ['fields=team.name', { fields: [expect.stringContaining('expand it')] }],
      ['expand=steps', { expand: [`"steps" can't be expanded.`] }],
      ['expand=team.parent.parent.parent', { expand: [expect.stringContaining('more than 3')] }],
    ])('?%s is a 400, before anything is written', async (query, errors) => {
      expect(await fixture.call(`PATCH /tasks/1?${query}`, { json: { title: 'two' } })).toMatchObject({
        status: 400,
        body: errors,
      });
      expect(await get('fields=title')).toEqual({ title: 'one' });
    });

    test('relations that are not selected are not loaded', async () => {
      const statements = await fixture.statementsOf(() => fixture.send('GET /tasks?fields=url,title'));
      expect(statements).toEqual([expect.not.stringMatching(/step|tenant|watchers/i)]);
      expect((await fixture.statementsOf(() => fixture.send('GET /tasks?fields=steps.text'))).join()).not.toMatch(
        /tenant/,
      );
    });

    test('the selection decides the columns of a CSV', async () => {
      const { text } = await fixture.call('GET /tasks.csv?fields=title,team.name&expand=team', as('ann'));
      expect(text.trim().split('\r\n')).toEqual(['title,team.name', 'one,low']);
      const none = await fixture.call('GET /teams.csv?fields=name,parent.tenant&expand=parent', as('nobody'));
      expect(none.text.trim()).toBe('name,parent.tenant');
    });

    test('a write is validated in full, and its response has only the selected fields', async () => {
      const { body, headers } = await fixture.call('POST /tasks?fields=team&expand=team', {
        ...as('ann'),
        json: { title: 'kept', team: 'top', steps: [] },
      });
      expect(body).toEqual({ team: top });
      expect(await (await fetch(headers.location!)).json()).toMatchObject({ title: 'kept' });
    });

    test('the number of statements does not grow with the number of rows', async () => {
      const count = async () =>
        (await fixture.statementsOf(() => fixture.call('GET /tasks?expand=team.parent,watchers,steps.team', as('ann'))))
          .length;
      const before = await count();
      for (const index of Array(12).keys()) {
        const { name } = await fixture.source.getRepository(Team).save({ name: `t${index}`, tenant: 'ann' });
        await fixture.send('POST /tasks', { team: name, watchers: [name], steps: [{ team: name }] });
      }
      expect(await count()).toBe(before);
    });
  },
);

describe('an expansion', () => {
  async function open(Target: Function, setup: Partial<ModelSetup> = {}) {
    const fixture = await launchFixture('SQLite', {
      entities,
      controllers: [Target as any, TasksController],
      options,
      ...setup,
    });
    onTestFinished(() => fixture.close());
    await seed(fixture);
    const watchers = async (tenant: string) =>
      (await fixture.call('GET /tasks/1?fields=watchers.name&expand=watchers', as(tenant))).body.watchers;
    return { ...fixture, watchers };
  }
  const [references, whole] = [
    ['top', 'theirs', 'secret'],
    [{ name: 'top' }, { name: 'theirs' }, { name: 'secret' }],
  ];

  test("runs the other viewset's own authenticators", async () => {
    class Staff extends Tenants {
      override validate = (token: string) => (token === 'staff' ? { id: 1, username: token } : (null as any));
    }
    @ApiController('teams')
    @UseAuthenticators(Staff)
    @UsePermissions(IsAuthenticated)
    class Target extends ModelViewSet(Teams) {}
    const { watchers } = await open(Target);
    expect([await watchers('ann'), await watchers('staff')]).toEqual([references, whole]);
  });

  test.for(ADAPTERS)('runs global guards for the other viewset and its URL, on %s', async (adapter, { skip }) => {
    skip(lacksAdapter(adapter), 'Nest 11 has no node adapter.');
    @Injectable()
    class Roles implements CanActivate {
      canActivate(context: ExecutionContext) {
        const { headers, url } = context.switchToHttp().getRequest();
        if (!Reflect.getMetadata('staff', context.getClass())) return true;
        return headers.authorization === 'Token staff' && !url.startsWith('/teams/secret');
      }
    }
    @ApiController('teams')
    @SetMetadata('staff', true)
    class Target extends ModelViewSet(Teams, { lookup: 'name' }) {}
    const { watchers } = await open(Target, { adapter, providers: [{ provide: APP_GUARD, useClass: Roles }] });
    expect([await watchers('ann'), await watchers('staff')]).toEqual([references, [whole[0], whole[1], 'secret']]);
  });

  test("passes each row's own path parameters to permissions and to the scope", async () => {
    @ApiController('teams')
    @UsePermissions({ hasPermission: ({ params }) => params.name !== 'top' })
    class Target extends ModelViewSet(Teams, { lookup: 'name' }) {
      override scope({ params }: RestRequest) {
        if (params.name === 'secret') throw new PermissionDenied();
        return undefined;
      }
    }
    expect(await (await open(Target)).watchers('ann')).toEqual(['top', { name: 'theirs' }, 'secret']);
  });

  test('of too many rows is a 400, or falls back to references after a write', async () => {
    const { source, call } = await open(viewset('teams', Teams));
    const teams = Array.from({ length: 2600 }, (_, index) => ({ name: `t${index}`, tenant: 'ann', parent: { id: 1 } }));
    await source.createQueryBuilder().insert().into(Team).values(teams).updateEntity(false).execute();
    const json = { watchers: teams.map(({ name }) => name) };
    expect((await call('PATCH /tasks/1?expand=watchers.parent', { json })).body.watchers).toEqual(json.watchers);
    expect(await call('GET /tasks/1?expand=watchers.parent')).toMatchObject({
      status: 400,
      body: { expand: [expect.stringContaining('5000')] },
    });
    expect((await call('GET /tasks/1?expand=watchers')).body.watchers[0]).toMatchObject({ parent: 'top' });
  });

  test('is ignored by a viewset without the shaping option', async () => {
    const fixture = await open(viewset('teams', Teams));
    expect(await fixture.send('GET /teams/2?fields=name&expand=nope')).toEqual({
      name: 'theirs',
      tenant: 'bob',
      parent: 'top',
    });
  });

  @ApiController('teams')
  @UseGuards({ canActivate: () => false })
  class Guarded extends ModelViewSet(Teams) {}
  @ApiController('teams')
  class Overriding extends ModelViewSet(Teams) {
    override getObject(request: RestRequest) {
      return super.getObject(request);
    }
  }
  test.each([
    [[Guarded], /Guarded has Nest guards of its own\. Make them permissions/],
    [[Overriding], /Overriding overrides retrieve or getObject/],
    [[viewset('teams', Teams, { actions: ['list', 'destroy'] })], /has no retrieve action/],
    [[], /has expand, but no viewset has a detail route for Team/],
  ])("whose access can't be checked throws at startup (%#)", async (targets, message) => {
    await expect(launchFixture('SQLite', { entities, controllers: [...targets, TasksController] })).rejects.toThrow(
      message,
    );
  });
});
