/** Compiles `INSERT`, `UPDATE` and `DELETE` statements. */

import type { ChangeSet, ColumnValues, Link } from '../../models/adapter/adapter.js';
import type { Column, JoinColumn, Model, Relation, Row } from '../../models/adapter/metadata.js';
import type { Condition } from '../../models/adapter/query.js';
import { EVERY_ROW, primaryKeysIn, tuplesIn } from '../../models/query/conditions.js';
import { only } from '../../models/query/lists.js';
import { chunksOf } from '../../models/query/values.js';
import { SqlQuery, type ScopeWriter } from './select.js';
import type { Statement } from './statement.js';

// These limits are well below what any supported database allows in one statement.
const VALUES_PER_STATEMENT = 10_000;
const ROWS_PER_UPDATE = 200;

/** Splits rows into chunks that each fit one `INSERT`. */
export function insertChunks<T>(rows: readonly T[], columnCount: number): T[][] {
  return chunksOf(rows, Math.max(Math.floor(VALUES_PER_STATEMENT / Math.max(columnCount, 1)), 1));
}

/** Splits rows into chunks that each fit one `UPDATE`, in which every value also needs its row's key. */
export function updateChunks<T>(rows: readonly T[], columnCount: number): T[][] {
  return chunksOf(rows, Math.max(Math.min(ROWS_PER_UPDATE, Math.floor(VALUES_PER_STATEMENT / (columnCount * 3))), 1));
}

/** A column that a row lacks gets its default. Rows that have no columns at all must be inserted one at a time. */
export function insertSql(statement: Statement, table: readonly string[], rows: readonly ColumnValues[]): string {
  const { dialect } = statement;
  const columns = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const start = `INSERT INTO ${statement.table(table)}`;
  if (columns.length === 0) return `${start} ${dialect.name === 'mysql' ? '() VALUES ()' : 'DEFAULT VALUES'}`;
  // SQLite has no `DEFAULT` keyword here, so the caller must give the SQL of each default that isn't null.
  const absent = dialect.name === 'sqlite' ? 'NULL' : 'DEFAULT';
  const tuples = rows.map((row) =>
    columns.map((column) => (row.has(column) ? valueSql(statement, column, row.get(column)) : absent)).join(', '),
  );
  return `${start} (${columns.map(({ name }) => dialect.quote(name)).join(', ')}) VALUES (${tuples.join('), (')})`;
}

/** One relation's new rows in a nested insert, and the SQL of the values to return for each. */
export interface NestedRows {
  readonly relation: Relation;
  readonly rows: readonly ColumnValues[];
  readonly returning: string | undefined;
}

/**
 * Compiles a PostgreSQL statement that inserts one row, and its children with a foreign key to it. The result has a
 * record for each child with `returning`, in primary key order, and then the parent's record.
 */
export function nestedInsertSql(
  statement: Statement,
  { tableName, primaryKeys }: Model,
  parent: { readonly columns: ColumnValues; readonly returning: string },
  children: readonly NestedRows[],
): string {
  const parentKey = (): string => '(SELECT parent_key FROM rest_0)';
  const parentInsert = insertSql(statement, tableName, [parent.columns]);
  const inserts = [
    `rest_0 AS (${parentInsert} RETURNING ${only(primaryKeys).sql('')} AS parent_key, ${parent.returning})`,
  ];
  const from = ['rest_0'];
  const order: string[] = [];
  for (const { relation, rows, returning } of children) {
    if (rows.length === 0) continue;
    const { target, joinColumns } = relation;
    const name = `rest_${inserts.length}`;
    const [, foreignKey] = only(joinColumns);
    const withParent = rows.map((row) => new Map(row).set(foreignKey, parentKey));
    let sql = insertSql(statement, target.tableName, withParent);
    if (returning) {
      const keys = target.primaryKeys.map((key, index) => `${key.sql('')} AS ${name}_${index}`);
      order.push(...keys.map((_, index) => `${name}_${index}`));
      sql += ` RETURNING ${keys.join(', ')}, ${returning}`;
      // This join gives each row a record of its own, so that the parent's values aren't repeated for each child.
      from.push(`FULL JOIN ${name} ON FALSE`);
    }
    inserts.push(`${name} AS (${sql})`);
  }
  const orderBy = order.length > 0 ? ` ORDER BY ${order.join(', ')}` : '';
  return `WITH ${inserts.join(', ')} SELECT * FROM ${from.join(' ')}${orderBy}`;
}

