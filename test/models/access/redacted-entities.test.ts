import { CharField } from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, DeleteDateColumn, Entity, ManyToOne, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { beforeAll, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';

@Entity()
class Supplier {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @DeleteDateColumn() deletedAt!: Date | null;
}

class Price {
  readonly #currency = 'EUR';
  @Column({ default: 8 }) net!: number;
  @Column({ default: 2 }) margin!: number;

  get text() {
    return `${this.net} ${this.#currency}`;
  }
}

@Entity()
class Article {
  readonly #prefix = 'no. ';
  @PrimaryGeneratedColumn() id!: number;
  @Column() cost!: number;
  @Column(() => Price) price!: Price;
  @ManyToOne(() => Supplier) supplier!: Relation<Supplier> | null;

  get label() {
    return this.#prefix + this.id;
  }
}

class SupplierAccess extends ModelAccess(Supplier) {
  read = () => ({ name: 'visible' });
  write = () => false;
}

class ArticleAccess extends ModelAccess(Article) {
  override fields = { cost: { read: () => ({ id: 1 }) }, 'price.margin': { read: () => false } };
  read = () => true;
  write = () => true;
}

class NameForm {
  @CharField() name!: string;
}

class PriceForm {
  @CharField({ source: 'price.text', readOnly: true }) text!: string;
}

class Prices extends ModelSerializer(Article, { fields: ['text'], form: PriceForm }) {}
class Labels extends ModelSerializer(Article, { fields: ['label', 'cost'] }) {}
class Supplied extends ModelSerializer(Article, {
  fields: ['supplier'],
  relations: { supplier: { nested: NameForm } },
}) {}

onEachDatabase(
  'the redacted copy of a TypeORM entity',
  () => ({
    entities: [Supplier, Article],
    options: { access: [SupplierAccess, ArticleAccess] },
    controllers: [viewset('labels', Labels), viewset('prices', Prices), viewset('supplied', Supplied)],
  }),
  (fixture) => {
    beforeAll(async () => {
      const { manager } = fixture.source;
      for (const values of [{ name: 'visible' }, { name: 'hidden' }, { name: 'hidden', deletedAt: new Date() }]) {
        await manager.save(Article, { cost: 10, supplier: await manager.save(Supplier, values) });
      }
    });

    test('has the private members of its class', async () => {
      const rows = await fixture.send('GET /labels');
      expect(rows).toEqual([{ label: 'no. 1', cost: 10 }, { label: 'no. 2' }, { label: 'no. 3' }]);
    });

    test('has the private members of an embedded class', async () => {
      expect(await fixture.send('GET /prices/1')).toEqual({ text: '8 EUR' });
    });

    test('does not show whether a hidden nested row is soft-deleted', async () => {
      const rows = await fixture.send('GET /supplied');
      expect(rows).toEqual([{ supplier: { name: 'visible' } }, { supplier: null }, { supplier: null }]);
    });

    test('keeps its link to a soft-deleted row if the null is sent back', async () => {
      await fixture.send('PUT /supplied/3', { supplier: null });
      expect(await fixture.sql('SELECT "supplierId" FROM "article" WHERE "id" = 3')).toEqual([{ supplierId: 3 }]);
    });
  },
  ON_PRISMA ? [] : undefined,
);
