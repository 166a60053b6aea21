/** A foreign key that includes the tenant column can't move a row into another tenant. */
import { ApiController, ModelViewSet } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, JoinColumn, ManyToOne, OneToMany, PrimaryColumn, Unique, type Relation } from 'typeorm';
import { beforeEach, describe, expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';

const inTenant = (name: string) =>
  JoinColumn([
    { name, referencedColumnName: 'id' },
    { name: 'tenantId', referencedColumnName: 'tenantId' },
  ]);

@Entity()
@Unique(['id', 'tenantId'])
class Venture {
  @PrimaryColumn('int') id!: number;
  @Column('int', { default: 1 }) tenantId!: number;
  @OneToMany(() => Chore, (chore) => chore.venture) chores!: Chore[];
}

@Entity()
@Unique(['id', 'tenantId'])
class Hand {
  @PrimaryColumn('int') id!: number;
  @Column('int') tenantId!: number;
}

@Entity()
class Chore {
  @PrimaryColumn('int') id!: number;
  @Column('int') tenantId!: number;
  @Column('int', { nullable: true }) ventureId!: number | null;
  @Column('int', { nullable: true }) handId!: number | null;
  @ManyToOne(() => Venture, (venture) => venture.chores) @inTenant('ventureId') venture!: Relation<Venture> | null;
  @ManyToOne(() => Hand) @inTenant('handId') hand!: Relation<Hand> | null;
}

@Entity()
class Ledger {
  @PrimaryColumn('int') tenantId!: number;
  @PrimaryColumn('int') number!: number;
}

/** Only its name shows that `tenantId` is shared with the ledger's key, so it is fixed only for a row that has a scope. */
@Entity()
class Entry {
  @PrimaryColumn('int') id!: number;
  @Column('int') tenantId!: number;
  @Column('int') ledgerNumber!: number;
  @ManyToOne(() => Ledger, { nullable: false })
  @JoinColumn([
    { name: 'tenantId', referencedColumnName: 'tenantId' },
    { name: 'ledgerNumber', referencedColumnName: 'number' },
  ])
  ledger!: Relation<Ledger>;
}

@ApiController('entries')
class Entries extends ModelViewSet(ModelSerializer(Entry, { fields: ['id'] })) {
  override scope() {
    return { tenantId: 1 };
  }
  override valuesOnSave() {
    return { ledger: { tenantId: 2, number: 7 } };
  }
}

class ChoreSerializer extends ModelSerializer(Chore, { fields: ['id', 'venture', 'hand'] }) {}
class OverridingSerializer extends ChoreSerializer {
  override create(data: any, context: any) {
    return super.create({ ...data }, context);
  }
}
class LinkingSerializer extends ModelSerializer(Venture, { fields: ['id', 'chores'] }) {}
class NestingSerializer extends ModelSerializer(Venture, {
  fields: ['id', 'chores'],
  relations: { chores: { children: ChoreSerializer } },
}) {}

/** Returns a viewset that sets the tenant only on new rows, so an update has to use the stored tenant. */
function ofFirstTenant(path: string, serializer: any) {
  @ApiController(path)
  class Rows extends ModelViewSet(serializer) {
    override valuesOnSave(_request: unknown, row?: object) {
      return row ? {} : { tenantId: 1 };
    }
  }
  return Rows;
}

const missing = (key: number) => [`Invalid pk "${key}" - object does not exist.`];

onEachDatabase(
  'compound foreign keys',
  () => ({
    entities: [Venture, Hand, Chore, Ledger, Entry],
    controllers: [
      ofFirstTenant('chores', ChoreSerializer),
      ofFirstTenant('overriding', OverridingSerializer),
      ofFirstTenant('linking', LinkingSerializer),
      ofFirstTenant('nesting', NestingSerializer),
      Entries,
      viewset('open', ChoreSerializer),
      viewset('open-nesting', NestingSerializer),
      viewset('open-linking', LinkingSerializer),
    ],
  }),
  (fixture) => {
    const chores = async () =>
      (await fixture.sql('SELECT id, "tenantId", "ventureId", "handId" FROM chore ORDER BY id')).map(Object.values);
    const SEEDED = [
      [1, 1, 10, null],
      [2, 2, null, null],
    ];
    const expectRejected = async (line: string, json: object) => {
      const { status, body } = await fixture.call(line, { json });
      expect([status, await chores()]).toEqual([400, SEEDED]);
      return body;
    };

    beforeEach(async () => {
      for (const table of ['chore', 'venture', 'hand']) await fixture.sql(`DELETE FROM ${table}`);
      for (const table of ['venture', 'hand']) {
        await fixture.sql(`INSERT INTO ${table} (id, "tenantId") VALUES (10, 1), (11, 1), (20, 2)`);
      }
      await fixture.sql('INSERT INTO chore (id, "tenantId", "ventureId") VALUES (1, 1, 10), (2, 2, NULL)');
    });

    describe.each(['chores', 'overriding'])('through /%s', (path) => {
      test('another tenant’s row is rejected like a missing row', async () => {
        expect(await expectRejected(`POST /${path}`, { id: 3, venture: 20 })).toEqual({ venture: missing(20) });
        expect(await expectRejected(`POST /${path}`, { id: 3, venture: 99 })).toEqual({ venture: missing(99) });
        expect(await expectRejected(`PATCH /${path}/1`, { venture: 20 })).toEqual({ venture: missing(20) });
        expect(await expectRejected(`PATCH /${path}/1`, { venture: 11, hand: 20 })).toEqual({ hand: missing(20) });
      });

      test('the tenant’s own rows can be linked, and null doesn’t clear the tenant column', async () => {
        await fixture.send(`POST /${path}`, { id: 3, venture: 11, hand: 10 });
        await fixture.send(`POST /${path}`, { id: 4, venture: null });
        await fixture.send(`PATCH /${path}/1`, { venture: 11 });
        expect(await fixture.send(`PATCH /${path}/3`, { venture: null })).toEqual({ id: 3, venture: null, hand: 10 });
        expect(await chores()).toEqual([[1, 1, 11, null], SEEDED[1], [3, 1, null, 10], [4, 1, null, null]]);
      });
    });

    test('a row in a scope keeps its tenant, with If-Match as without it', async () => {
      await fixture.sql('INSERT INTO ledger ("tenantId", number) VALUES (1, 7), (2, 7)');
      await fixture.sql('INSERT INTO entry (id, "tenantId", "ledgerNumber") VALUES (1, 1, 7)');
      const { etag } = (await fixture.call('GET /entries/1')).headers;
      expect((await fixture.call('PATCH /entries/1', { json: {} })).status).toBe(400);
      expect((await fixture.call('PATCH /entries/1', { json: {}, headers: { 'if-match': etag! } })).status).toBe(400);
      expect(await fixture.sql('SELECT "tenantId" FROM entry')).toEqual([{ tenantId: 1 }]);
    });

    test('a row without a tenant takes the tenant of its relations, which must agree', async () => {
      expect(await expectRejected('POST /open', { id: 3, venture: 10, hand: 20 })).toEqual({ venture: missing(10) });
      await fixture.send('POST /open', { id: 3, venture: 20, hand: 20 });
      expect((await chores())[2]).toEqual([3, 2, 20, 20]);
    });

    test('a to-many relation can’t link another tenant’s row, and unlinking a row keeps its tenant', async () => {
      expect(await expectRejected('PATCH /linking/10', { chores: [1, 2] })).toEqual({ chores: missing(2) });
      expect(await expectRejected('POST /linking', { id: 12, chores: [2] })).toEqual({ chores: missing(2) });
      await fixture.send('PATCH /linking/10', { chores: [] });
      expect((await chores())[0]).toEqual([1, 1, null, null]);
    });

    test('a new parent whose tenant is a column default can have children and links', async () => {
      await fixture.send('POST /open-nesting', { id: 12, chores: [{ id: 3 }] });
      await fixture.send('POST /open-linking', { id: 13, chores: [1] });
      expect(await chores()).toEqual([[1, 1, 13, null], SEEDED[1], [3, 1, 12, null]]);
    });

    test('a child may have another relation in its parent’s tenant', async () => {
      const body = await expectRejected('POST /nesting', { id: 12, chores: [{ id: 3, hand: 20 }] });
      expect(body).toEqual({ chores: [{ hand: missing(20) }] });
      await fixture.send('POST /nesting', { id: 12, chores: [{ id: 3, hand: 11 }] });
      expect((await chores())[2]).toEqual([3, 1, 12, 11]);
    });
  },
);
