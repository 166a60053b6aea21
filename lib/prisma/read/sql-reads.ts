/** The two reads that the client has no call for: locking rows, and finding keys by a condition that `where` can't express. */
import { toRecord, type Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Condition, Connection, SelectQuery } from '../../models/adapter/query.js';
import { primaryKeyOrder, NO_ROW } from '../../models/query/conditions.js';
import type { Position } from '../../pagination/row-source.js';
import { limitClause, SqlQuery } from '../../sql/compiler/select.js';
import type { Statement } from '../../sql/compiler/statement.js';
import { lockFileSql } from '../../sql/compiler/writes.js';
import { POSTGRES, SQLITE } from '../../sql/dialects/dialects.js';
import { fromRaw } from '../metadata/columns.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { fetchRows } from './row-loader.js';

export interface FoundKey {
  readonly key: Row;
  readonly position: Position;
}

/** Separates the app's scopes, which only the client understands, from the rest. They are only ever joined by `and`. */
export function splitScopes(condition: Condition): { scopes: Condition[]; rest: Condition[] } {
  if (!('and' in condition)) {
    return 'scope' in condition ? { scopes: [condition], rest: [] } : { scopes: [], rest: [condition] };
  }
  const parts = condition.and.map(splitScopes);
  return { scopes: parts.flatMap(({ scopes }) => scopes), rest: parts.flatMap(({ rest }) => rest) };
}

/** SQL knows nothing of scopes or extensions, so the caller must ask the client which of these rows are visible. */
export async function selectKeys(model: SchemaModel, selection: SelectQuery): Promise<FoundKey[]> {
  const { primaryKeys: keys, tableName } = model;
  const { order = [], connection, where, forUpdate, withPositions } = selection;
  const resumed = withPositions ? order : [];
  const records = await queryTable(model, connection, (statement) => {
    const query = new SqlQuery(statement, model, 's0');
    const cells = [...keys.map((key, index) => `${key.sql('s0')} AS k${index}`), ...query.positions(resumed)];
    const tail = `WHERE ${query.where({ and: splitScopes(where).rest })}${query.orderBy(order)}${limitClause(selection)}`;
    return `SELECT ${cells.join(', ')} FROM ${statement.table(tableName)} s0${query.joins} ${tail}${forUpdate ? model.database.dialect.lock : ''}`;
  });
  return records.map((raw) => ({
    key: toRecord(keys.map((key, index) => [key.path, fromRaw(key, raw[`k${index}`])])),
    position: resumed.map((_, index) => toPosition(raw[`p${index}`])),
  }));
}

/** Returns the keys of the rows that it has locked, or nothing if the lock covers the whole database. */
export async function lockRows(
  model: SchemaModel,
  where: Condition,
  connection: Connection,
): Promise<Row[] | undefined> {
  const { database } = model;
  if (database.dialect === SQLITE) {
    await database.execute(connection, (statement) => lockFileSql(statement, model));
    return undefined;
  }
  // Locks are taken in one order, so that two writes of the same rows can't each hold one that the other needs.
  return (await selectKeys(model, { where, order: primaryKeyOrder(model), connection, forUpdate: true })).map(
    ({ key }) => key,
  );
}

export function toPosition(value: unknown): Position[number] {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return (value instanceof Date ? value.toISOString().replace('Z', '+00:00') : (value ?? null)) as Position[number];
}

/**
 * Under row-level security, SQL sees no rows until an extension has told the transaction who is asking. Extensions do
 * that for a model's calls, so on PostgreSQL the SQL follows such a call in the same transaction.
 */
function queryTable(
  model: SchemaModel,
  connection: Connection | undefined,
  write: (statement: Statement) => string,
): Promise<Data[]> {
  const { database } = model;
  if (database.batches || database.dialect !== POSTGRES) return database.query(connection, write);
  const query = async (transaction: Connection): Promise<Data[]> => {
    await fetchRows(model, NO_ROW, { connection: transaction }, { take: 1 });
    return database.query(transaction, write);
  };
  return database.isTransaction(connection) ? query(connection) : database.transaction(query);
}
