import fc from 'fast-check';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  BeforeUpdate,
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { DeleteDateColumn, VersionColumn, type ColumnOptions } from 'typeorm';
import { expect, test } from 'vitest';
import { fuzz, FUZZ_TIMEOUT } from '../../support/fuzz.js';
import { onEachDatabase, viewset, type DatabaseName } from '../../support/models.js';

process.env.TZ = 'Asia/Tokyo';

interface Kind {
  options: ColumnOptions | ((database: DatabaseName) => ColumnOptions);
  /** Generates values as they appear in the JSON of both requests and responses. */
  value: fc.Arbitrary<unknown>;
  /** Converts the driver's raw value for the column to that JSON value. */
  fromRaw?: (raw: any) => unknown;
  /** Whether the test reads the column through a cast to text. */
  asText?: boolean;
}

const text = fc
  .array(fc.constantFrom('a', 'Z', 'é', '😀', "'", '"', '\\', '%', '?', '$1', ':a', ',', '{', 'x y'), {
    minLength: 1,
    maxLength: 6,
  })
  .map((parts) => parts.join(''));
const day = fc
  .date({ min: new Date('1971-01-01'), max: new Date('2037-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString());
const json = fc.oneof(
  text,
  fc.integer(),
  fc.boolean(),
  fc.array(text, { maxLength: 2 }),
  fc.record({ a: text }, { noNullPrototype: true }),
);

const KINDS: Kind[] = [
  { options: { type: 'varchar', length: 40 }, value: text },
  { options: { type: 'text' }, value: text },
  { options: { type: 'int' }, value: fc.integer() },
  { options: { type: 'bigint' }, value: fc.maxSafeInteger(), fromRaw: Number },
  { options: { type: 'double precision' }, value: fc.integer().map((n) => n / 8) },
  {
    options: { type: 'decimal', precision: 9, scale: 2 },
    value: fc.integer({ min: -1e8, max: 1e8 }).map((n) => (n / 100).toFixed(2)),
    fromRaw: (raw) => Number(raw).toFixed(2),
  },
  { options: { type: Boolean }, value: fc.boolean(), fromRaw: Boolean },
  { options: { type: 'date' }, value: day.map((iso) => iso.slice(0, 10)), asText: true },
  { options: { type: 'time' }, value: day.map((iso) => iso.slice(11, 19)), asText: true },
  {
    options: (database) => ({ type: database === 'PostgreSQL' ? 'timestamptz' : 'datetime' }),
    value: day.map((iso) => `${iso.slice(0, 19)}Z`),
    fromRaw: (raw) => `${new Date(typeof raw === 'string' ? `${raw}Z` : raw).toISOString().slice(0, 19)}Z`,
  },
  { options: { type: 'simple-enum', enum: ['one', 'two'] }, value: fc.constantFrom('one', 'two') },
  { options: { type: 'simple-json' }, value: json, fromRaw: JSON.parse },
  {
    options: (database) => ({ type: database === 'PostgreSQL' ? 'jsonb' : 'json' }),
    value: fc.record({ a: json }, { noNullPrototype: true }),
    fromRaw: JSON.parse,
    asText: true,
  },
  {
    options: { type: 'simple-array' },
    value: fc.array(fc.constantFrom('a', 'b c'), { minLength: 1 }),
    fromRaw: (raw) => raw.split(','),
  },
  {
    options: {
      type: 'varchar',
      length: 50,
      transformer: { to: (value) => value && `>${value}`, from: (value) => value && value.slice(1) },
    },
    value: text,
    fromRaw: (raw) => raw.slice(1),
  },
];

const columnPlan = fc.record({
  kind: fc.constantFrom(...KINDS),
  isNullable: fc.boolean(),
  isHidden: fc.boolean(),
  isRenamed: fc.boolean(),
});
const entityPlan = fc.record({
  key: fc.constantFrom('increment', 'uuid', 'given'),
  columns: fc.array(columnPlan, { minLength: 1, maxLength: 6 }),
  hasListener: fc.boolean(),
  hasVersion: fc.boolean(),
  isEager: fc.boolean(),
});
const PLANS = fc.sample(entityPlan, { seed: fuzz(1).seed, numRuns: 12 });

@Entity()
class Other {
  @PrimaryGeneratedColumn() id!: number;
  @DeleteDateColumn() deletedAt!: Date;
}

const nameOf = (index: number, { isRenamed }: { isRenamed: boolean }) => (isRenamed ? `stored_${index}` : `c${index}`);

function entityOf(plan: (typeof PLANS)[number], table: string, database: DatabaseName) {
  const type = { [table]: class {} }[table]!;
  const { prototype } = type;
  let made = 0;
  const key = {
    increment: PrimaryGeneratedColumn(),
    uuid: PrimaryGeneratedColumn('uuid'),
    given: PrimaryColumn('varchar', { length: 20 }),
  };
  key[plan.key](prototype, 'id');
  plan.columns.forEach((column, index) => {
    const { options } = column.kind;
    const own = typeof options === 'function' ? options(database) : options;
    Column({ ...own, name: nameOf(index, column), nullable: column.isNullable, select: !column.isHidden })(
      prototype,
      `c${index}`,
    );
  });
  ManyToOne(() => Other, { eager: plan.isEager })(prototype, 'other');
  for (const decorator of [
    ManyToMany(() => Other),
    JoinTable({ name: `${table}_links`, joinColumn: { name: 'own' }, inverseJoinColumn: { name: 'other' } }),
  ]) {
    decorator(prototype, 'others');
  }
  if (plan.hasVersion) VersionColumn({ type: 'int' })(prototype, 'version');
  if (plan.hasListener) {
    Object.assign(prototype, { listen: () => made++ });
    BeforeUpdate()(prototype, 'listen');
  }
  Entity(table)(type);
  const fields = ['id', 'other', 'others', ...plan.columns.map((_, index) => `c${index}`)];
  return { type, controller: viewset(table, ModelSerializer(type as any, { fields })) };
}

onEachDatabase(
  'random entities',
  (database) => {
    const built = PLANS.map((plan, index) => entityOf(plan, `table${index}`, database));
    return {
      entities: [Other, ...built.map(({ type }) => type)],
      controllers: built.map(({ controller }) => controller),
    };
  },
  (fixture, database) => {
    let keys = 0;
    test.each(PLANS.map((plan, index) => [`table${index}`, plan] as const))(
      '%s holds exactly what was written',
      { timeout: FUZZ_TIMEOUT },
      async (table, plan) => {
        const others = (await fixture.source.manager.save(Other, [{}, {}, {}])).map(({ id }) => id);
        const values = {
          ...Object.fromEntries(
            plan.columns.map(({ kind, isNullable }, index) => [
              `c${index}`,
              isNullable ? fc.option(kind.value) : kind.value,
            ]),
          ),
          other: fc.option(fc.constantFrom(...others)),
          others: fc.subarray(others),
        };
        const selections = plan.columns.map((column, index) => {
          const name = nameOf(index, column);
          return `${column.kind.asText ? `CAST(${name} AS ${database === 'MariaDB' ? 'CHAR' : 'TEXT'})` : name} AS c${index}`;
        });
        const readRaw = async (id: string | number) => {
          const [raw] = await fixture.sql(
            `SELECT ${selections.join(', ')}, "otherId" FROM ${table} WHERE id = '${id}'`,
          );
          const links = await fixture.sql(`SELECT other FROM ${table}_links WHERE own = '${id}' ORDER BY other`);
          const columnValues = plan.columns.map(({ kind: { fromRaw = (value: unknown) => value } }, index) => [
            `c${index}`,
            raw[`c${index}`] === null ? null : fromRaw(raw[`c${index}`]),
          ]);
          return { ...Object.fromEntries(columnValues), other: raw.otherId, others: links.map(({ other }) => other) };
        };
        const shown = (row: object) =>
          Object.fromEntries(Object.entries(row).filter(([name]) => !plan.columns[Number(name.slice(1))]?.isHidden));

        const writes = fc.array(fc.record(values, { requiredKeys: [] }), { minLength: 1, maxLength: 3 });
        const property = fc.asyncProperty(
          fc.record(values),
          fc.record(values),
          writes,
          async (first, second, patches) => {
            const create = async (data: object) =>
              (await fixture.send(`POST /${table}`, { ...data, id: `k${keys++}` })).id;
            const [bystander, id] = [await create(first), await create(second)];
            let expected = { ...second };
            for (const patch of patches) {
              expected = { ...expected, ...patch };
              expect(await fixture.send(`PATCH /${table}/${id}`, patch)).toEqual({ id, ...shown(expected) });
              expect(await readRaw(id)).toEqual(expected);
            }
            expect(await readRaw(bystander)).toEqual(first);
          },
        );
        await fc.assert(property, fuzz(4));
      },
    );
  },
);
