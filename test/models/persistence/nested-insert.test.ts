// @module-tag slow-to-repeat
/**
 * A nested insert writes a new row and its new children together. Clients and the app see the same result as with
 * separate inserts.
 */
import { ApiController, CharField, IntegerField, ModelViewSet } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Check,
  Column,
  CreateDateColumn,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { BATCHES, ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';

@Entity()
class Fruit {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
}

@Entity()
class Basket {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 'plain' }) label!: string;
  @ManyToOne(() => Fruit) favourite!: Relation<Fruit> | null;
  @OneToMany(() => Pick, (pick) => pick.basket) picks!: Pick[];
  @OneToMany(() => Ribbon, (ribbon) => ribbon.basket) ribbons!: Ribbon[];
}

@Entity()
@Check('amount <> 666')
class Pick {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) amount!: number;
  @Column('varchar', { nullable: true, unique: true }) note!: string | null;
  @CreateDateColumn() pickedAt!: Date;
  @Column() fruitId!: number;
  @ManyToOne(() => Fruit, { nullable: false }) fruit!: Relation<Fruit>;
  @Column() basketId!: number;
  @ManyToOne(() => Basket, (basket) => basket.picks, { nullable: false }) basket!: Relation<Basket>;
}

@Entity()
class Ribbon {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column() colour!: string;
  @ManyToOne(() => Fruit) fruit!: Relation<Fruit> | null;
  @ManyToOne(() => Basket, (basket) => basket.ribbons, { nullable: false }) basket!: Relation<Basket>;
}

class FruitForm {
  @IntegerField() id!: number;
  @CharField() name!: string;
}
class LooseRibbon {
  @CharField({ required: false }) colour?: string;
}

const nested = { nested: FruitForm };
class Picks extends ModelSerializer(Pick, {
  fields: ['id', 'amount', 'note', 'pickedAt', 'fruit', 'basketId'],
  relations: { fruit: nested },
}) {}
class Ribbons extends ModelSerializer(Ribbon, { fields: ['id', 'colour', 'fruit'], form: LooseRibbon }) {}
class Baskets extends ModelSerializer(Basket, {
  fields: ['id', 'label', 'favourite', 'picks', 'ribbons'],
  relations: { favourite: nested, picks: { children: Picks }, ribbons: { children: Ribbons } },
}) {}
class Counted extends ModelSerializer(Basket, {
  fields: ['id', 'picks', 'size'],
  relations: { picks: { children: ModelSerializer(Pick, { fields: ['id', 'fruitId', 'basket'] }) } },
  counts: { size: 'picks' },
}) {}

@ApiController('assigned')
class Assigned extends ModelViewSet(Baskets) {
  override valuesOnSave(): object {
    return { picks: [{ fruit: { id: 2, name: 'Not what is stored' } }, { fruitId: 1, basketId: 1 }] };
  }
}

const setup = () => ({
  entities: [Fruit, Basket, Pick, Ribbon],
  providers: [Baskets],
  controllers: [viewset('baskets', Baskets), viewset('counted', Counted), Assigned],
});
const basket = (picks: object[], ribbons: object[] = [], more?: object) => ({ picks, ribbons, ...more });
const many = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));

