// @module-tag slow-to-repeat
/** Concurrent writes lose no data. Each test pauses one request at a known point while another write runs. */
import { ApiController, IntegerField, ModelViewSet, NestedField, ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, VersionColumn, type Relation } from 'typeorm';
import { beforeEach, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import { untilBlocked, whileUncommitted } from '../../support/locks.js';

@Entity()
class Wall {
  @PrimaryColumn('int') id!: number;
  @Column('varchar', { default: '' }) title!: string;
  @VersionColumn() version!: number;
  @OneToMany(() => Slip, (slip) => slip.wall) slips!: Slip[];
}

@Entity()
class Slip {
  @PrimaryColumn('int') id!: number;
  @Column('varchar', { default: '' }) text!: string;
  @Column('json', { nullable: true }) bounds!: any;
  @ManyToOne(() => Wall, (wall) => wall.slips, { orphanedRowAction: 'delete' }) wall!: Relation<Wall> | null;
}

@Entity()
class Sign {
  @PrimaryColumn('int') id!: number;
  @Column('varchar') text!: string;
}

function checkOrder({ min, max }: any) {
  if (min > max) throw new ValidationError('min must not exceed max.');
}

class Loose {
  @IntegerField({ required: false }) min?: number;
  @IntegerField({ required: false }) max?: number;
}
class Strict extends Loose {
  clean() {
    checkOrder(this);
  }
}
class RuleInside {
  @NestedField(() => Strict, { required: false }) bounds?: Strict;
}
class RuleOutside {
  @NestedField(() => Loose, { required: false }) bounds?: Loose;
  cleanBounds(bounds: object) {
    return { ...bounds };
  }
  clean() {
    checkOrder(this.bounds);
  }
}
class RuleOverParts {
  @IntegerField({ source: 'bounds.min', required: false }) min?: number;
  @IntegerField({ source: 'bounds.max', required: false }) max?: number;
  clean({ instance }: any) {
    checkOrder({ min: this.min ?? instance.bounds?.min, max: this.max ?? instance.bounds?.max });
  }
}

class InsideSerializer extends ModelSerializer(Slip, { fields: ['id', 'text', 'wall', 'bounds'], form: RuleInside }) {}
class OutsideSerializer extends ModelSerializer(Slip, { fields: ['id', 'bounds'], form: RuleOutside }) {}
class PartsSerializer extends ModelSerializer(Slip, { fields: ['id', 'min', 'max'], form: RuleOverParts }) {}
class OverridingSerializer extends InsideSerializer {
  override update(instance: Slip, data: any, context: any) {
    return super.update(instance, { ...data }, context);
  }
}
class WallSerializer extends ModelSerializer(Wall, {
  fields: ['id', 'title', 'slips'],
  relations: { slips: { children: InsideSerializer } },
}) {}
class LinkingSerializer extends ModelSerializer(Wall, { fields: ['id', 'slips'] }) {}

let beforeSave: (() => Promise<unknown>) | undefined;
let inOverride: (() => Promise<unknown>) | undefined;

class SignSerializer extends ModelSerializer(Sign, { fields: ['id', 'text'] }) {}
class SlowSignSerializer extends SignSerializer {
  override async update(instance: Sign, data: any, context: any) {
    const run = inOverride;
    inOverride = undefined;
    await run?.();
    return super.update(instance, data, context);
  }
}

/** Returns a viewset that runs `beforeSave` once, between validating the input and saving it. */
function pausing(path: string, serializer: any) {
  @ApiController(path)
  class Rows extends ModelViewSet(serializer) {
    override async valuesOnSave() {
      const run = beforeSave;
      beforeSave = undefined;
      await run?.();
      return {};
    }
  }
  return Rows;
}

const asObject = (bounds: object) => ({ bounds });
const ROUTES: [path: string, body: (bounds: object) => object][] = [
  ['inside', asObject],
  ['outside', asObject],
  ['overriding', asObject],
  ['parts', (bounds) => bounds],
  ['walls', (bounds) => ({ slips: [{ id: 1, bounds }] })],
];

onEachDatabase(
  'concurrent writes',
  () => ({
    entities: [Wall, Slip, Sign],
    controllers: [
      pausing('inside', InsideSerializer),
      pausing('outside', OutsideSerializer),
      pausing('overriding', OverridingSerializer),
      pausing('parts', PartsSerializer),
      pausing('walls', WallSerializer),
      pausing('linking', LinkingSerializer),
      viewset('signs', SignSerializer),
      viewset('slow', SlowSignSerializer),
    ],
  }),
  (fixture, name) => {
    const hasRowLocks = name !== 'SQLite';
    const bounds = async () => (await fixture.send('GET /inside/1')).bounds;
    const ifMatchFor = async (path: string) => ({
      'if-match': (await fixture.call(`GET ${path}`)).headers.etag as string,
    });
    const slips = async () => (await fixture.sql('SELECT id, "wallId" FROM slip ORDER BY id')).map(Object.values);

    beforeEach(async () => {
      beforeSave = inOverride = undefined;
      for (const table of ['slip', 'wall', 'sign']) await fixture.sql(`DELETE FROM ${table}`);
      await fixture.sql('INSERT INTO wall (id, version) VALUES (1, 1), (2, 1)');
      await fixture.sql('INSERT INTO slip (id, "wallId") VALUES (1, 1)');
      await fixture.sql("INSERT INTO sign (id, text) VALUES (1, 'first')");
    });

    describe.each(ROUTES)('a JSON column through /%s', (path, body) => {
      const patch = (value: object) => fixture.call(`PATCH /${path}/1`, { json: body(value) });
      const overlap = (first: object, second: object) => {
        beforeSave = async () => expect((await patch(first)).status).toBe(200);
        return patch(second);
      };

      test.each([[undefined], [{ min: 1, max: 10 }]])('keeps both writes, starting from %j', async (start) => {
        if (start) await patch(start);
        expect((await overlap({ min: 2 }, { max: 9 })).status).toBe(200);
        expect(await bounds()).toEqual({ min: 2, max: 9 });
      });

      test('is validated after it is merged with the concurrent write', async () => {
        await patch({ min: 1, max: 10 });
        const { status, text } = await overlap({ min: 8 }, { max: 5 });
        expect([status, text]).toEqual([400, (await patch({ max: 5 })).text]);
        expect(await bounds()).toEqual({ min: 8, max: 10 });
      });

      test('stores a value that equals the one loaded before the concurrent write', async () => {
        await patch({ min: 1, max: 10 });
        await overlap({ min: 2 }, { min: 1 });
        expect(await bounds()).toEqual({ min: 1, max: 10 });
      });
    });

    test.runIf(hasRowLocks).each(['slow', 'signs'])(
      'an unconditional PATCH of /%s waits for an overridden update that has passed If-Match',
      async (path) => {
        let plain!: Promise<unknown>;
        inOverride = () => untilBlocked(fixture, (plain = fixture.send(`PATCH /${path}/1`, { text: 'plain' })));
        const { status } = await fixture.call('PATCH /slow/1', {
          json: { text: 'guarded' },
          headers: await ifMatchFor('/slow/1'),
        });
        await plain;
        expect([status, await fixture.send('GET /signs/1')]).toEqual([200, { id: 1, text: 'plain' }]);
      },
    );

    test.each([
      ['POST /inside', { id: 2, wall: 1 }],
      ['PATCH /inside/1', { text: 'edited' }],
    ])('with a version column, If-Match detects %s', async (line, json) => {
      const headers = await ifMatchFor('/walls/1');
      await fixture.send(line, json);
      const before = await slips();
      expect((await fixture.call('PATCH /walls/1', { json: { slips: [] }, headers })).status).toBe(412);
      expect(await slips()).toEqual(before);
      const current = await ifMatchFor('/walls/1');
      expect((await fixture.call('PATCH /walls/1', { json: { slips: [] }, headers: current })).status).toBe(200);
    });

    test.runIf(hasRowLocks)('If-Match detects a change to a child that commits while it waits', async () => {
      const headers = await ifMatchFor('/walls/1');
      const patch = () => fixture.call('PATCH /walls/1', { json: { slips: [{ id: 1, text: 'mine' }] }, headers });
      expect((await whileUncommitted(fixture, "UPDATE slip SET text = 'theirs'", patch)).status).toBe(412);
    });

    describe.each(['walls', 'linking'])('emptying a list through /%s', (path) => {
      const MOVE = 'UPDATE slip SET "wallId" = 2';
      const empty = () => fixture.send(`PATCH /${path}/1`, { slips: [] });

      test('leaves a row that has moved to another parent since it was loaded', async () => {
        beforeSave = () => fixture.sql(MOVE);
        await empty();
        expect(await slips()).toEqual([[1, 2]]);
      });

      test.runIf(hasRowLocks)('leaves a row whose move commits while the write waits', async () => {
        await whileUncommitted(fixture, MOVE, empty);
        expect(await slips()).toEqual([[1, 2]]);
      });

      test('deletes or unlinks a row that has not moved', async () => {
        await empty();
        expect(await slips()).toEqual(ON_PRISMA && path === 'linking' ? [[1, null]] : []);
      });
    });
  },
);
