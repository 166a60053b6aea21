/** Generates a group's rows, and copies rows to and from the database with raw SQL. */
import type { Fixture } from '../../../support/models.js';
import type { Random } from './random.js';
import { CALLERS } from './rules.js';
import { foreignKeyOf, junctionOf, toOneOf, type Model, type Relation } from './schema.js';

export type Row = Record<string, any>;
/** Maps the name of a model or a junction to its rows. A junction's row has the keys `owner` and `target`. */
export type Tables = Record<string, Row[]>;

/** The markers of the first and the second tenant, and of private rows that belong to neither. */
export const MARKERS = ['acme', 'globex', 'nobody'];

export const markerFor = (model: Model, tenant: number | null | undefined) =>
  model.isPrivate ? MARKERS[(tenant ?? 3) - 1]! : 'shared';

const junctionsOf = (models: Model[]) =>
  models.flatMap(({ relations }) => relations.filter(({ kind, isOwner }) => kind === 'manyToMany' && isOwner));

/** Returns the tenant that a row belongs to. A row without tenant rules belongs to the tenant of its parent. */
export function tenantOf(tables: Tables, { parent, hasTenantRules }: Model, row: Row): number | null {
  if (hasTenantRules || !parent) return row.tenant;
  const parentRow = tables[parent.target.name]!.find(({ id }) => id === row[foreignKeyOf(parent)]);
  return parentRow ? tenantOf(tables, parent.target, parentRow) : null;
}

/** Returns values for the integer columns. They usually name `tenant` and one of its users. */
export function randomIntegers(random: Random, tenant: number | undefined): Row {
  const users = CALLERS.filter((caller) => caller.tenant === tenant).map(({ id }) => id ?? null);
  return {
    score: random.pick([null, 0, 1, 2, 2, 3]),
    owner: random.chance(0.8) ? random.pick(users) : random.pick([null, 1, 4]),
    tenant: random.chance(0.88) ? (tenant ?? null) : random.pick([null, 1, 2]),
  };
}

/** Returns rows for both tenants. Many of them are linked to rows of the other tenant. */
export function randomTables(random: Random, models: Model[]): Tables {
  const tables: Tables = {};
  for (const model of models) {
    tables[model.name] = random.list(5, 9, (index) => {
      const row: Row = {
        id: model.hasTextKey ? random.text('k') : 101 + index,
        code: random.text('c'),
        ...randomIntegers(random, 1 + (index % 2)),
      };
      for (const relation of toOneOf(model)) {
        const isNull = relation.isNullable && random.chance(0.2);
        row[foreignKeyOf(relation)] = isNull ? null : random.pick(tables[relation.target.name]!).id;
      }
      const marker = markerFor(model, tenantOf(tables, model, row));
      return { ...row, name: random.text(marker), note: random.chance(0.75) ? random.text(marker) : null };
    });
  }
  for (const relation of junctionsOf(models)) {
    tables[junctionOf(relation)] = tables[relation.source.name]!.flatMap((owner) =>
      random.subset(tables[relation.target.name]!, 0.3).map((target) => ({ owner: owner.id, target: target.id })),
    );
  }
  return tables;
}

/** Returns the same rows in a fixed order, so that two sets of tables can be compared. */
export function sorted(tables: Tables): Tables {
  const keyOf = (row: Row) => String(row.id ?? [row.owner, row.target]);
  const sort = (rows: Row[]) => rows.toSorted((first, second) => (keyOf(first) < keyOf(second) ? -1 : 1));
  return Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, sort(rows)]));
}

/** Returns the tables of the models in the order in which they can be filled, with the columns of each junction. */
function sqlTablesOf({ source }: Fixture, models: Model[]) {
  const describeJunction = (relation: Relation) => {
    const metadata = source.getMetadata(relation.source.name).findRelationWithPropertyPath(relation.name)!;
    const [owner, target] = [metadata.joinColumns[0]!.databaseName, metadata.inverseJoinColumns[0]!.databaseName];
    return { name: junctionOf(relation), table: metadata.junctionEntityMetadata!.tableName, keys: { owner, target } };
  };
  const plain = models.map(({ name }) => ({ name, table: name.toLowerCase(), keys: undefined }));
  return [...plain, ...junctionsOf(models).map(describeJunction)];
}

export async function readTables(fixture: Fixture, models: Model[]): Promise<Tables> {
  const tables: Tables = {};
  for (const { name, table, keys } of sqlTablesOf(fixture, models)) {
    const columns = keys ? `"${keys.owner}" AS "owner", "${keys.target}" AS "target"` : '*';
    tables[name] = (await fixture.sql(`SELECT ${columns} FROM "${table}"`)).map((row) => ({ ...row }));
  }
  return sorted(tables);
}

export async function replaceTables(fixture: Fixture, models: Model[], tables: Tables) {
  const sqlTables = sqlTablesOf(fixture, models);
  const literal = (value: unknown) => (typeof value === 'string' ? `'${value}'` : String(value));
  for (const { table } of sqlTables.toReversed()) await fixture.sql(`DELETE FROM "${table}"`);
  for (const { name, table, keys } of sqlTables) {
    const rows = tables[name]!;
    if (rows.length === 0) continue;
    const columns = keys ? [keys.owner, keys.target] : Object.keys(rows[0]!);
    const values = rows.map((row) => `(${Object.values(row).map(literal).join()})`);
    await fixture.sql(`INSERT INTO "${table}" ("${columns.join('", "')}") VALUES ${values.join()}`);
  }
}

/** PostgreSQL doesn't advance a sequence past the keys that an INSERT gives, as the other databases do. */
export async function advanceSequences(fixture: Fixture) {
  await fixture.sql(`SELECT setval(oid, 200) FROM pg_class WHERE relkind = 'S'`);
}
