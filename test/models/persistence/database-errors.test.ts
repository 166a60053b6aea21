import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import pg from 'pg';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ON_PRISMA, launchFixture, viewset, type DatabaseName, type Fixture } from '../../support/models.js';
import { lacks, startPgBouncer } from '../../support/services.js';

@Entity()
class Crate {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) size!: number;
  @OneToMany(() => Part, (part) => part.crate) parts!: Part[];
}

@Entity()
class Part {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) size!: number;
  @ManyToOne(() => Crate, (crate) => crate.parts, { createForeignKeyConstraints: false }) crate!: Relation<Crate>;
}

class Parts extends ModelSerializer(Part, { fields: ['id', 'size'] }) {}
class Crates extends ModelSerializer(Crate, {
  fields: ['id', 'size', 'parts'],
  relations: { parts: { children: Parts } },
}) {}

/** Starts an app, runs the statements and creates one part. `change` can edit the URL that the app connects to. */
async function open(name: DatabaseName, statements: string[] = [], change?: (url: URL) => unknown) {
  let direct = '';
  const orm = ({ url }: { url: string }) => {
    if (!change) return ((direct = url), {});
    const changed = new URL((direct = url));
    change(changed);
    return { url: changed.href };
  };
  const fixture = await launchFixture(name, {
    entities: [Crate, Part],
    controllers: [viewset('parts', Parts), viewset('crates', Crates)],
    orm,
  });
  onTestFinished(() => fixture.close());
  for (const statement of statements) await fixture.sql(statement);
  await fixture.send('POST /parts', {});
  return { ...fixture, direct };
}

/** Returns the statuses of a create, an update and a nested create of a part with this size. */
async function writesOf({ call }: Fixture, size: number): Promise<number[]> {
  return [
    (await call('POST /parts', { json: { size } })).status,
    (await call('PATCH /parts/1', { json: { size } })).status,
    (await call('POST /crates', { json: { parts: [{ size: 2 }, { size }] } })).status,
  ];
}

async function expectUnavailable(fixture: Fixture, line: string, cause: RegExp, json: object = { size: 2 }) {
  expect(await fixture.call(line, { json })).toMatchObject({ status: 503, headers: { 'retry-after': '5' } });
  expect(fixture.logged.at(-1)).toMatch(cause);
}

/** Locks the `part` table until the returned function is called. */
async function lockParts(connectionString: string, mode = 'ACCESS EXCLUSIVE') {
  const client = new pg.Client({ connectionString });
  await client.connect();
  await client.query(`BEGIN; LOCK TABLE part IN ${mode} MODE`);
  let ended: Promise<void> | undefined;
  const unlock = () => (ended ??= client.end());
  onTestFinished(unlock);
  return unlock;
}

const raising = (code: string) => [
  `CREATE FUNCTION refuse() RETURNS trigger AS $$ BEGIN IF NEW.size = 9 THEN RAISE SQLSTATE '${code}'; END IF; RETURN NEW; END $$ LANGUAGE plpgsql`,
  'CREATE TRIGGER refuse BEFORE INSERT OR UPDATE ON part FOR EACH ROW EXECUTE FUNCTION refuse()',
];

