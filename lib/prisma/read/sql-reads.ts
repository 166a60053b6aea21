/** The two reads that need raw SQL: locking rows, and selecting keys for a query that the client can't express. */
import { toRecord, type Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Connection, SelectQuery } from '../../models/adapter/query.js';
import { NO_ROW, primaryKeyOrder } from '../../models/query/conditions.js';
import type { Position } from '../../pagination/row-source.js';
import { limitClause, SqlQuery } from '../../sql/compiler/select.js';
import { lockFileSql } from '../../sql/compiler/writes.js';
import { lockClauseOf, POSTGRES, SQLITE } from '../../sql/dialects/dialects.js';
import type { SqlWriter } from '../connection/database.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { fromSqlKey } from '../metadata/values.js';
import { fetchRows } from './row-loader.js';
import { splitScopes } from './scopes-in-sql.js';

export interface SelectedKey {
  /** A row that has only its primary key. */
  readonly key: Row;
  /** The row's values for the query's order. The list is empty unless the query has `withPositions`. */
  readonly position: Position;
}

/**
 * Selects the primary keys of a query's rows. Raw SQL applies neither scopes nor extensions, so the caller must ask the
 * client which of these rows are visible. Any nested scope must have been replaced by `resolveNestedScopes`.
 */
export async function selectKeys(model: SchemaModel, query: SelectQuery): Promise<SelectedKey[]> {
  const { primaryKeys, tableName, database } = model;
  const { order = [], connection, where, withPositions } = query;
  const positionTerms = withPositions ? order : [];
  const records = await queryWithRowSecurity(model, connection, (statement) => {
    const sql = new SqlQuery(statement, model, 's0');
    const keyColumns = primaryKeys.map((column, index) => `${column.sql('s0')} AS k${index}`);
    const selectList = [...keyColumns, ...sql.positions(positionTerms)].join(', ');
    // Compiling a clause may add joins, so the clauses are compiled before `sql.joins` is read.
    const clauses = `WHERE ${sql.where({ and: splitScopes(model, where).rest })}${sql.orderBy(order)}${limitClause(query)}`;
    const lock = lockClauseOf(database.dialect, query);
    return `SELECT ${selectList} FROM ${statement.table(tableName)} s0${sql.joins} ${clauses}${lock}`;
  });
  return records.map((record) => ({
    key: toRecord(
      primaryKeys.map(({ path, kind, metadata }, index) => [path, fromSqlKey(kind, metadata, record[`k${index}`])]),
    ),
    position: positionTerms.map((_, index) => toPositionValue(record[`p${index}`])),
  }));
}

/**
 * Locks the rows that match a condition, ignoring its scopes, and returns their keys. On SQLite it locks the whole
 * database, and returns undefined.
 */
export async function lockRows(
  model: SchemaModel,
  { where, connection, prefersSharedLock }: SelectQuery,
): Promise<Row[] | undefined> {
  const { database } = model;
  if (database.dialect === SQLITE) {
    // A query with `forUpdate` is always in a transaction, so it has a connection.
    await database.execute(connection as Connection, (statement) => lockFileSql(statement, model));
    return undefined;
  }
  // Locks are always taken in primary key order, so that two writes of the same rows can't deadlock.
  const locked = await selectKeys(model, {
    where,
    order: primaryKeyOrder(model),
    connection,
    forUpdate: true,
    prefersSharedLock,
  });
  return locked.map(({ key }) => key);
}

/** Converts a column's value to a JSON value that a cursor can hold. */
export function toPositionValue(value: unknown): Position[number] {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Date) return value.toISOString().replace('Z', '+00:00');
  return (value ?? null) as Position[number];
}

/**
 * Runs raw SQL that reads a model's table. Under PostgreSQL's row-level security, a statement sees no rows until an
 * extension has set the current tenant or user for the transaction. Extensions do that only for a model's operations,
 * so the SQL is preceded, in the same transaction, by a `findMany` that matches no row.
 */
function queryWithRowSecurity(
  model: SchemaModel,
  connection: Connection | undefined,
  writeSql: SqlWriter,
): Promise<Data[]> {
  const { database } = model;
  if (database.isBatchingEnabled || database.dialect !== POSTGRES) return database.query(connection, writeSql);
  const queryIn = async (transaction: Connection): Promise<Data[]> => {
    await fetchRows(model, NO_ROW, { connection: transaction }, { take: 1 });
    return database.query(transaction, writeSql);
  };
  return database.isTransaction(connection) ? queryIn(connection) : database.transaction(queryIn);
}