/** Compiles one statement that gives each row its own values. It doesn't match a soft-deleted row. */
export function updateSql(
  statement: Statement,
  model: Model,
  changes: readonly ChangeSet[],
  writeScope?: ScopeWriter,
): string {
  const query = unaliasedQuery(statement, model, writeScope);
  const matching = (rows: readonly Row[]): Condition => ({ or: primaryKeysIn(model, rows) });
  const assignmentOf = (column: Column): string => {
    const name = statement.dialect.quote(column.name);
    const changing = changes.filter(({ columns }) => columns.has(column));
    const first = changing[0]?.columns.get(column);
    const isSameForAll =
      changing.length === changes.length && changing.every(({ columns }) => columns.get(column) === first);
    if (isSameForAll) return `${name} = ${valueSql(statement, column, first)}`;
    const cases = changing.map(
      ({ row, columns }) =>
        `WHEN ${query.condition(matching([row]))} THEN ${valueSql(statement, column, columns.get(column))}`,
    );
    return `${name} = CASE ${cases.join(' ')} ELSE ${name} END`;
  };
  const assignments = [...new Set(changes.flatMap(({ columns }) => [...columns.keys()]))].map(assignmentOf);
  const where = query.where({ and: [matching(changes.map(({ row }) => row)), changes[0]?.within ?? EVERY_ROW] });
  return `UPDATE ${statement.table(model.tableName)} SET ${assignments.join(', ')} WHERE ${where}`;
}

/** `table` is the model's own table, or the junction table of one of its relations. */
export function deleteSql(
  statement: Statement,
  model: Model,
  table: readonly string[],
  where: Condition,
  writeScope?: ScopeWriter,
): string {
  return `DELETE FROM ${statement.table(table)} WHERE ${unaliasedQuery(statement, model, writeScope).condition(where)}`;
}

/** SQLite has no row locks, and locks its file only for a write. This statement takes that lock and changes nothing. */
export function lockFileSql(statement: Statement, { tableName, primaryKeys }: Model): string {
  const key = primaryKeys[0]?.sql('');
  return `UPDATE ${statement.table(tableName)} SET ${key} = ${key} WHERE 0`;
}

type SqlWriter = (statement: Statement) => string;

/** Returns the statements that insert links into a relation's junction table. */
export function linkStatements(relation: Relation, links: readonly Link[]): SqlWriter[] {
  const rows = links.map((link) => junctionRowOf(relation, link));
  return insertChunks(rows, rows[0]?.size ?? 1).map(
    (chunk) => (statement) => insertSql(statement, relation.junction?.tableName ?? [], chunk),
  );
}

/** Returns the statements that delete links from a relation's junction table. */
export function unlinkStatements(relation: Relation, links: readonly Link[]): SqlWriter[] {
  const rows = links.map((link) => junctionRowOf(relation, link));
  const columns = [...(rows[0]?.keys() ?? [])];
  const tuples = rows.map((row) => [...row.values()]);
  return tuplesIn(columns, tuples).map(
    (where) => (statement) => deleteSql(statement, relation.model, relation.junction?.tableName ?? [], where),
  );
}

/** Returns the junction table's row for a link. Throws if one of the two rows lacks its key. */
export function junctionRowOf({ joinColumns, junction }: Relation, [row, related]: Link): ColumnValues {
  const keysOf = (linked: Row, columns: readonly JoinColumn[]): [Column, unknown][] =>
    columns.map(([key, junctionColumn]) => {
      const value = key.read(linked);
      if (value == null) {
        throw new Error(`A row that has no ${key.path} can't be linked. Save it first, or add a cascade.`);
      }
      return [junctionColumn, value];
    });
  return new Map([...keysOf(row, joinColumns), ...keysOf(related, junction?.joinColumns ?? [])]);
}

function valueSql(statement: Statement, column: Column, value: unknown): string {
  if (typeof value === 'function') return String(value());
  const parameter = statement.bind(column.toDatabase(value), `The column "${column.path}"`);
  return column.wrap?.(parameter) ?? parameter;
}

/** Not every database allows an alias for the table of an `UPDATE` or a `DELETE`. */
function unaliasedQuery(statement: Statement, model: Model, writeScope?: ScopeWriter): SqlQuery {
  return new SqlQuery(statement, model, '', writeScope);
}
