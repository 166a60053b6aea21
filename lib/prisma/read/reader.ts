/**
 * Implements `select` and `count`. Rows are always loaded through the Prisma client, so that its extensions apply. If
 * the client can't express a query, raw SQL finds the primary keys, and the client loads the rows that have those keys.
 */
import type { Data } from '../../http/records.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Condition, ReadOptions, SelectQuery, SelectResult } from '../../models/adapter/query.js';
import { identifyRow } from '../../models/query/values.js';
import type { Position } from '../../pagination/row-source.js';
import { countSql } from '../../sql/compiler/select.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { chunkedConditions, completeRows, fetchRows } from './row-loader.js';
import { resolveNestedScopes, splitScopes } from './scopes-in-sql.js';
import { lockRows, selectKeys, toPositionValue, type SelectedKey } from './sql-reads.js';
import { isSupportedOrder, isSupportedWhere } from './supported-queries.js';
import { orderByOf, whereOf } from './where.js';

/** When a window of keys has too few visible rows to fill a page, the next window is this many times as large. */
const WINDOW_GROWTH = 8;

/** Prisma's `skip` and `take` are 32-bit integers. */
const MAX_SKIP_OR_TAKE = 2 ** 31 - 1;

/** Loads the rows of a query, with their relations and counts. */
export async function selectRows(model: SchemaModel, query: SelectQuery): Promise<SelectResult> {
  const { where, limit } = query;
  const lockedKeys = query.forUpdate ? await lockRows(model, query) : undefined;
  if (limit === 0) {
    // The database must still get the chance to reject an invalid value, but the client sends no query for `take: 0`.
    await countRows(model, where, query);
    return { rows: [], positions: [] };
  }
  const result = await (canClientSelect(model, query)
    ? selectWithClient(model, query)
    : selectByKeys(model, await resolveNestedScopes(model, query)));
  const rows = lockedKeys ? keepLockedRows(model, result.rows, lockedKeys) : result.rows;
  await completeRows(model, rows, query);
  return { rows, positions: result.positions };
}

/** Counts the rows that match a condition and that the client's extensions don't hide. */
export async function countRows(model: SchemaModel, original: Condition, options: ReadOptions): Promise<number> {
  const { database, name } = model;
  const { connection } = options;
  const countWithClient = (condition: Condition): Promise<number> =>
    database.call(connection, name, 'count', { where: whereOf(model, condition) });
  if (isSupportedWhere(original, database.dialect)) return countWithClient(original);
  const { where } = await resolveNestedScopes(model, { where: original, connection });
  if (!needsPostFilter(model, where)) {
    const [result] = await database.query(connection, (statement) => countSql(statement, model, where));
    return Number(result?.n);
  }
  const keys = await selectKeys(model, { where, connection });
  let total = 0;
  for (const condition of scopedKeyConditions(model, keys, where)) total += await countWithClient(condition);
  return total;
}

/** Whether one `findMany` can filter and sort the rows, and give their positions if the query asks for them. */
function canClientSelect(model: SchemaModel, { where, order = [], withPositions = false }: SelectQuery): boolean {
  const { dialect } = model.database;
  // A position must be the stored value, which a result extension may replace in the row.
  const hasComputedPosition =
    withPositions && order.some(({ operand }) => 'column' in operand && model.computes(operand.column.path));
  return (
    !hasComputedPosition &&
    isSupportedWhere(where, dialect) &&
    order.every(({ operand }) => isSupportedOrder(operand, withPositions, dialect))
  );
}

async function selectWithClient(model: SchemaModel, query: SelectQuery): Promise<SelectResult> {
  const { where, order = [], offset, limit, withPositions } = query;
  const pageArgs: Data = {};
  if (order.length > 0) pageArgs.orderBy = order.map(orderByOf);
  if (offset) pageArgs.skip = Math.min(offset, MAX_SKIP_OR_TAKE);
  if (limit !== undefined) pageArgs.take = Math.min(limit, MAX_SKIP_OR_TAKE);
  const rows = await fetchRows(model, where, query, pageArgs);
  // With positions, `isSupportedOrder` accepts only the row's own columns.
  const positionOf = (row: Row): Position =>
    order.map(({ operand }) => toPositionValue((operand as { column: Column }).column.read(row)));
  return { rows, positions: withPositions ? rows.map(positionOf) : [] };
}

/**
 * Selects a window of sorted keys with raw SQL, and loads their rows through the client. A scope or an extension may
 * hide some of those rows, so this repeats with larger windows until the page is full or the keys run out.
 */
async function selectByKeys(model: SchemaModel, query: SelectQuery): Promise<SelectResult> {
  const { where, offset = 0, limit = Infinity } = query;
  // The offset counts visible rows, so SQL can apply it only if no row can be hidden.
  let windowStart = needsPostFilter(model, where) ? 0 : offset;
  const rowsToSkip = offset - windowStart;
  const rowsNeeded = rowsToSkip + limit;
  let windowSize = rowsNeeded;
  const visible = new Map<string, { row: Row; position: Position }>();
  while (visible.size < rowsNeeded) {
    const keys = await selectKeys(model, {
      ...query,
      forUpdate: false,
      offset: windowStart,
      limit: windowSize < Infinity ? windowSize : undefined,
    });
    const rowsById = await fetchVisibleRows(model, keys, query);
    for (const { key, position } of keys) {
      const id = identifyRow(model.primaryKeys, key);
      const row = rowsById.get(id);
      if (row) visible.set(id, { row, position });
    }
    if (keys.length < windowSize) break;
    windowStart += windowSize;
    windowSize *= WINDOW_GROWTH;
  }
  const page = [...visible.values()].slice(rowsToSkip, rowsNeeded);
  return { rows: page.map(({ row }) => row), positions: page.map(({ position }) => position) };
}

/** Loads the rows with these keys that no scope or extension hides, and returns them by `identifyRow`. */
async function fetchVisibleRows(
  model: SchemaModel,
  keys: readonly SelectedKey[],
  query: SelectQuery,
): Promise<Map<string, Row>> {
  const rowsById = new Map<string, Row>();
  for (const condition of scopedKeyConditions(model, keys, query.where)) {
    for (const row of await fetchRows(model, condition, query)) rowsById.set(identifyRow(model.primaryKeys, row), row);
  }
  return rowsById;
}

/**
 * Leaves out rows that the client has read but the lock has missed. The lock misses a row that was inserted after it,
 * and a row that a row-level security policy allows to be read but not updated.
 */
function keepLockedRows({ primaryKeys }: SchemaModel, rows: Row[], lockedKeys: readonly Row[]): Row[] {
  if (rows.length <= lockedKeys.length) return rows;
  const lockedIds = new Set(lockedKeys.map((key) => identifyRow(primaryKeys, key)));
  return rows.filter((row) => lockedIds.has(identifyRow(primaryKeys, row)));
}

/** Whether a scope or an extension may hide rows that raw SQL finds, so that the client must filter them afterwards. */
function needsPostFilter(model: SchemaModel, where: Condition): boolean {
  return !model.database.isBatchingEnabled || splitScopes(model, where).scopes.length > 0;
}

/** Returns a condition for each chunk of keys. It matches the rows that have those keys and are in `where`'s scopes. */
function scopedKeyConditions(model: SchemaModel, keys: readonly SelectedKey[], where: Condition): Condition[] {
  const { primaryKeys } = model;
  const { scopes } = splitScopes(model, where);
  const tuples = keys.map(({ key }) => primaryKeys.map((column) => column.read(key)));
  return chunkedConditions(primaryKeys, tuples).map((keyCondition) => ({ and: [keyCondition, ...scopes] }));
}
