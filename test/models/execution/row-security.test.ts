/** Tests PostgreSQL's row-level security. The app wraps each request in a transaction that sets the tenant. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { from, lastValueFrom } from 'rxjs';
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, type Relation } from 'typeorm';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { onEachDatabase, viewset, type Fixture } from '../../support/models.js';

@Entity()
class Ledger {
  @PrimaryColumn('int') id!: number;
  @Column('int') tenant!: number;
  @Column('varchar', { default: 'open' }) state!: string;
  @OneToMany(() => Posting, (posting) => posting.ledger) postings!: Posting[];
}

@Entity()
class Posting {
  @PrimaryColumn('int') id!: number;
  @Column('int') tenant!: number;
  @ManyToOne(() => Ledger, (ledger) => ledger.postings) ledger!: Relation<Ledger> | null;
}

class PostingSerializer extends ModelSerializer(Posting, { fields: ['id', 'tenant', 'ledger'] }) {}
class FlatSerializer extends ModelSerializer(Ledger, { fields: ['id', 'state'] }) {}
class LedgerSerializer extends ModelSerializer(Ledger, {
  fields: ['id', 'tenant', 'state', 'postings'],
  relations: { postings: { children: PostingSerializer } },
}) {}

const ROLE = `tenant_${process.pid}_${Date.now()}`;
const transactions = new AsyncLocalStorage<object>();
let running: Fixture;

const perRequest = {
  intercept: (context: any, next: any) =>
    from(
      running.transaction(async (transaction: any) => {
        const { tenant } = context.switchToHttp().getRequest().headers;
        const sql = "SELECT set_config('role', $1, true), set_config('app.tenant', $2, true)";
        await (transaction.query?.(sql, [ROLE, tenant]) ?? transaction.$executeRawUnsafe(sql, ROLE, tenant));
        return transactions.run(transaction, () => lastValueFrom(next.handle(), { defaultValue: undefined }));
      }),
    ),
};

onEachDatabase(
  'row-level security',
  () => ({
    entities: [Ledger, Posting],
    providers: [{ provide: APP_INTERCEPTOR, useValue: perRequest }],
    controllers: [
      viewset('ledgers', LedgerSerializer),
      viewset('flat', FlatSerializer),
      viewset('postings', PostingSerializer),
    ],
    options: { currentTransaction: () => transactions.getStore() },
  }),
  (fixture) => {
    const as = (tenant: number, line: string, json?: object) =>
      fixture.call(line, { json, headers: { tenant: String(tenant) } });
    const stored = async () => [
      await fixture.sql('TABLE ledger ORDER BY id'),
      await fixture.sql('TABLE posting ORDER BY id'),
    ];

    beforeAll(async () => {
      running = fixture;
      await fixture.sql(`CREATE ROLE ${ROLE}; GRANT ALL ON ledger, posting TO ${ROLE}`);
      for (const table of ['ledger', 'posting']) {
        await fixture.sql(`ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY;
          CREATE POLICY own ON ${table} USING (tenant = current_setting('app.tenant')::int)`);
      }
      for (const command of ['UPDATE', 'DELETE']) {
        await fixture.sql(
          `CREATE POLICY ${command}s ON ledger AS RESTRICTIVE FOR ${command} USING (state <> 'closed')`,
        );
      }
    });
    afterAll(() => fixture.sql(`DROP OWNED BY ${ROLE}; DROP ROLE ${ROLE}`));
    beforeEach(() =>
      fixture.sql(`TRUNCATE ledger, posting;
        INSERT INTO ledger (id, tenant, state) VALUES (1, 1, 'open'), (2, 2, 'open'), (3, 1, 'closed');
        INSERT INTO posting (id, tenant, "ledgerId") VALUES (1, 1, 1), (2, 2, 2), (3, 1, 3)`),
    );

    test('concurrent requests each see only their own tenant’s rows', async () => {
      const tenants = Array.from({ length: 24 }, (_, index) => 1 + (index % 2));
      const responses = await Promise.all(tenants.map((tenant) => as(tenant, 'GET /ledgers')));
      const seen = responses.map(({ body }) => body.map(({ postings }: Ledger) => postings[0]!.id));
      expect(seen).toEqual(tenants.map((tenant) => (tenant === 1 ? [1, 3] : [2])));
    });

    test('a tenant writes its own rows', async () => {
      const responses = [
        await as(1, 'POST /ledgers', { id: 4, tenant: 1, postings: [{ id: 4, tenant: 1 }] }),
        await as(1, 'PATCH /ledgers/1', { postings: [{ id: 5, tenant: 1 }] }),
        await as(1, 'DELETE /ledgers/4'),
      ];
      expect(responses.map(({ status }) => status)).toEqual([201, 200, 204]);
      expect((await stored())[1]!.map(({ id }) => id)).toEqual([2, 3, 5]);
    });

    test.each([
      ['GET /ledgers/2', undefined, 404],
      ['GET /ledgers/99999999999', undefined, 404],
      ['PATCH /flat/2', { state: 'taken' }, 404],
      ['POST /postings', { id: 4, tenant: 1, ledger: 2 }, 400],
      ['POST /postings', { id: 4, tenant: 2, ledger: 1 }, 403],
      ['PATCH /ledgers/1', { postings: [{ id: 4, tenant: 2 }] }, 403],
      ['PATCH /flat/3', { state: 'open' }, 404],
      ['PATCH /ledgers/3', { postings: [] }, 404],
      ['DELETE /flat/3', undefined, 404],
      ['DELETE /ledgers/3', undefined, 404],
    ])('%s %j is a %i, and changes nothing', async (line, json, status) => {
      const before = await stored();
      expect([(await as(1, line, json)).status, await stored()]).toEqual([status, before]);
    });
  },
  ['PostgreSQL'],
);
