import { setImmediate } from 'node:timers/promises';
import { ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, DataSource, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { start } from '../support/app.js';
import { launchFixture, viewset } from '../support/models.js';

@Entity()
class Shelf {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) name!: string;
  @OneToMany(() => Book, (book) => book.shelf) books!: Book[];
}

@Entity()
class Book {
  @PrimaryGeneratedColumn() id!: number;
  @Column() title!: string;
  @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Relation<Shelf>;
}

class Books extends ModelSerializer(Book, { fields: ['id', 'title'] }) {}
class Shelves extends ModelSerializer(Shelf, {
  fields: ['id', 'name', 'books'],
  relations: { books: { children: Books } },
}) {}

class Logging extends ModelSerializer(Shelf, { fields: ['id', 'name'] }) {
  override async create(data: any, context: any) {
    const shelf = await super.create(data, context);
    await this.repository.manager.insert(Book, { title: `about ${shelf.name}` });
    if (shelf.name === 'refused') throw new ValidationError('No.');
    return shelf;
  }
}

const entities = [Shelf, Book];

describe.each([false, true])('sql.js with autoSave: %s', (autoSave) => {
  async function open() {
    const saved: Uint8Array[] = [];
    const autoSaveCallback = async (file: Uint8Array) => void saved.push(await setImmediate(file));
    const fixture = await launchFixture('SQLite', {
      entities,
      orm: { type: 'sqljs', driver: undefined, database: undefined, autoSave, autoSaveCallback },
      controllers: [viewset('shelves', Shelves), viewset('books', Books), viewset('logging', Logging)],
    });
    onTestFinished(() => fixture.close());
    return { fixture, saved };
  }

  test('generates keys for new rows, and updates and deletes them', async () => {
    const { fixture } = await open();
    expect(await fixture.send('POST /books', { title: 'a' })).toEqual({ id: 1, title: 'a' });
    const books = [{ title: 'b' }, { title: 'c' }];
    expect(await fixture.send('POST /shelves', { name: 'top', books })).toEqual({
      id: 1,
      name: 'top',
      books: books.map((book, index) => ({ id: index + 2, ...book })),
    });
    expect((await fixture.call('POST /shelves', { json: { name: 'top', books } })).status).toBe(400);
    expect(await fixture.send('PATCH /books/1', { title: 'z' })).toEqual({ id: 1, title: 'z' });
    await fixture.send('DELETE /shelves/1');
    expect(await fixture.send('GET /books')).toEqual([{ id: 1, title: 'z' }]);
  });

  test('keeps a save atomic when an override makes its own writes', async () => {
    const { fixture, saved } = await open();
    expect((await fixture.call('POST /logging', { json: { name: 'refused' } })).status).toBe(400);
    expect(await fixture.send('POST /logging', { name: 'kept' })).toEqual({ id: 1, name: 'kept' });
    expect(await fixture.send('GET /books')).toEqual([{ id: 1, title: 'about kept' }]);
    if (!autoSave) return;
    const copy = await new DataSource({ type: 'sqljs', database: saved.at(-1) }).initialize();
    onTestFinished(() => copy.destroy());
    expect(await copy.query('SELECT name FROM shelf')).toEqual([{ name: 'kept' }]);
  });
});

test.each(['aurora-mysql', 'aurora-postgres', 'capacitor', 'cockroachdb', 'expo', 'mongodb', 'mssql', 'spanner'])(
  'the unsupported driver %s throws an error that names it',
  async (type) => {
    const providers = [Books, { provide: DataSource, useValue: { options: { type } } }];
    await expect(start({ providers })).rejects.toThrow(`does not support ${type} databases`);
  },
);
