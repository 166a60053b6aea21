import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import type { Condition } from '../../models/adapter/query.js';
import type { ColumnValues, RowUpdate } from '../../models/query/column-values.js';
import { EVERY_ROW, primaryKeysIn, tuplesIn } from '../../models/query/conditions.js';
import { chunksOf } from '../../models/query/values.js';
import { SqlQuery, type ScopeWriter } from './select.js';
import type { Statement } from './statement.js';

// Well under what any database allows in one statement.
const VALUES_PER_STATEMENT = 10_000;
const ROWS_PER_UPDATE = 200;

export function insertChunks<T>(rows: readonly T[], columns: number): T[][] {
  return chunksOf(rows, Math.max(Math.floor(VALUES_PER_STATEMENT / Math.max(columns, 1)), 1));
}

export function updateChunks<T>(rows: readonly T[], columns: number): T[][] {
  return chunksOf(rows, Math.max(Math.min(ROWS_PER_UPDATE, Math.floor(VALUES_PER_STATEMENT / (columns * 3))), 1));
}

function cellSql(statement: Statement, column: Column, value: unknown): string {
  if (typeof value === 'function') return String(value());
  const parameter = statement.bind(column.toDatabase(value), `The column "${column.path}"`);
  return column.wrap?.(parameter) ?? parameter;
}

/** A column that a row lacks gets its default. Rows that have no column at all must come one at a time. */
export function insertSql(statement: Statement, table: readonly string[], rows: readonly ColumnValues[]): string {
  const { dialect } = statement;
  const columns = [...new Set(rows.flatMap((cells) => [...cells.keys()]))];
  const start = `INSERT INTO ${statement.table(table)}`;
  if (columns.length === 0) return `${start} ${dialect.name === 'mysql' ? '() VALUES ()' : 'DEFAULT VALUES'}`;
  // SQLite has no word for the default, so whoever needs one gives its SQL.
  const absent = dialect.name === 'sqlite' ? 'NULL' : 'DEFAULT';
  const tuples = rows.map((cells) =>
    columns.map((column) => (cells.has(column) ? cellSql(statement, column, cells.get(column)) : absent)).join(', '),
  );
  return `${start} (${columns.map(({ name }) => dialect.quote(name)).join(', ')}) VALUES (${tuples.join('), (')})`;
}

/** One table's rows in a family, and what is to be selected of them. */
export interface Members {
  readonly rows: readonly Map<Column, unknown>[];
  readonly returning?: string;
}

/**
 * For PostgreSQL: inserts one row and its children, who are given its key. Each child that is `returning` has a record,
 * in the order of their keys. The parent's is the last.
 */
export function insertFamilySql(
  statement: Statement,
  { tableName, primaryKeys: [key] }: Model,
  parent: Required<Members>,
  children: ReadonlyMap<Relation, Members>,
): string {
  const parentKey = (): string => '(SELECT parent_key FROM rest_0)';
  const first = insertSql(statement, tableName, parent.rows);
  const parts = [`rest_0 AS (${first} RETURNING ${key?.sql('')} AS parent_key, ${parent.returning})`];
  const tables = ['rest_0'];
  const order: string[] = [];
  for (const [{ target, joinColumns }, { rows, returning }] of children) {
    if (rows.length === 0) continue;
    const name = `rest_${parts.length}`;
    for (const row of rows) row.set(joinColumns[0]?.[1] as Column, parentKey);
    let sql = insertSql(statement, target.tableName, rows);
    if (returning) {
      const keys = target.primaryKeys.map((own, index) => `${own.sql('')} AS ${name}_${index}`);
      order.push(...keys.map((_, index) => `${name}_${index}`));
      sql += ` RETURNING ${keys.join(', ')}, ${returning}`;
      // Side by side, so that the parent's values are not sent again with each child.
      tables.push(`FULL JOIN ${name} ON FALSE`);
    }
    parts.push(`${name} AS (${sql})`);
  }
  return `WITH ${parts.join(', ')} SELECT * FROM ${tables.join(' ')}${order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`;
}

