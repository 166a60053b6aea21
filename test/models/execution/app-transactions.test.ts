/** Reads and saves join a transaction that the app has opened with one of the popular transaction packages. */
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { ClsPluginTransactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { ApiController, ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import * as patching from 'typeorm-transactional';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, type ModelSetup, type Fixture } from '../../support/models.js';

@Entity()
class Trip {
  @PrimaryColumn('int') id!: number;
  @Column('varchar', { unique: true }) name!: string;
  @OneToMany(() => Stop, (stop) => stop.trip) stops!: Stop[];
}

@Entity()
class Stop {
  @PrimaryColumn('int') id!: number;
  @ManyToOne(() => Trip, (trip) => trip.stops) trip!: Relation<Trip>;
}

class StopSerializer extends ModelSerializer(Stop, { fields: ['id', 'trip'] }) {}
class FlatSerializer extends ModelSerializer(Trip, { fields: ['id', 'name'] }) {}
class TripSerializer extends ModelSerializer(Trip, {
  fields: ['id', 'name', 'stops'],
  relations: { stops: { children: StopSerializer } },
}) {}

let transactional: <T>(work: () => Promise<T>) => Promise<T>;

/** This serializer's `update` calls a transactional method, which saves the same row again. */
class CallingSerializer extends FlatSerializer {
  override async update(instance: Trip, data: any, context: any) {
    const saved = await super.update(instance, data, context);
    await transactional(async () => (await inner.bind({ name: 'inner' }, { instance, partial: true })).save());
    return saved;
  }
}
let inner: FlatSerializer;

/** Returns a viewset that runs each write in the app's transaction, and then fails it if the URL ends in `?fail`. */
function failing(path: string, serializer: any) {
  const run = (request: RestRequest, action: () => Promise<any>) =>
    transactional(async () => {
      const result = await action();
      if (request.native.url!.endsWith('?fail')) throw new Error('The next step has failed.');
      return result;
    });
  @ApiController(path)
  class Rows extends ModelViewSet(serializer) {
    override create(request: RestRequest) {
      return run(request, () => super.create(request));
    }
    override update(request: RestRequest) {
      return run(request, () => super.update(request));
    }
    override destroy(request: RestRequest) {
      return run(request, () => super.destroy(request));
    }
  }
  return Rows;
}

const common = (): ModelSetup => ({
  entities: [Trip, Stop],
  providers: [FlatSerializer, StopSerializer, CallingSerializer],
  controllers: [failing('flat', FlatSerializer), failing('trips', TripSerializer)],
});

function defineTests(fixture: Fixture, name: string) {
  const stored = async () => [
    (await fixture.sql('SELECT name FROM trip ORDER BY id')).map((row) => row.name),
    (await fixture.sql('SELECT id FROM stop ORDER BY id')).map(({ id }) => id),
  ];

  beforeEach(async () => {
    for (const table of ['stop', 'trip']) await fixture.sql(`DELETE FROM ${table}`);
    await fixture.sql("INSERT INTO trip (id, name) VALUES (1, 'a'), (2, 'b')");
    await fixture.sql('INSERT INTO stop (id, "tripId") VALUES (1, 1)');
  });

  test.each([
    ['POST /flat', { id: 3, name: 'c' }, [['a', 'b', 'c'], [1]]],
    [
      'POST /trips',
      { id: 3, name: 'c', stops: [{ id: 2 }] },
      [
        ['a', 'b', 'c'],
        [1, 2],
      ],
    ],
    ['PATCH /flat/1', { name: 'c' }, [['c', 'b'], [1]]],
    ['PATCH /trips/1', { stops: [] }, [['a', 'b'], []]],
    ['DELETE /flat/2', undefined, [['a'], [1]]],
    ['DELETE /trips/1', undefined, [['b'], []]],
  ])('%s is rolled back by a later failure, and is otherwise committed', async (line, json, expected) => {
    expect((await fixture.call(`${line}?fail`, { json })).status).toBe(500);
    expect(await stored()).toEqual([['a', 'b'], [1]]);
    await fixture.send(line, json);
    expect(await stored()).toEqual(expected);
  });

  test("validation and reads see the transaction's writes, and a rejected save rolls back only itself", async () => {
    const [trips, stops] = [fixture.app.get(FlatSerializer), fixture.app.get(StopSerializer)];
    await transactional(async () => {
      await (await trips.bind({ id: 3, name: 'c' })).save();
      await (await stops.bind({ id: 2, trip: 3 })).save();
      expect([(await trips.bind({ id: 4, name: 'c' })).isValid, await trips.storage.count({})]).toEqual([false, 3]);
      await expect((await trips.bind({ id: 4, name: 'd' })).save({ name: 'c' })).rejects.toMatchObject({ status: 400 });
      expect(await trips.storage.find({ filters: { id: 3 } })).toMatchObject([{ name: 'c' }]);
    });
    expect(await stored()).toEqual([
      ['a', 'b', 'c'],
      [1, 2],
    ]);
  });

  // On SQLite, the save holds Prisma's only connection, so the app can't open a second transaction.
  test.skipIf(ON_PRISMA && name === 'SQLite')(
    'a nested save joins the outer save, even through a transactional method',
    async () => {
      inner = fixture.app.get(FlatSerializer);
      const [instance] = await inner.storage.find({ filters: { id: 1 } });
      await (await fixture.app.get(CallingSerializer).bind({ name: 'outer' }, { instance, partial: true })).save();
      expect((await stored())[0]).toEqual(['inner', 'b']);
    },
  );

  test('a save outside any transaction is committed', async () => {
    await (await fixture.app.get(FlatSerializer).bind({ id: 3, name: 'c' })).save();
    expect((await fixture.send('GET /flat')).length).toBe(3);
  });
}

async function clsAdapter(): Promise<any> {
  if (!ON_PRISMA) return new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
  const require = createRequire(resolve('test/prisma/packages/index.js'));
  const { TransactionalAdapterPrisma } = require('@nestjs-cls/transactional-adapter-prisma');
  return new TransactionalAdapterPrisma({
    prismaInjectionToken: (await import('../../prisma/from-entities.js')).CLIENT,
  });
}

const adapter = await clsAdapter();
let current: () => unknown;

onEachDatabase(
  '@nestjs-cls/transactional',
  () => ({
    ...common(),
    imports: [ClsModule.forRoot({ global: true, plugins: [new ClsPluginTransactional({ adapter })] })],
    options: { currentTransaction: () => current?.() as object },
  }),
  (fixture, name) => {
    beforeEach(() => {
      const host = fixture.app.get(TransactionHost);
      transactional = (work) => host.withTransaction(work);
      current = () => host.tx;
    });
    defineTests(fixture, name);

    test.each([async () => undefined, () => 'yes', () => ({})])(
      'currentTransaction is a logged 500 if it is %s',
      async (wrong) => {
        current = wrong;
        expect((await fixture.call('GET /flat')).status).toBe(500);
        expect(fixture.logged.at(-1)).toContain('currentTransaction must return');
      },
    );

    test('a transaction on another database is ignored', async () => {
      current = () => ({ query() {}, connection: { driver: {} } });
      expect((await fixture.call('GET /flat')).status).toBe(200);
    });
  },
);

describe.skipIf(ON_PRISMA)('with TypeORM', () => {
  onEachDatabase('typeorm-transactional', common, (fixture, name) => {
    beforeAll(() => {
      patching.initializeTransactionalContext({ storageDriver: patching.StorageDriver.ASYNC_LOCAL_STORAGE });
      patching.addTransactionalDataSource(fixture.source);
      transactional = (work) => patching.runInTransaction(work);
    });
    afterAll(() => void patching.deleteDataSourceByName('default'));
    defineTests(fixture, name);
  });
});