describe.skipIf(lacks('PostgreSQL'))('on PostgreSQL', () => {
  test("violating a partitioned table's constraints is a 400", async () => {
    const fixture = await open('PostgreSQL', [
      'DROP TABLE part',
      'CREATE TABLE part (id serial, size int DEFAULT 1 CHECK (size <> 9), "crateId" int) PARTITION BY RANGE (size)',
      'CREATE TABLE small_part PARTITION OF part FOR VALUES FROM (0) TO (10)',
      'CREATE UNIQUE INDEX ON small_part (size) WHERE size = 5',
      'INSERT INTO part (id, size) VALUES (100, 5)',
    ]);
    for (const size of [5, 9, 10]) expect([size, await writesOf(fixture, size)]).toEqual([size, [400, 400, 400]]);
  });

  test("violating a view's CHECK OPTION, or a constraint of its table, is a 400", async () => {
    const fixture = await open('PostgreSQL', [
      'ALTER TABLE part RENAME TO stock',
      'ALTER TABLE stock ADD CHECK (size <> 9)',
      'CREATE VIEW part AS SELECT * FROM stock WHERE size < 10 WITH CHECK OPTION',
    ]);
    for (const size of [9, 10]) expect([size, await writesOf(fixture, size)]).toEqual([size, [400, 400, 400]]);
  });

  // Prisma's errors don't say which table rejected a row.
  test.skipIf(ON_PRISMA)('violating a constraint of a table that a trigger writes to is a 500', async () => {
    const fixture = await open('PostgreSQL', [
      'CREATE TABLE audit (size int CHECK (size <> 9))',
      'CREATE FUNCTION audit() RETURNS trigger AS $$ BEGIN INSERT INTO audit VALUES (NEW.size); RETURN NEW; END $$ LANGUAGE plpgsql',
      'CREATE TRIGGER audit BEFORE INSERT OR UPDATE ON part FOR EACH ROW EXECUTE FUNCTION audit()',
    ]);
    expect(await writesOf(fixture, 9)).toEqual([500, 500, 500]);
  });

  test('a row that a policy rejects is a 403, and a missing GRANT is a 500', async () => {
    // Policies apply to the built-in role pg_database_owner, so the test doesn't need to create a role.
    const fixture = await open(
      'PostgreSQL',
      [
        'ALTER TABLE part ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY',
        'CREATE POLICY small ON part USING (true) WITH CHECK (size < 9)',
      ],
      (url) => url.searchParams.set('options', '-c role=pg_database_owner'),
    );
    expect(await writesOf(fixture, 9)).toEqual([403, 403, 403]);
    expect(await fixture.send('GET /crates')).toEqual([]);
    expect(await writesOf(fixture, 8)).toEqual([201, 200, 201]);
    await fixture.sql('REVOKE INSERT, UPDATE ON part FROM pg_database_owner');
    expect(await writesOf(fixture, 7)).toEqual([500, 500, 500]);
  });

  test.each([
    ['23000', 400],
    ['40001', 409],
    ['25006', 503],
    ['53100', 503],
    ['53200', 503],
    ['58030', 503],
    ['08P01', 500],
    ['P0001', 500],
  ])('the code %s is a %i', async (code, status) => {
    expect(await writesOf(await open('PostgreSQL', raising(code)), 9)).toEqual([status, status, status]);
  });

  test.for<[string, RegExp]>([
    ['lock_timeout', /lock timeout/],
    ['statement_timeout', /statement timeout/],
    ['query_timeout', /Query read timeout/],
  ])('%s is a 503, and later writes are stored', async ([setting, cause], { skip }) => {
    const fixture = await open('PostgreSQL', [], (url) => url.searchParams.set(setting, '700'));
    await fixture.send('POST /crates', { parts: [] });
    const unlock = await lockParts(fixture.direct);
    await expectUnavailable(fixture, 'GET /parts', cause);
    await unlock();
    // The manual warns about this. The read above has been checked, and only the writes are skipped.
    skip(ON_PRISMA && setting === 'query_timeout', 'Prisma reuses a connection whose ROLLBACK has timed out.');

    const release = await lockParts(fixture.direct, 'SHARE');
    await expectUnavailable(fixture, 'PATCH /crates/1', cause, { size: 5, parts: [{}] });
    await release();
    await fixture.send('POST /parts', { size: 3 });
    const observer = new pg.Client(fixture.direct);
    await observer.connect();
    const { rows } = await observer
      .query('SELECT size FROM crate UNION ALL (SELECT size FROM part ORDER BY id)')
      .finally(() => observer.end());
    expect(rows.map(({ size }) => size)).toEqual([1, 1, 3]);
  });

  test.skipIf(lacks('PgBouncer')).each([
    ['query_timeout', /query.timeout/],
    ['query_wait_timeout', /query_wait_timeout/],
  ])("PgBouncer's %s is a 503", async (setting, cause) => {
    const isWaiting = setting === 'query_wait_timeout';
    const { port, stop } = await startPgBouncer({ [setting]: 1, default_pool_size: 2 });
    onTestFinished(stop);
    const fixture = await open('PostgreSQL', [], (url) => (url.port = String(port)));
    const pooled = Object.assign(new URL(fixture.direct), { port }).href;
    const holders = isWaiting ? [new pg.Client(pooled), new pg.Client(pooled)] : [];
    for (const holder of holders) await holder.connect().then(() => holder.query('BEGIN'));
    const unlock = await lockParts(fixture.direct);
    await expectUnavailable(fixture, 'GET /parts', cause);
    await expectUnavailable(fixture, 'POST /crates', /unavailable/, { parts: [{}] });
    await Promise.all([unlock(), ...holders.map((holder) => holder.end())]);
    expect(await fixture.send('GET /parts/1')).toEqual({ id: 1, size: 1 });
  });
});

describe.skipIf(lacks('MariaDB'))('on MariaDB', () => {
  test('a row that fits no partition is a 400', async () => {
    const fixture = await open('MariaDB', [
      'DROP TABLE part',
      'CREATE TABLE part (id int AUTO_INCREMENT, size int DEFAULT 1, crateId int, KEY (id)) PARTITION BY RANGE (size) (PARTITION small VALUES LESS THAN (10))',
    ]);
    expect(await writesOf(fixture, 10)).toEqual([400, 400, 400]);
  });

  test.each([
    [1369, 400],
    [1690, 400],
    [1205, 409],
    [1114, 503],
    [1290, 503],
    [1969, 503],
    [3024, 503],
    [1644, 500],
  ])('the error %i is a %i', async (errno, status) => {
    const triggers = ['INSERT', 'UPDATE'].map(
      (event) =>
        `CREATE TRIGGER refuse_${event} BEFORE ${event} ON part FOR EACH ROW IF NEW.size = 9 THEN SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = ${errno}; END IF`,
    );
    expect(await writesOf(await open('MariaDB', triggers), 9)).toEqual([status, status, status]);
  });
});

describe('on SQLite', () => {
  test('a value that makes a generated column fail is a 400', async () => {
    const fixture = await open('SQLite', [
      'DROP TABLE part',
      'CREATE TABLE part (id INTEGER PRIMARY KEY, size INTEGER DEFAULT 1, "crateId" INTEGER, parsed TEXT AS (json(iif(size = 9, \'{\', size))) STORED)',
    ]);
    expect(await writesOf(fixture, 9)).toEqual([400, 400, 400]);
  });

  // The pragma applies to one connection, and Prisma uses a different one.
  test.skipIf(ON_PRISMA)('a database that has become read-only is a 503', async () => {
    const fixture = await open('SQLite');
    await fixture.sql('PRAGMA query_only = ON');
    expect(await writesOf(fixture, 2)).toEqual([503, 503, 503]);
  });
});
