import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { Injectable } from '@nestjs/common';
import { CharField, IntegerField, PageNumberPagination, ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer, type ModelContext } from 'nestjs-rest-framework/typeorm';
import { Column, DataSource, Entity, JoinTable, ManyToMany, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
import { expect, expectTypeOf, onTestFinished, test } from 'vitest';
import { DATABASES } from '../../support/databases.js';
import { onEachDatabase, launchFixture, viewset } from '../../support/models.js';

@Entity()
class Project {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) name!: string;
}

@Entity()
class Task {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column({ default: 0 }) rank!: number;
  @ManyToOne(() => Project) project!: Project | null;
  @ManyToMany(() => Project) @JoinTable() watchers!: Project[];
}

class Summary {
  @IntegerField() id!: number;
  @CharField() name!: string;
}
class Projects extends ModelSerializer(Project, { fields: ['id', 'name'] }) {}
class Tasks extends ModelSerializer(Task, {
  fields: ['id', 'name', 'rank', 'project'],
  relations: { project: { nested: Summary } },
}) {}
class Watched extends ModelSerializer(Task, { fields: ['name', 'project', 'watchers'] }) {}

@Injectable()
class Composing extends ModelSerializer(Task, { fields: ['id', 'name', 'project'] }) {
  constructor(
    private readonly projects: Projects,
    private readonly tasks: Tasks,
  ) {
    super();
  }

  override async create({ name }: { name: string }, context?: ModelContext<Task>) {
    if (name === 'mistake') await context!.manager!.insert(Project, { name: null as never });
    const rivals = [await this.projects.bind({ name }), await this.projects.bind({ name })];
    const [first, second] = await Promise.allSettled(rivals.map((bound) => bound.save()));
    if (first?.status !== 'fulfilled' || second?.status !== 'rejected') throw new Error('One of the two must win.');
    await (await this.tasks.bind({ name: 'inner', project: first.value.id })).save();
    const task = await super.create({ name, project: first.value }, context);
    if (name === 'late') throw new ValidationError('Too late.');
    return task;
  }
}

const setup = () => ({
  entities: [Project, Task],
  providers: [Projects, Tasks, Watched],
  controllers: [
    viewset('tasks', Tasks, { pagination: new PageNumberPagination() }),
    viewset('projects', Projects),
    viewset('composed', Composing),
  ],
});

onEachDatabase('saves', setup, (fixture, name) => {
  const count = (entity: Function, where: object) => fixture.source.manager.countBy(entity, where);

  test('a nested save joins the outer save, on the same connection', async () => {
    const responses = await Promise.all(
      Array.from({ length: 30 }, (_, n) => fixture.call('POST /composed', { json: { name: `p${n}` } })),
    );
    expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([201]));
    expect((await fixture.call('POST /composed', { json: { name: 'late' } })).status).toBe(400);
    expect([await count(Project, { name: 'late' }), await count(Task, { name: 'inner' })]).toEqual([0, 30]);
  });

  test("a save joins the app's own transaction, which stays usable after the save is rejected", async () => {
    const [projects, tasks] = [fixture.app.get(Projects), fixture.app.get(Tasks)];
    const work = (label: string, fails: boolean) =>
      fixture.source.transaction(async (transaction) => {
        const [one, rival] = [await projects.bind({ name: label }), await projects.bind({ name: label })];
        const { id } = await one.save({}, { transaction });
        await expect(rival.save({}, { transaction })).rejects.toMatchObject({ codes: { name: ['unique'] } });
        const task = await (await tasks.bind({ name: label, project: id }, { transaction })).save();
        expect(task.project!.name).toBe(label);
        if (fails) throw new Error('Undone.');
      });
    await work('kept', false);
    await expect(work('undone', true)).rejects.toThrow('Undone.');
    expect(
      await Promise.all(
        ['kept', 'undone'].flatMap((label) => [Project, Task].map((entity) => count(entity, { name: label }))),
      ),
    ).toEqual([1, 1, 0, 0]);
    await expect((await projects.bind({ name: 'x' })).save({}, { transaction: {} })).rejects.toThrow(/EntityManager/);
  });

  test("a database error in the app's own write is a 500, and is logged", async () => {
    expect((await fixture.call('POST /composed', { json: { name: 'mistake' } })).status).toBe(500);
    expect(fixture.logged.at(-1)).toMatch(/null/i);
  });

  test('each action sends only a few statements', async () => {
    const project = (await fixture.send('POST /projects', { name: 'few' })).id;
    const { id } = await fixture.send('POST /tasks', { name: 'a' });
    const costs = [];
    for (const [line, json] of [
      [`GET /tasks/${id}`],
      ['GET /tasks'],
      ['POST /tasks', { name: 'b', project }],
      [`PATCH /tasks/${id}`, { rank: 1 }],
      [`DELETE /projects/${project + 99}`],
    ] as const) {
      costs.push((await fixture.statementsOf(() => fixture.call(line, json && { json }))).length);
    }
    const write = name === 'PostgreSQL' ? 2 : 3;
    expect(costs).toEqual([1, 1, write, write, 1]);
  });

  test('a long list is saved with a fixed number of statements', async () => {
    const names = Array.from({ length: 50 }, (_, n) => ({ name: `bulk${n}` }));
    let projects: Project[] = [];
    const unique = await fixture.statementsOf(
      async () => (projects = await (await fixture.app.get(Projects).bind(names, { many: true })).save()),
    );
    const data = projects.map(({ id, name: label }, n) => ({
      name: label,
      project: id,
      watchers: [id, projects[(n + 1) % 50]!.id].toSorted((a, b) => a - b),
    }));
    const bound = { data: [] as unknown };
    const related = await fixture.statementsOf(async () => {
      const watched = fixture.app.get(Watched);
      bound.data = watched.serialize(await (await watched.bind(data, { many: true })).save());
    });
    expect(bound.data).toEqual(data);
    expect([unique.length, related.length]).toEqual(name === 'MariaDB' ? [9, 12] : [7, 10]);
  });

  test('a list reports duplicates by index, together with its other errors', async () => {
    const items = [{ name: 'twice' }, {}, { name: 'twice' }, { name: 'kept' }, { name: 'free' }];
    expect(await fixture.app.get(Projects).bind(items, { many: true })).toMatchObject({
      codes: [{}, { name: ['required'] }, { name: ['unique'] }, { name: ['unique'] }, {}],
    });
    const raced = await fixture.app
      .get(Projects)
      .bind([{ name: 'r1' }, { name: 'r2' }, { name: 'r3' }], { many: true });
    await fixture.send('POST /projects', { name: 'r2' });
    await expect(raced.save()).rejects.toMatchObject({ codes: [{}, { name: ['unique'] }, {}] });
    expect(await count(Project, { name: 'r1' })).toBe(0);
  });
});

