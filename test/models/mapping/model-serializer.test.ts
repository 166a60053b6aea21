import { setTimeout } from 'node:timers/promises';
import { TypeOrmModule } from '@nestjs/typeorm';
import { IsOptional, MinLength } from 'class-validator';
import { CharField, IntegerField } from 'nestjs-rest-framework';
import { ModelSerializer, type ModelContext } from 'nestjs-rest-framework/typeorm';
import { Column, CreateDateColumn, DataSource, Entity, PrimaryColumn, PrimaryGeneratedColumn, Unique } from 'typeorm';
import { afterAll, beforeAll, beforeEach, describe, expect, expectTypeOf, test } from 'vitest';
import { launch, type RunningApp } from '../../support/app.js';
import { DATABASES } from '../../support/databases.js';

@Entity()
@Unique(['shelf', 'place'])
class Product {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 5, unique: true }) code!: string;
  @Column('text', { nullable: true }) @IsOptional() @MinLength(2) note!: string | null;
  @Column({ default: 1 }) stock!: number;
  @Column('smallint', { nullable: true }) shelf!: number | null;
  @Column('bigint', { nullable: true }) place!: string | null;
  @Column('decimal', { precision: 5, scale: 2, default: 0 }) price!: string;
  @Column('simple-enum', { enum: ['new', 'old'], default: 'new' }) state!: string;
  @Column({ default: true }) isListed!: boolean;
  @Column('date', { nullable: true }) since!: string | null;
  @Column({ type: Date, nullable: true }) checkedAt!: Date | null;
  @Column('simple-json', { nullable: true }) extra!: object | null;
  @Column({ select: false, default: '' }) secret!: string;
  @Column({ default: 'hidden' }) unlisted!: string;
  @CreateDateColumn() createdAt!: Date;

  get label() {
    return `#${this.id}`;
  }
}

@Entity()
class Country {
  @PrimaryColumn({ length: 2 }) code!: string;
  @Column() name!: string;
}

class ProductSerializer extends ModelSerializer(Product, {
  fields: [
    'id',
    'code',
    'note',
    'stock',
    'shelf',
    'place',
    'price',
    'state',
    'isListed',
    'since',
    'checkedAt',
    'extra',
    'secret',
    'createdAt',
    'label',
  ],
}) {}

class LooseForm {
  @CharField() code!: string;
  @IntegerField({ source: 'stock', required: false }) count?: number;
  cleanCode(code: string) {
    return code.toUpperCase();
  }
}
class LooseSerializer extends ModelSerializer(Product, {
  fields: ['code', 'count', 'state'],
  readOnly: ['state'],
  form: LooseForm,
}) {}

class FailingSerializer extends ModelSerializer(Product, { fields: ['code'] }) {
  override async create(data: { code: string }, context?: ModelContext<Product>): Promise<Product> {
    await super.create(data, context);
    await setTimeout(100);
    throw new Error('late failure');
  }
}
class CountrySerializer extends ModelSerializer(Country, { fields: ['code', 'name'] }) {}

// @ts-expect-error -- a misspelt field name does not compile
ModelSerializer(Product, { fields: ['cdoe'] });
// @ts-expect-error -- a read-only name must be one of the fields
ModelSerializer(Product, { fields: ['code'], readOnly: ['stock'] });

