import type { Type } from '@nestjs/common';
import { ApiController, ModelViewSet } from 'nestjs-rest-framework';
import { beforeEach, expect, test } from 'vitest';
import { whileUncommitted } from '../../support/locks.js';
import { ON_PRISMA, onEachDatabase } from '../../support/models.js';
import { ACME, clientOf, Comment, PATHS, PROTECTIONS, seed, serializerOf, tracker } from './tracker.js';

const CHANGES = {
  'the parent is deleted': 'DELETE FROM "issue" WHERE "id" = 131',
  'the parent is moved': 'UPDATE "issue" SET "projectId" = 123, "number" = 9 WHERE "id" = 131',
  'its own parent is moved': `UPDATE "project" SET "orgId" = 102, "key" = 'OLD' WHERE "id" = 121`,
  'the organisation is given away': `UPDATE "org" SET "owner" = 'bob' WHERE "id" = 101`,
};

/** `beforeSave` runs after the parents have been loaded. */
const hooks: { beforeSave?: () => Promise<unknown>; afterInsert?: () => Promise<unknown> } = {};

class Comments extends serializerOf(Comment, { fields: ['url', 'text'] }) {
  async create(data: object, context: any) {
    const comment = await super.create(data, context);
    await hooks.afterInsert?.();
    return comment;
  }
}

@ApiController(PATHS.comments)
class CommentsController extends ModelViewSet(Comments as Type<any>, { parent: 'issue' } as any) {
  override async valuesOnSave() {
    await hooks.beforeSave?.();
    return {};
  }
}

for (const protection of PROTECTIONS) {
  onEachDatabase(
    `concurrent changes of a parent with ${protection}`,
    () => tracker({ comments: CommentsController }, protection),
    (fixture, database) => {
      const ann = clientOf(fixture);
      const create = () => ann(`POST ${ACME}/1/comments`, { text: 'new' });
      const newComments = () => fixture.sql(`SELECT "id" FROM "comment" WHERE "text" = 'new'`);
      beforeEach(() => {
        Object.assign(hooks, { beforeSave: undefined, afterInsert: undefined });
        return seed(fixture);
      });

      test.each(Object.entries(CHANGES))('a create is a 404 if %s before its save', async (_, change) => {
        hooks.beforeSave = () => fixture.sql(change);
        expect([(await create()).status, await newComments(), fixture.logged]).toEqual([404, [], []]);
      });

      test.skipIf(database === 'SQLite').each(Object.entries(CHANGES).slice(0, 2))(
        'a create waits for the transaction in which %s, and is then a 404',
        async (_, change) => {
          const { status } = await whileUncommitted(fixture, change, create);
          expect([status, await newComments(), fixture.logged]).toEqual([404, [], []]);
        },
      );

      test('an update is a 404 if its row has moved to another parent before its save', async () => {
        hooks.beforeSave = () => fixture.sql('UPDATE "comment" SET "issueId" = 132 WHERE "id" = 141');
        expect([(await ann(`PATCH ${ACME}/1/comments/141`, { text: 'new' })).status, await newComments()]).toEqual([
          404,
          [],
        ]);
      });

      test.skipIf(database === 'SQLite')('a create and a delete of its parent never deadlock', async () => {
        for (let round = 0; round < 10; round++) {
          await seed(fixture);
          const responses = await Promise.all([
            ann(`POST ${ACME}`, { number: 3 }),
            ann('DELETE /orgs/acme/projects/WEB'),
          ]);
          expect(responses.map(({ status }) => status)).toEqual([expect.toBeOneOf([201, 404]), 204]);
          expect(await fixture.sql('SELECT "id" FROM "issue" WHERE "projectId" = 121')).toEqual([]);
        }
      });

      test.skipIf(database === 'SQLite')(
        'a create without an override also waits for a move of its parent',
        async () => {
          const move = CHANGES['its own parent is moved'];
          expect((await whileUncommitted(fixture, move, () => ann(`POST ${ACME}`, { number: 3 }))).status).toBe(404);
        },
      );

      test.skipIf(database !== 'PostgreSQL')('an override may write the parent on another connection', async () => {
        hooks.afterInsert = () => fixture.sql('UPDATE "issue" SET "budget" = 1 WHERE "id" = 131');
        expect((await create()).status).toBe(201);
      });

      test('simultaneous creates under one parent all succeed', async () => {
        const responses = await Promise.all(Array.from({ length: 15 }, create));
        expect(responses.map(({ status }) => status)).toEqual(Array(15).fill(201));
      });
    },
  );
}

if (!ON_PRISMA) {
  onEachDatabase(
    'a create with a pool of one connection',
    () => ({ ...tracker({ comments: CommentsController }), orm: { poolSize: 1 } }),
    (fixture) => {
      test('is a 404 if its parent has left the scope, and needs no second connection to tell', async () => {
        await seed(fixture);
        Object.assign(hooks, {
          beforeSave: () => fixture.sql(CHANGES['the organisation is given away']),
          afterInsert: undefined,
        });
        expect((await clientOf(fixture)(`POST ${ACME}/1/comments`, { text: 'new' })).status).toBe(404);
      });
    },
    ['PostgreSQL', 'MariaDB'],
  );
}
