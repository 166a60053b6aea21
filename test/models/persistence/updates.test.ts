import { CharField, IntegerField, NestedField, ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { AfterLoad, Column, DeleteDateColumn, Entity, JoinColumn, JoinTable, ManyToMany, ManyToOne } from 'typeorm';
import { PrimaryGeneratedColumn, UpdateDateColumn, VersionColumn } from 'typeorm';
import { expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';

@Entity()
class Grower {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 'Ann' }) name!: string;
  @DeleteDateColumn() deletedAt!: Date;
}

class Address {
  @Column({ default: '' }) city!: string;
  @Column({ default: '' }) street!: string;
}

@Entity()
class Crate {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) label!: string;
  @Column({ default: 'plain' }) note!: string;
  @Column({ select: false }) pin: string = '';
  @Column({ default: '', update: false }) serial!: string;
  @Column({ default: 'new', insert: false }) state!: string;
  @Column('simple-json', { nullable: true }) size!: object | null;
  @Column('simple-json', { nullable: true }) slots!: object[] | null;
  @Column('simple-json', { nullable: true }) extra!: object | null;
  @Column(() => Address) address!: Address;
  @ManyToOne(() => Grower, { eager: true }) grower!: Grower | null;
  @ManyToMany(() => Grower) @JoinTable() packers!: Grower[];
  @UpdateDateColumn() updatedAt!: Date;
  @VersionColumn() version!: number;

  @AfterLoad() shout() {
    this.note = this.note?.toUpperCase();
  }
}

@Entity()
class Account {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) number!: number;
}

@Entity()
class Payment {
  @PrimaryGeneratedColumn() id!: number;
  @Column() accountNumber!: number;
  @ManyToOne(() => Account) @JoinColumn({ name: 'accountNumber', referencedColumnName: 'number' }) account!: Account;
}

class Size {
  @IntegerField() width!: number;
  @IntegerField() height!: number;
  @CharField({ required: false, source: 'unit_name' }) unit?: string;

  cleanUnit(unit: string) {
    return `${unit}.`;
  }
  clean() {
    if (this.width > this.height) throw new ValidationError('Too wide.');
  }
}
class AddressForm {
  @CharField() city!: string;
  @CharField() street!: string;
}
class CrateForm {
  @NestedField(() => Size, { required: false, allowNull: true }) size?: object;
  @NestedField(() => Size, { required: false, allowNull: true, many: true }) slots?: object[];
  @NestedField(() => AddressForm, { required: false }) address?: Address;
  @CharField({ required: false, allowNull: true, source: 'extra.colour' }) colour?: string;
}
class Crates extends ModelSerializer(Crate, {
  fields: [
    'id',
    'label',
    'pin',
    'serial',
    'state',
    'size',
    'slots',
    'address',
    'colour',
    'grower',
    'packers',
    'version',
    'updatedAt',
  ],
  form: CrateForm,
}) {}
class GrowerForm {
  @CharField() name!: string;
}
class Nested extends ModelSerializer(Crate, { fields: ['grower'], relations: { grower: { nested: GrowerForm } } }) {}

const relations = { account: { scope: () => ({ id: 1 }) } };
class ByNumber extends ModelSerializer(Payment, { fields: ['id', 'accountNumber'], relations }) {}
class ByRow extends ModelSerializer(Payment, { fields: ['id', 'account'], relations }) {}