for (const { name, isMissing, open } of DATABASES) {
  describe.skipIf(isMissing)(`ModelSerializer on ${name}`, () => {
    let running: RunningApp;
    let drop: () => Promise<void>;
    let products: ProductSerializer;

    beforeAll(async () => {
      const opened = await open();
      drop = opened.drop;
      running = await launch({
        imports: [TypeOrmModule.forRoot({ ...opened.options, entities: [Product, Country], synchronize: true })],
        providers: [ProductSerializer, LooseSerializer, FailingSerializer, CountrySerializer],
      });
      products = running.app.get(ProductSerializer);
    });
    beforeEach(() => running.app.get(DataSource).query('DELETE FROM product'));
    afterAll(async () => {
      await running.app.close();
      await drop();
    });

    const create = async (data: object) => (await products.bind(data)).save();
    const codesOf = async (data: object, options = {}) => ((await products.bind(data, options)) as any).codes;

    test('fields take their types, defaults and generated values from the columns', async () => {
      const sent = {
        code: 'a',
        place: 5,
        price: '1.50',
        since: '2020-01-02',
        checkedAt: '2020-01-02T03:04:05.250000Z',
        extra: { a: [1] },
      };
      const bound = await products.bind({ ...sent, id: 99, secret: 's', unlisted: 'x', createdAt: 'x' });
      if (bound.isValid) expectTypeOf(bound.cleaned.code).toEqualTypeOf<string>();
      const { id } = await bound.save();
      expect(id).not.toBe(99);
      expect(bound.data).toEqual({
        ...sent,
        // MariaDB's default `datetime` has no fractional seconds, and the response shows the stored value.
        ...(name === 'MariaDB' && { checkedAt: '2020-01-02T03:04:05Z' }),
        id,
        label: `#${id}`,
        note: null,
        stock: 1,
        shelf: null,
        state: 'new',
        isListed: true,
        createdAt: expect.stringMatching(/Z$/),
      });
      expect(await products.repository.findOneByOrFail({ secret: 's' })).toMatchObject({ unlisted: 'hidden' });
    });

    test("validation rules come from the columns and from the entity's validators", async () => {
      expect(
        await codesOf({ note: 'a', stock: null, shelf: 32_768, price: '1000', state: 'lost', secret: 'a\0' }),
      ).toEqual({
        code: ['required'],
        note: ['minLength'],
        stock: ['null'],
        shelf: ['max_value'],
        price: ['max_whole_digits'],
        state: ['invalid_choice'],
        secret: ['null_characters_not_allowed'],
      });
      expect(await codesOf({ code: 'sixsix', stock: 2 ** 31 })).toEqual({ code: ['max_length'], stock: ['max_value'] });
    });

    test("a form's field replaces the derived field, but the column's size limit still applies", async () => {
      const loose = running.app.get(LooseSerializer);
      expect(await loose.bind({ code: 'sixsix', count: 2 ** 31 })).toMatchObject({
        codes: { code: ['max_length'], count: ['max_value'] },
      });
      expect(await (await loose.bind({ code: 'a', count: 4, state: 'old' })).save()).toMatchObject({
        code: 'A',
        stock: 4,
        state: 'new',
      });
    });

    test('a duplicate is an error on its field, and a row is not a duplicate of itself', async () => {
      const instance = await create({ code: 'a', shelf: 1, place: 1 });
      expect(await products.bind({ code: 'a' })).toMatchObject({
        errors: { code: ['product with this code already exists.'] },
      });
      expect(await codesOf({ code: 'b', shelf: 1, place: 1 })).toEqual({ non_field_errors: ['unique'] });
      expect((await products.bind({ code: 'a', shelf: 1 }, { instance })).isValid).toBe(true);
    });

    test('a duplicate is an error on its field when saves run concurrently', async () => {
      const bound = await Promise.all(Array.from({ length: 8 }, () => products.bind({ code: 'a' })));
      const results = await Promise.all(
        bound.map((each) =>
          each.save().then(
            () => 'saved',
            (error) => error.codes,
          ),
        ),
      );
      expect(results.filter((result) => result !== 'saved')).toEqual(
        Array.from({ length: 7 }, () => ({ code: ['unique'] })),
      );
    });

    test('a list is saved atomically', async () => {
      const bound = await products.bind([{ code: 'a' }, { code: 'a' }], { many: true });
      await expect(bound.save()).rejects.toMatchObject({ codes: [{}, { code: ['unique'] }] });
      expect(await products.repository.count()).toBe(0);
    });

    test('a natural key is never overwritten or changed', async () => {
      const countries = running.app.get(CountrySerializer);
      const [first, second] = [
        await countries.bind({ code: 'no', name: 'Norway' }),
        await countries.bind({ code: 'no', name: 'Other' }),
      ];
      const instance = await first.save();
      await expect(second.save()).rejects.toMatchObject({ codes: { code: ['unique'] } });
      expect(await countries.bind({ code: 'se', name: 'Sweden' }, { instance })).toMatchObject({
        codes: { code: ['immutable'] },
      });
    });

    test("updates of different fields don't undo each other, and a deleted row stays deleted", async () => {
      const { id } = await create({ code: 'a' });
      const patch = async (data: object) =>
        products.bind(data, { instance: await products.repository.findOneByOrFail({ id }), partial: true });
      const [one, two, three] = [await patch({ stock: 5 }), await patch({ note: 'new' }), await patch({ stock: 6 })];
      await Promise.all([one.save(), two.save()]);
      expect(await products.repository.findOneBy({ id })).toMatchObject({ stock: 5, note: 'new' });
      await products.repository.delete(id);
      await expect(three.save()).rejects.toMatchObject({ code: 'not_found' });
    });

    test("rolling back a save doesn't undo concurrent writes", async () => {
      const failing = (await running.app.get(FailingSerializer).bind({ code: 'lost' }))
        .save()
        .catch((error) => error.message);
      await setTimeout(20);
      const others = [
        create({ code: 'a' }),
        products.repository.save({ code: 'b' }),
        running.app.get(DataSource).query("INSERT INTO product (code) VALUES ('c')"),
      ];
      expect((await Promise.all([failing, ...others]))[0]).toBe('late failure');
      expect((await products.repository.find()).map(({ code }) => code).toSorted()).toEqual(['a', 'b', 'c']);
    });

    test("rolling back the app's own transaction doesn't undo a concurrent save", async () => {
      const bound = await products.bind({ code: 'a' });
      const failing = running.app.get(DataSource).transaction(async (manager) => {
        await manager.insert(Product, { code: 'lost' });
        await setTimeout(100);
        throw new Error('late failure');
      });
      await setTimeout(20);
      await Promise.allSettled([failing, bound.save()]);
      expect((await products.repository.find()).map(({ code }) => code)).toEqual(['a']);
    });
  });
}
