import { PageNumberPagination } from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer, unrestricted } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, Index, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { expect, test } from 'vitest';
import { IS_CI } from '../../support/ci.js';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import { ACCESS, clientOf, ENTITIES, Issue, seed, UserTokens } from './tracker.js';

@Entity()
class Shelf {
  @PrimaryColumn() id!: number;
  @OneToMany(() => Book, (book) => book.shelf) books!: Book[];
}

@Entity()
class Book {
  @PrimaryColumn({ length: 40 }) id!: string;
  @Column() tenant!: number;
  @Index() @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Relation<Shelf>;
}

class BookAccess extends ModelAccess(Book) {
  read = () => ({ tenant: 1 });
  write = () => false;
}

class Shelves extends ModelSerializer(Shelf, { fields: ['id', 'bookCount'], counts: { bookCount: 'books' } }) {}

// Only Prisma puts the keys of a rule's rows in a statement. Its runs are slow, so they are left to CI.
onEachDatabase(
  'a rule that allows more rows than a statement can have parameters',
  () => ({
    entities: [Shelf, Book],
    options: { access: [BookAccess, unrestricted(Shelf)] },
    controllers: [viewset('shelves', Shelves, { ordering: ['bookCount'] })],
  }),
  (fixture, name) => {
    test('still sorts by a count', async () => {
      // Shelf 1 has the most books, but shelf 2 has one more that the caller can see.
      const groups = [
        { shelf: 1, tenant: 1, size: name === 'MariaDB' ? 33_000 : 17_000 },
        { shelf: 2, tenant: 1, size: name === 'MariaDB' ? 33_001 : 17_001 },
        { shelf: 1, tenant: 2, size: 5 },
      ];
      await fixture.sql('INSERT INTO "shelf" ("id") VALUES (1), (2)');
      for (const { shelf, tenant, size } of groups) {
        const rows = Array.from(
          { length: size },
          (_, index) => `('é''${shelf}-${tenant}-${index}', ${tenant}, ${shelf})`,
        );
        await fixture.sql(`INSERT INTO "book" ("id", "tenant", "shelfId") VALUES ${rows.join()}`);
      }
      expect(await fixture.send('GET /shelves?ordering=-bookCount')).toEqual([
        { id: 2, bookCount: groups[1]!.size },
        { id: 1, bookCount: groups[0]!.size },
      ]);
    });
  },
  ON_PRISMA && IS_CI ? undefined : [],
);

class Issues extends ModelSerializer(Issue, { fields: ['id'] }) {}

onEachDatabase(
  "a table that is full of another tenant's rows",
  () => ({
    entities: ENTITIES,
    options: { access: ACCESS, authenticators: [UserTokens] },
    controllers: [
      viewset('issues', Issues, { ordering: ['project.name'], pagination: new PageNumberPagination({ pageSize: 1 }) }),
    ],
  }),
  (fixture) => {
    test('takes no more statements to sort across a restricted relation', async () => {
      const statementCount = async (ordering: string) => {
        const statements = await fixture.statementsOf(async () => {
          const { body } = await clientOf(fixture, 'owner')(`GET /issues?ordering=${ordering}`);
          expect(body).toMatchObject({ count: 2, results: [{ id: expect.toBeOneOf([1, 2]) }] });
        });
        return statements.length;
      };
      // The databases differ in the direction that puts the hidden rows first.
      const statementCounts = async () => [await statementCount('project.name'), await statementCount('-project.name')];
      await seed(fixture);
      // The first request also reads the database's metadata.
      await statementCounts();
      const withFewRows = await statementCounts();

      const rows = Array.from({ length: 4000 }, () => `('globex', 2)`);
      await fixture.sql(`INSERT INTO "issue" ("title", "projectId") VALUES ${rows.join()}`);
      expect(await statementCounts()).toEqual(withFewRows);
    });
  },
);