for (const { name, isMissing, open } of DATABASES) {
  // These tests need a database server.
  const isSkipped = isMissing || name === 'SQLite';

  test.skipIf(isSkipped)(`on ${name}, a write and its validation never read from a replica`, async () => {
    const replica = await open();
    const lagging = await new DataSource({
      ...replica.options,
      entities: [Project, Task],
      synchronize: true,
    } as never).initialize();
    await lagging.manager.save(Task, { name: 'old' });
    await lagging.destroy();
    const slaves = [{ url: (replica.options as { url: string }).url }];
    const fixture = await launchFixture(name, {
      ...setup(),
      orm: ({ url }: any) => ({ url: undefined, replication: { master: { url }, slaves } }),
    });
    onTestFinished(async () => {
      await fixture.close();
      await replica.drop();
    });

    const project = await fixture.send('POST /projects', { name: 'new' });
    for (const id of [1, 2]) {
      expect(await fixture.send('POST /tasks', { name: 'made', project: project.id })).toEqual({
        id,
        name: 'made',
        rank: 0,
        project,
      });
      expect(await fixture.send(`PATCH /tasks/${id}`, { rank: 1 })).toEqual({ id, name: 'made', rank: 1, project });
    }
    expect((await fixture.send('GET /tasks/1')).name).toBe('old');
  });

  test.skipIf(isSkipped)(`on ${name}, a database that is down is a 503 until it is back`, async () => {
    const sockets = new Set<Socket>();
    let target: URL;
    const proxy = createServer((client) => {
      const server = connect(Number(target.port), target.hostname);
      for (const socket of [client, server]) sockets.add(socket.on('error', () => {}));
      client.pipe(server).pipe(client);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const { port } = proxy.address() as AddressInfo;
    const orm = ({ url }: any) => (
      (target = new URL(url)),
      { url: Object.assign(new URL(url), { hostname: '127.0.0.1', port }).href }
    );
    const fixture = await launchFixture(name, { ...setup(), orm });
    onTestFinished(async () => {
      await fixture.close();
      proxy.close();
    });
    await fixture.send('POST /tasks', { name: 'a' });

    proxy.close();
    for (const socket of sockets) socket.destroy();
    for (const line of [
      'GET /tasks',
      'GET /tasks/1',
      'POST /tasks',
      'POST /projects',
      'POST /composed',
      'PATCH /tasks/1',
      'DELETE /tasks/1',
    ]) {
      expect([line, await fixture.call(line, { json: { name: 'b' } })]).toMatchObject([
        line,
        { status: 503, headers: { 'retry-after': '5' } },
      ]);
    }
    expect(fixture.logged.at(-1)).toContain('The database is unavailable');
    await once(proxy.listen(port, '127.0.0.1'), 'listening');
    expect((await fixture.send('GET /tasks')).count).toBe(1);
  });
}

test('the parameter types of create and update match the data that they receive', () => {
  const Base = ModelSerializer(Task, { fields: ['id', 'name', 'rank', 'project'], readOnly: ['project'] });
  type Given = Parameters<InstanceType<typeof Base>['create']>[0];
  expectTypeOf<Given['name']>().toEqualTypeOf<string>();
  expectTypeOf<Given['id']>().toEqualTypeOf<number | undefined>();
  expectTypeOf<Given['project']>().toEqualTypeOf<Project | null | undefined>();

  class Truthful extends Base {
    override create(data: { name: string; rank?: number }, context?: ModelContext<Task>) {
      return super.create({ ...data, watchers: [] }, context);
    }
    override update(task: Task, data: { name?: string }, context?: ModelContext<Task>) {
      return super.update(task, data, context);
    }
  }
  class Earlier extends Base {
    override create(data: Pick<Task, 'id' | 'name'>, context?: ModelContext<Task>) {
      return super.create(data, context);
    }
  }
  class Mistaken extends Base {
    // @ts-expect-error -- `name` is not a number
    override create(data: { name: number }) {
      return Promise.reject<Task>(data);
    }
  }
  expect([Truthful, Earlier, Mistaken].every((each) => each.prototype instanceof Base)).toBe(true);
});
