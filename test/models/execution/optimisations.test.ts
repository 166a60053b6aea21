/** An optimisation that saves a statement never changes the response. */
import {
  ApiController,
  CharField,
  IntegerField,
  LimitOffsetPagination,
  ModelViewSet,
  PageNumberPagination,
  type RowQuery,
} from 'nestjs-rest-framework';
import { ModelSerializer, TypeOrmStorage } from 'nestjs-rest-framework/typeorm';
import {
  AfterLoad,
  Column,
  CreateDateColumn,
  Entity,
  ManyToOne,
  PrimaryGeneratedColumn,
  VirtualColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { BATCHES, ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';

@Entity()
class Shelf {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) name!: string;
}

@Entity()
class Jar {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 'new' }) label!: string;
  @Column({ default: 0 }) grams!: number;
  @Column({ default: '', select: false }) pin!: string;
  @CreateDateColumn() madeAt!: Date;
  @ManyToOne(() => Shelf) shelf!: Relation<Shelf> | null;
  @Column({ nullable: true }) spareId!: number;
  @ManyToOne(() => Shelf) spare!: Relation<Shelf> | null;
}

@Entity()
class Tin {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) label!: string;
  @ManyToOne(() => Shelf) shelf!: Relation<Shelf> | null;
}

@Entity()
class Crate {
  @PrimaryGeneratedColumn() id!: number;
  @VirtualColumn('int', { query: () => 'SELECT COUNT(*) FROM bottle' }) bottles!: number;
}

@Entity()
class Bottle {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Crate) crate!: Relation<Crate>;
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @AfterLoad() shout() {
    this.text = this.text.toUpperCase();
  }
}

class ShelfForm {
  @IntegerField() id!: number;
  @CharField() name!: string;
}
class CrateForm {
  @IntegerField() bottles!: number;
}

class Jars extends ModelSerializer(Jar, {
  fields: ['id', 'label', 'grams', 'madeAt', 'shelf', 'spare', 'spareId'],
  relations: { shelf: { nested: ShelfForm }, spare: { nested: ShelfForm } },
}) {}
class Tins extends ModelSerializer(Tin, {
  fields: ['id', 'label', 'shelf'],
  relations: { shelf: { nested: ShelfForm } },
}) {}

@ApiController('placed')
class Placed extends ModelViewSet(Jars) {
  override valuesOnSave() {
    return { shelf: { id: 2, name: 'Not what is stored' } };
  }
}

class Estimated extends Tins {
  override get storage() {
    return new (class extends TypeOrmStorage<Tin> {
      override async count() {
        return 1000;
      }
    })(this.repository);
  }
}

class Pinned extends Tins {
  override get storage() {
    return new (class extends TypeOrmStorage<Tin> {
      override async find(query: RowQuery<any>) {
        return [...(await super.find({ filters: { id: 1 } })), ...(await super.find(query))];
      }
    })(this.repository);
  }
}

const scoped = ModelSerializer(Tin, {
  fields: ['id', 'shelf'],
  relations: { shelf: { scope: () => ({ name: 'Low' }) } },
});
const lists = { filters: ['shelf', 'id'], pagination: new PageNumberPagination({ pageSize: 2 }) };
const controllers = [
  viewset('jars', Jars),
  Placed,
  viewset('tins', Tins, lists),
  viewset('all-tins', Tins, { filters: ['shelf'] }),
  viewset('some-tins', Tins, { filters: ['shelf'], pagination: new LimitOffsetPagination({ defaultLimit: 2 }) }),
  viewset('scoped', scoped, lists),
];
const setup = () =>
  ON_PRISMA
    ? { entities: [Shelf, Jar, Tin], controllers }
    : {
        entities: [Shelf, Jar, Tin, Crate, Bottle, Note],
        controllers: [
          ...controllers,
          viewset('estimated', Estimated, lists),
          viewset('pinned', Pinned, { filters: ['shelf'] }),
          viewset(
            'bottles',
            ModelSerializer(Bottle, { fields: ['crate'], relations: { crate: { nested: CrateForm } } }),
          ),
          viewset('notes', ModelSerializer(Note, { fields: ['text'] })),
        ],
      };