/** Gives each row its own cells, in one statement. A soft-deleted row is left alone. */
export function updateSql(
  statement: Statement,
  model: Model,
  changes: readonly RowUpdate[],
  writeScope?: ScopeWriter,
): string {
  const query = bareQuery(statement, model, writeScope);
  const whereOf = (rows: readonly Row[]): Condition => ({ or: primaryKeysIn(model, rows) });
  const assignments = [...new Set(changes.flatMap(({ cells }) => [...cells.keys()]))].map((column) => {
    const name = statement.dialect.quote(column.name);
    const given = changes.filter(({ cells }) => cells.has(column));
    const first = given[0]?.cells.get(column);
    if (given.length === changes.length && given.every(({ cells }) => cells.get(column) === first)) {
      return `${name} = ${cellSql(statement, column, first)}`;
    }
    const cases = given.map(
      ({ row, cells }) =>
        `WHEN ${query.condition(whereOf([row]))} THEN ${cellSql(statement, column, cells.get(column))}`,
    );
    return `${name} = CASE ${cases.join(' ')} ELSE ${name} END`;
  });
  const where = query.where({ and: [whereOf(changes.map(({ row }) => row)), changes[0]?.within ?? EVERY_ROW] });
  return `UPDATE ${statement.table(model.tableName)} SET ${assignments.join(', ')} WHERE ${where}`;
}

export function deleteSql(
  statement: Statement,
  model: Model,
  table: readonly string[],
  where: Condition,
  writeScope?: ScopeWriter,
): string {
  return `DELETE FROM ${statement.table(table)} WHERE ${bareQuery(statement, model, writeScope).condition(where)}`;
}

/** Not every database lets a statement that writes give its table an alias. */
function bareQuery(statement: Statement, model: Model, writeScope?: ScopeWriter): SqlQuery {
  return new SqlQuery(statement, model, '', writeScope);
}

/** SQLite locks the whole file, and only for a write. */
export function lockFileSql(statement: Statement, { tableName, primaryKeys: keys }: Model): string {
  const key = keys[0]?.sql('');
  return `UPDATE ${statement.table(tableName)} SET ${key} = ${key} WHERE 0`;
}

type Writer = (statement: Statement) => string;

/** Each pair is a row and a related row, of a relation that is kept by a junction. */
export function linkStatements(relation: Relation, pairs: readonly (readonly [Row, Row])[]): Writer[] {
  const rows = pairs.map((pair) => junctionCells(relation, pair));
  return insertChunks(rows, rows[0]?.size ?? 1).map(
    (chunk) => (statement) => insertSql(statement, relation.junction?.tableName ?? [], chunk),
  );
}

export function unlinkStatements(relation: Relation, pairs: readonly (readonly [Row, Row])[]): Writer[] {
  const rows = pairs.map((pair) => junctionCells(relation, pair));
  const conditions = tuplesIn(
    [...(rows[0]?.keys() ?? [])],
    rows.map((cells) => [...cells.values()]),
  );
  return conditions.map(
    (where) => (statement) => deleteSql(statement, relation.model, relation.junction?.tableName ?? [], where),
  );
}

/** A junction's row for each pair. */
export function junctionCells({ joinColumns, junction }: Relation, [row, related]: readonly [Row, Row]): ColumnValues {
  const cellsFrom = (columns: Relation['joinColumns'], holder: Row): [Column, unknown][] =>
    columns.map(([source, column]) => {
      const value = source.read(holder);
      if (value == null) {
        throw new Error(`A row that has no ${source.path} can't be linked. Save it first, or add a cascade.`);
      }
      return [column, value];
    });
  return new Map([...cellsFrom(joinColumns, row), ...cellsFrom(junction?.joinColumns ?? [], related)]);
}