onEachDatabase('a nested insert', setup, (fixture, database) => {
  const isPostgres = database === 'PostgreSQL';
  beforeAll(async () => {
    await fixture.sql(`INSERT INTO fruit (name) VALUES ('Fig'), ('Lime'), ('Plum')`);
    // TypeORM creates no CHECK constraints on MariaDB.
    if (database === 'MariaDB') await fixture.sql('ALTER TABLE pick ADD CHECK (amount <> 666)');
    await fixture.send('POST /baskets', basket([{ fruit: 1, note: 'first' }]));
  });

  const counts = () =>
    Promise.all(
      ['basket', 'pick', 'ribbon'].map(async (table) =>
        Number((await fixture.sql(`SELECT COUNT(*) AS n FROM ${table}`))[0].n),
      ),
    );

  /** Creates a row, checks that a GET then gives the same body and ETag, and returns the body. */
  async function create(path: string, json: object) {
    const { status, body, headers } = await fixture.call(`POST /${path}`, { json });
    const read = await fixture.call(`GET /${path}/${body.id}`);
    expect([status, body, headers.etag]).toEqual([201, read.body, read.headers.etag]);
    return body;
  }

  test('gives each child its own values, and defaults for the other columns', async () => {
    const picks = [{ fruit: 3, amount: 4 }, { fruit: 1, note: `it's "ripe" $1` }, { fruit: 3 }];
    const body = await create('baskets', basket(picks, [{ colour: 'red' }], { favourite: 2 }));
    expect(body).toMatchObject({
      label: 'plain',
      favourite: { id: 2, name: 'Lime' },
      picks: [
        { amount: 4, note: null, fruit: { name: 'Plum' }, basketId: body.id },
        { amount: 1, note: `it's "ripe" $1`, fruit: { name: 'Fig' } },
        { amount: 1, note: null, fruit: { name: 'Plum' } },
      ],
      ribbons: [{ colour: 'red', fruit: null }],
    });
  });

  test.each([
    [0, 0],
    [0, 12],
    [12, 0],
    [700, 2],
  ])('stores %i picks and %i ribbons', async (picks, ribbons) => {
    const body = await create(
      'baskets',
      basket(
        many(picks, (amount) => ({ amount: amount + 1000, fruit: 1 })),
        many(ribbons, (index) => ({ colour: `c${index}` })),
      ),
    );
    expect(body.picks.map(({ amount }: Pick) => amount)).toEqual(many(picks, (index) => index + 1000));
    expect(body.ribbons).toHaveLength(ribbons);
  });

  test('matches children that have random keys to their own related rows', async () => {
    const given = many(12, (index) => ({ colour: String((index % 3) + 1), fruit: (index % 3) + 1 }));
    const { ribbons } = await create('baskets', basket([], given));
    expect(ribbons.map(({ fruit }: any) => String(fruit))).toEqual(ribbons.map(({ colour }: Ribbon) => colour));
  });

  test("responds with counts and with the children's references to the parent", async () => {
    const body = await create('counted', { picks: [{ fruitId: 1 }, { fruitId: '2' }] });
    expect(body).toMatchObject({ size: 2, picks: [1, 2].map((fruitId) => ({ fruitId, basket: body.id })) });
    expect((await fixture.call('POST /counted', { json: { picks: [{ fruitId: 1 }, { fruitId: 9 }] } })).body).toEqual({
      picks: [{}, { fruitId: ['Invalid pk "9" - object does not exist.'] }],
    });
  });

  test("doesn't let valuesOnSave move a child to another parent or replace a stored related row", async () => {
    const body = await create('assigned', basket([]));
    expect(body.picks).toMatchObject([{ fruit: { name: 'Lime' } }, { basketId: body.id }]);
  });

  test.each([
    [
      basket([{ fruit: 1 }, { fruit: 1, amount: 666 }, { fruit: 2 }], [{ colour: 'red' }]),
      { picks: [{}, { non_field_errors: ['The data breaks a constraint of the database.'] }, {}] },
    ],
    [basket([{ fruit: 1 }], [{ colour: 'red' }, {}]), { ribbons: [{}, { colour: ['This field is required.'] }] }],
  ])('reports a database error on the right child, and rolls everything back: %#', async (json, body) => {
    const before = await counts();
    expect(await fixture.call('POST /baskets', { json })).toMatchObject({ status: 400, body });
    expect(await counts()).toEqual(before);
  });

  test("reports a concurrent duplicate on the right child, and rejects another parent's child", async () => {
    const baskets = fixture.app.get(Baskets);
    const json = basket([{ fruit: 1 }, { fruit: 1, note: 'twin' }]);
    const [first, second] = [await baskets.bind(json), await baskets.bind(json)];
    expect(await first.save()).toMatchObject({ picks: [{ note: null }, { note: 'twin', fruit: { name: 'Fig' } }] });
    await expect(second.save()).rejects.toMatchObject({ codes: { picks: [{}, { note: ['unique'] }] } });
    await expect(
      (await baskets.bind(basket([]))).save({ picks: [{ id: 1, fruitId: 1 }] as any }),
    ).rejects.toMatchObject({
      codes: { picks: [{ id: ['does_not_exist'] }] },
    });
  });

  test("joins the app's transaction, which stays usable after a database error", async () => {
    const baskets = fixture.app.get(Baskets);
    const before = await counts();
    const work = async (transaction: object) => {
      const save = async (amount: number) =>
        (await baskets.bind(basket([{ fruit: 1, amount }]), { transaction })).save();
      await expect(save(666)).rejects.toMatchObject({ codes: { picks: [{ non_field_errors: ['constraint'] }] } });
      expect(await save(5)).toMatchObject({ picks: [{ amount: 5 }] });
      throw new Error('undone');
    };
    await expect(fixture.transaction(work)).rejects.toThrow('undone');
    expect(await counts()).toEqual(before);
  });

  test.runIf(ON_PRISMA ? BATCHES : isPostgres)('needs no savepoint, and is one statement on TypeORM', async () => {
    const json = basket([{ fruit: 1 }, { fruit: 2 }], [{ colour: 'red' }]);
    const statements = await fixture.statementsOf(() => fixture.send('POST /baskets', json));
    const verbs = statements.map((text) => text.split(' ')[0]);
    expect(verbs).not.toContain('SAVEPOINT');
    if (!ON_PRISMA) expect(verbs).toEqual(['SELECT', 'WITH']);
  });

  test.runIf(isPostgres)("runs the parent's trigger before the children exist, and sends its changes", async () => {
    await fixture.sql(`
      CREATE FUNCTION weigh() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE basket SET label = 'Had ' || (SELECT COUNT(*) FROM pick WHERE "basketId" = NEW.id) WHERE id = NEW.id;
        RETURN NULL;
      END $$;
      CREATE TRIGGER weigh AFTER INSERT ON basket FOR EACH ROW EXECUTE FUNCTION weigh()`);
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
    onTestFinished(() => clock.mockRestore());
    expect((await create('baskets', basket([{ fruit: 1 }]))).label).toBe('Had 0');
  });
});