onEachDatabase('optimisations', setup, (fixture, database) => {
  const isPostgres = database === 'PostgreSQL';
  beforeAll(async () => {
    await fixture.sql(`INSERT INTO shelf (name) VALUES ('Top'), ('Low'), ('Bare')`);
    await fixture.sql('INSERT INTO tin ("shelfId") VALUES (1), (1), (1), (1), (1), (2)');
  });

  /** Sends a write, checks that a GET then gives the same body and ETag, and returns the body. */
  async function write(line: string, json: object) {
    const { status, body, headers } = await fixture.call(line, { json });
    const read = await fixture.call(`GET /${line.split('/')[1]}/${body.id}`);
    expect([status < 300, body, headers.etag]).toEqual([true, read.body, read.headers.etag]);
    return body;
  }

  test.each([{}, { shelf: 1, spare: 2, grams: 15 }, { shelf: null, label: 'x' }, { spareId: 1 }])(
    'creating %j, and each update of that row, responds as a GET would',
    async (json) => {
      const { id } = await write('POST /jars', json);
      for (const change of [
        { label: 'b' },
        { shelf: 2 },
        { spareId: 2 },
        { spare: 1 },
        { shelf: null, spare: null },
        {},
      ]) {
        await write(`PATCH /jars/${id}`, change);
      }
    },
  );

  test('a related object from valuesOnSave is not sent in place of the stored row', async () => {
    expect((await write('POST /placed', {})).shelf).toEqual({ id: 2, name: 'Low' });
  });

  test.runIf(isPostgres && BATCHES)('a written row is not read again', async () => {
    const { id } = await fixture.send('POST /jars', { shelf: 1 });
    const last = async (line: string, json: object) =>
      (await fixture.statementsOf(() => fixture.send(line, json))).at(-1);
    expect(await last('POST /jars', { shelf: 1 })).toMatch(/^INSERT/);
    expect(await last(`PATCH /jars/${id}`, { label: 'b' })).toMatch(/^UPDATE/);
  });

  test.runIf(isPostgres)("a response shows a trigger's changes within a minute of its creation", async () => {
    const { id } = await write('POST /jars', { shelf: 3 });
    await fixture.sql(`
      CREATE FUNCTION tidy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE jar SET grams = 7 WHERE id = NEW.id;
        UPDATE shelf SET name = 'Holds ' || NEW.label WHERE id = 3;
        RETURN NULL;
      END $$;
      CREATE TRIGGER tidy AFTER INSERT OR UPDATE OF label ON jar FOR EACH ROW EXECUTE FUNCTION tidy()`);
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
    onTestFinished(() => clock.mockRestore());
    expect(await write('POST /jars', { shelf: 3 })).toMatchObject({ grams: 7, shelf: { name: 'Holds new' } });
    expect((await write(`PATCH /jars/${id}`, { label: 'jam' })).shelf.name).toBe('Holds jam');
  });

  test.skipIf(ON_PRISMA)('a response includes virtual columns and the changes of @AfterLoad', async () => {
    await fixture.sql('INSERT INTO crate (id) VALUES (1)');
    expect(await fixture.send('POST /bottles', { crate: 1 })).toEqual({ crate: { bottles: 1 } });
    expect(await fixture.send('POST /notes', { text: 'hi' })).toEqual({ text: 'HI' });
  });

  test.each([
    ['tins?shelf=1', 5, [1, 2]],
    ['tins?shelf=1&page=3', 5, [5]],
    ['tins?page=3', 6, [5, 6]],
    ['tins?shelf=1&page=last', 5, [5]],
    ['tins?shelf=3', 0, []],
    ['some-tins?shelf=1&offset=4', 5, [5]],
    ['some-tins?shelf=1&offset=5', 5, []],
    ['some-tins?offset=99999999999999999999', 6, []],
  ])('%s counts %i', async (url, count, ids) => {
    expect(await fixture.send(`GET /${url}`)).toMatchObject({ count, results: ids.map((id) => ({ id })) });
  });

  test.each(['4', '0', 'x', '99999999999999999999'])('page %s is a 404', async (page) => {
    expect(await fixture.call(`GET /tins?page=${page}`)).toMatchObject({
      status: 404,
      body: { detail: 'Invalid page.' },
    });
  });

  test.runIf(BATCHES)('a page that is filtered by a relation takes no more statements than any other', async () => {
    const cost = async (url: string) => (await fixture.statementsOf(() => fixture.send(`GET /${url}`))).length;
    expect([await cost('tins'), await cost('tins?shelf=1')]).toEqual(ON_PRISMA ? [3, 3] : [1, 1]);
  });

  test.each([
    'tins?shelf=9',
    'tins?shelf=9&page=2',
    'tins?shelf=9&page=last',
    'tins?shelf=1&shelf=9',
    'all-tins?shelf=9',
    'some-tins?shelf=9&offset=3',
  ])('%s is a 400, because the related row does not exist', async (url) => {
    expect(await fixture.call(`GET /${url}`)).toMatchObject({
      status: 400,
      body: { shelf: ['Invalid pk "9" - object does not exist.'] },
    });
  });

  test('an unknown related row is reported with the other errors, and a row outside the scope is unknown', async () => {
    expect(Object.keys((await fixture.call('GET /tins?shelf=9&id=x')).body)).toEqual(['shelf', 'id']);
    expect((await fixture.call('GET /scoped?shelf=1')).status).toBe(400);
    expect((await fixture.send('GET /scoped?shelf=2')).count).toBe(1);
  });

  test.skipIf(ON_PRISMA)("a storage's overridden count() is still called", async () => {
    expect((await fixture.send('GET /estimated')).count).toBe(1000);
  });

  test.skipIf(ON_PRISMA)("rows that a storage's own find adds don't hide an unknown filter value", async () => {
    expect(await fixture.send('GET /pinned?shelf=2')).toMatchObject([{ id: 1 }, { id: 6 }]);
    expect((await fixture.call('GET /pinned?shelf=9')).status).toBe(400);
  });
});