onEachDatabase(
  'an update',
  () => ({
    entities: [Grower, Crate, Account, Payment],
    providers: [Crates],
    controllers: [
      viewset('crates', Crates),
      viewset('nested', Nested),
      viewset('numbers', ByNumber, { filters: ['accountNumber'] }),
      viewset('rows', ByRow, { filters: ['account'] }),
    ],
  }),
  (fixture) => {
    const grower = async () => (await fixture.source.manager.save(new Grower())).id;
    const crate = async (data: object = {}) => (await fixture.send('POST /crates', data)).id as number;
    const stored = async (id: number) => (await fixture.sql(`SELECT * FROM crate WHERE id = ${id}`))[0];
    const errorsOf = async (id: number, json: object) => (await fixture.call(`PATCH /crates/${id}`, { json })).body;

    test('keeps a link to a soft-deleted row, whose key is sent to the client and may be sent back', async () => {
      const [gone, other] = [await grower(), await grower()];
      const id = await crate({ grower: gone, packers: [gone, other] });
      await fixture.source.manager.softDelete(Grower, gone);

      const patched = await fixture.send(`PATCH /crates/${id}`, { label: 'figs' });
      expect(patched).toMatchObject({ grower: gone, packers: [other] });
      expect((await fixture.send(`PUT /crates/${id}`, { ...patched, address: undefined, packers: [] })).grower).toBe(
        gone,
      );
      expect(await stored(id)).toMatchObject({ growerId: gone, label: 'figs' });
      expect(await fixture.sql(`SELECT "growerId" FROM crate_packers_grower WHERE "crateId" = ${id}`)).toEqual([
        { growerId: gone },
      ]);
      expect(await fixture.send(`GET /nested/${id}`)).toEqual({ grower: { id: gone } });
      expect(await errorsOf(await crate(), { grower: gone })).toHaveProperty('grower');
      expect((await fixture.send(`PATCH /crates/${id}`, { grower: null })).grower).toBeNull();
      expect((await stored(id)).growerId).toBeNull();
    });

    test("writes a hidden column, and doesn't write back a value that @AfterLoad changed", async () => {
      const id = await crate({ pin: '4471' });
      await fixture.send(`PATCH /crates/${id}`, { label: 'a' });
      expect(await stored(id)).toMatchObject({ pin: '4471', note: 'plain' });
      await fixture.send(`PATCH /crates/${id}`, { pin: '' });
      expect(await stored(id)).toMatchObject({ pin: '', note: 'plain' });
    });

    test('merges an object into the stored one, and validates the result with the whole form', async () => {
      const id = await crate({ size: { width: 3, height: 8, unit: 'cm' } });
      await fixture.send(`PATCH /crates/${id}`, { size: { width: 4 } });
      await fixture.call(`PATCH /crates/${id}`, { form: 'size.height=9' });
      expect(JSON.parse((await stored(id)).size)).toEqual({ width: 4, height: 9, unit_name: 'cm.' });

      const required = ['This field is required.'];
      expect(await errorsOf(id, { size: { width: 10 } })).toEqual({ size: { non_field_errors: ['Too wide.'] } });
      expect(await errorsOf(id, { slots: [{}] })).toEqual({ slots: [{ width: required, height: required }] });
      expect(await errorsOf(await crate(), { size: { width: 1 } })).toEqual({ size: { height: required } });
      await fixture.send(`PUT /crates/${id}`, { size: { width: 1, height: 1 } });
      expect(JSON.parse((await stored(id)).size)).toEqual({ width: 1, height: 1 });
    });

    test('keeps a concurrent change to the same object', async () => {
      const id = await crate({ size: { width: 3, height: 8 } });
      const crates = fixture.app.get(Crates);
      const bind = async (size: object) =>
        crates.bind({ size }, { instance: await crates.repository.findOneByOrFail({ id }), partial: true });
      for (const bound of [await bind({ width: 4 }), await bind({ height: 9 })]) await bound.save();
      expect(JSON.parse((await stored(id)).size)).toEqual({ width: 4, height: 9 });
    });

    test('keeps the other properties of an embedded object or a JSON column', async () => {
      const id = await crate({ address: { city: 'Oslo', street: 'High' } });
      await fixture.source.manager.update(Crate, id, { extra: { weight: 2 } });
      const patched = await fixture.send(`PATCH /crates/${id}`, { address: { city: 'Bergen' }, colour: 'red' });
      expect(patched.address).toEqual({ city: 'Bergen', street: 'High' });
      expect(JSON.parse((await stored(id)).extra)).toEqual({ weight: 2, colour: 'red' });
    });

    test('advances the version and the update date only when a column or a link changes', async () => {
      const [id, packer] = [await crate({ label: 'a' }), await grower()];
      const versions = [];
      await fixture.sql(`UPDATE crate SET "updatedAt" = '2001-01-01 00:00:00' WHERE id = ${id}`);
      for (const data of [
        {},
        { label: 'a', packers: [], grower: null, pin: '' },
        { packers: [packer] },
        { packers: [packer] },
        { label: 'b', packers: [] },
        { grower: packer },
      ]) {
        const { version, updatedAt } = await fixture.send(`PATCH /crates/${id}`, data);
        versions.push([version, updatedAt > '2002']);
      }
      expect(versions.join(' ')).toBe('1,false 1,false 2,true 2,true 3,true 4,true');
    });

    test('rejects a value that TypeORM would ignore for its column', async () => {
      const id = await crate({ serial: 'a' });
      expect(await errorsOf(id, { serial: 'b' })).toEqual({ serial: ["This field can't be changed."] });
      expect(await fixture.send(`PATCH /crates/${id}`, { serial: 'a', state: 'old' })).toMatchObject({ state: 'old' });
      expect((await fixture.call('POST /crates', { json: { state: 'old' } })).body).toHaveProperty('state');
    });

    test('validates, stores and filters a relation by its referenced column', async () => {
      await fixture.source.manager.save(Account, [{ number: 2 }, { number: 1 }]);
      expect((await fixture.call('POST /numbers', { json: { accountNumber: 1 } })).status).toBe(400);
      expect((await fixture.call('POST /rows', { json: { account: 2 } })).status).toBe(400);
      expect(await fixture.send('POST /numbers', { accountNumber: 2 })).toEqual({ id: 1, accountNumber: 2 });
      expect(await fixture.send('POST /rows', { account: 1 })).toEqual({ id: 2, account: 1 });
      expect(await fixture.sql('SELECT "accountNumber" FROM payment')).toEqual([
        { accountNumber: 2 },
        { accountNumber: 2 },
      ]);
      for (const query of ['numbers?accountNumber=2', 'rows?account=1']) {
        expect(await fixture.send(`GET /${query}`)).toHaveLength(2);
      }
    });
  },
);
