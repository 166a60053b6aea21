/** A scope never matches more rows than it describes, and it is checked again when a row is written. */
import { ApiController, ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, Or, PrimaryColumn, type Relation } from 'typeorm';
import { beforeEach, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase } from '../../support/models.js';
import { whileUncommitted } from '../../support/locks.js';

@Entity()
class Firm {
  @PrimaryColumn('int') id!: number;
  @Column('varchar') name!: string;
  @OneToMany(() => Memo, (memo) => memo.firm) memos!: Memo[];
}

@Entity()
class Memo {
  @PrimaryColumn('int') id!: number;
  @Column('varchar') title!: string;
  @Column('int', { nullable: true }) firmId!: number | null;
  @ManyToOne(() => Firm, (firm) => firm.memos) firm!: Relation<Firm> | null;
}

let scope: unknown;
let afterLoad: (() => Promise<unknown>) | undefined;
let inOverride: ((context: any) => Promise<unknown>) | undefined;

class MemoSerializer extends ModelSerializer(Memo, { fields: ['id', 'title'], readOnly: ['id'] }) {}
class FirmSerializer extends ModelSerializer(Firm, { fields: ['id', 'name'], readOnly: ['id'] }) {
  override async update(instance: Firm, data: any, context: any) {
    await inOverride?.(context);
    return super.update(instance, data, context);
  }
}

function scoped(path: string, serializer: any) {
  @ApiController(path)
  class Rows extends ModelViewSet(serializer) {
    override scope() {
      return scope as any;
    }
    override async getObject(request: RestRequest) {
      const row = await super.getObject(request);
      await afterLoad?.();
      return row;
    }
  }
  return Rows;
}

const MATCHES: [unknown, number[]][] = [
  [undefined, [1, 2, 3]],
  [{}, [1, 2, 3]],
  [false, []],
  [[], []],
  [[false], []],
  [[false, { firmId: 2 }], [2]],
  [{ firm: false }, []],
  [{ title: 'a', firm: false }, []],
  [{ firm: { memos: false } }, []],
  [[{ firm: false }, { firm: { name: 'one' } }], [1]],
];
const INVALID_SCOPES: unknown[] = [
  null,
  0,
  '',
  'a',
  new Map(),
  { firm: {} },
  { firm: true },
  { firm: [{}] },
  [{ firm: {} }],
];
INVALID_SCOPES.push({ firm: { memos: {} } }, { title: 'a', firm: {} }, { firm: { id: undefined } });
if (ON_PRISMA) {
  MATCHES.push(
    [{ OR: [] }, []],
    [{ AND: [{ OR: [] }, { title: 'a' }] }, []],
    [{ AND: { AND: [{ OR: [] }] } }, []],
    [{ AND: [false] }, []],
    [{ OR: [{ OR: [] }, { title: 'b' }] }, [2]],
    [{ NOT: { OR: [] } }, [1, 2, 3]],
    [{ NOT: [{ title: 'a' }, { title: 'b' }] }, [3]],
    [{ firm: { OR: [] } }, []],
    [{ firm: { is: { AND: [{ OR: [] }] } } }, []],
    [{ firm: { memos: { some: { OR: [] } } } }, []],
    [{ firm: { memos: { some: {} } } }, [1, 2]],
    [{ firm: null }, [3]],
    [{ firm: { isNot: null } }, [1, 2]],
  );
  INVALID_SCOPES.push({ firm: { is: {} } }, { firm: { AND: [] } }, { firmId: {} }, { firmId: { not: {} } });
  INVALID_SCOPES.push({ firm: { memos: { every: {} } } }, { AND: [{ firm: {} }] });
} else {
  MATCHES.push([{ firm: [false, { id: 2 }] }, [2]], [{ firm: [false] }, []]);
  MATCHES.push([{ firmId: Or() }, []]);
}

onEachDatabase(
  'scopes',
  () => ({ entities: [Firm, Memo], controllers: [scoped('memos', MemoSerializer), scoped('firms', FirmSerializer)] }),
  (fixture, name) => {
    const memo = async () => (await fixture.sql('SELECT title, "firmId" FROM memo WHERE id = 1'))[0];
    const MOVE = 'UPDATE memo SET "firmId" = 2 WHERE id = 1';

    beforeEach(async () => {
      scope = afterLoad = inOverride = undefined;
      for (const table of ['memo', 'firm']) await fixture.sql(`DELETE FROM ${table}`);
      await fixture.sql("INSERT INTO firm (id, name) VALUES (1, 'one'), (2, 'two')");
      await fixture.sql(`INSERT INTO memo (id, title, "firmId") VALUES (1, 'a', 1), (2, 'b', 2), (3, 'c', NULL)`);
    });

    test.each(MATCHES)('the scope %j matches the rows %j', async (value, ids) => {
      scope = value;
      expect((await fixture.send('GET /memos')).map(({ id }: Memo) => id)).toEqual(ids);
      const { status } = await fixture.call('PATCH /memos/2', { json: { title: 'b' } });
      expect(status).toBe(ids.includes(2) ? 200 : 404);
    });

    test.each(INVALID_SCOPES.map((each) => [each]))('the scope %j is a logged 500', async (value) => {
      scope = value;
      fixture.logged.length = 0;
      expect((await fixture.call('GET /memos')).status).toBe(500);
      expect(fixture.logged.join()).toContain('would match every row');
    });

    describe.each([[{ firmId: 1 }], [{ firm: { name: 'one' } }]])('with the scope %j', (own) => {
      const WRITES = [
        ['PATCH', { title: 'new' }],
        ['PATCH', {}],
        ['PUT', { title: 'a' }],
        ['DELETE', undefined],
      ] as const;
      beforeEach(() => void (scope = own));

      test.each(WRITES)('%s %j is a 404 if the row left the scope after it was loaded', async (method, json) => {
        afterLoad = () => fixture.sql(MOVE);
        expect((await fixture.call(`${method} /memos/1`, { json })).status).toBe(404);
        expect(await memo()).toEqual({ title: 'a', firmId: 2 });
      });

      test.runIf(name !== 'SQLite').each(WRITES)(
        '%s %j is a 404 if the row leaves while it waits',
        async (method, json) => {
          const { status } = await whileUncommitted(fixture, MOVE, () => fixture.call(`${method} /memos/1`, { json }));
          expect([status, await memo()]).toEqual([404, { title: 'a', firmId: 2 }]);
        },
      );

      test('a row that stays in the scope can be updated and deleted', async () => {
        expect(await fixture.send('PATCH /memos/1', { title: 'new' })).toEqual({ id: 1, title: 'new' });
        expect([(await fixture.call('DELETE /memos/1')).status, await memo()]).toEqual([204, undefined]);
      });
    });

    test.skipIf(ON_PRISMA && name === 'MariaDB')(
      'a scope on the row’s own columns adds no statement to a write',
      async () => {
        const cost = async (title: string) =>
          (await fixture.statementsOf(() => fixture.send('PATCH /memos/1', { title }))).length;
        await cost('first');
        const unscoped = await cost('second');
        scope = { firmId: 1 };
        expect(await cost('third')).toBe(unscoped);
      },
    );

    test('a write may itself move the row out of the scope', async () => {
      scope = { title: 'a' };
      expect(await fixture.send('PATCH /memos/1', { title: 'z' })).toEqual({ id: 1, title: 'z' });
    });

    test('deleting a row that another request has just deleted is a 404', async () => {
      afterLoad = () => fixture.sql('DELETE FROM memo WHERE id = 1');
      expect((await fixture.call('DELETE /memos/1')).status).toBe(404);
    });

    test.runIf(name !== 'MariaDB')('a write that a trigger skips is a 404', async () => {
      const triggers = ['UPDATE', 'DELETE'].map((event) => [`skip_${event}`, `BEFORE ${event} ON memo FOR EACH ROW`]);
      const isSqlite = name === 'SQLite';
      if (!isSqlite) {
        await fixture.sql("CREATE FUNCTION skip() RETURNS trigger AS 'BEGIN RETURN NULL; END' LANGUAGE plpgsql");
      }
      const action = isSqlite ? 'BEGIN SELECT RAISE(IGNORE); END' : 'EXECUTE FUNCTION skip()';
      for (const [trigger, when] of triggers) await fixture.sql(`CREATE TRIGGER ${trigger} ${when} ${action}`);
      const responses = [
        await fixture.call('PATCH /memos/1', { json: { title: 'z' } }),
        await fixture.call('DELETE /memos/1'),
      ];
      for (const [trigger] of triggers) await fixture.sql(`DROP TRIGGER ${trigger}${isSqlite ? '' : ' ON memo'}`);
      expect(responses.map(({ status }) => status)).toEqual([404, 404]);
      expect(await memo()).toEqual({ title: 'a', firmId: 1 });
    });

    describe('with an overridden update', () => {
      const RENAME = "UPDATE firm SET name = 'moved' WHERE id = 1";
      const patch = () => fixture.call('PATCH /firms/1', { json: { name: 'new' } });
      const stored = async () => (await fixture.sql('SELECT name FROM firm WHERE id = 1'))[0].name;
      beforeEach(() => void (scope = { name: 'one' }));

      test('the override is not called for a row that has left the scope', async () => {
        afterLoad = () => fixture.sql(RENAME);
        inOverride = () => Promise.reject(new Error('called'));
        expect([(await patch()).status, await stored()]).toEqual([404, 'moved']);
      });

      test.runIf(name !== 'SQLite')('a row that leaves the scope during the override is not written', async () => {
        inOverride = () => fixture.sql(RENAME);
        expect([(await patch()).status, await stored()]).toEqual([404, 'moved']);
      });

      test('the override’s own write may move the row out of the scope', async () => {
        inOverride = ({ manager, client }) => (manager ? manager.query(RENAME) : client.$executeRawUnsafe(RENAME));
        expect([(await patch()).status, await stored()]).toEqual([200, 'new']);
      });
    });
  },
);
