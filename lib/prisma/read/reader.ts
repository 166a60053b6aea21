/** Rows always come through the client, so that its extensions apply. Where it can't say which rows, SQL finds their keys. */
import type { Data } from '../../http/records.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Condition, Connection, ReadOptions, SelectQuery, SelectResult } from '../../models/adapter/query.js';
import { identifyRow } from '../../models/query/values.js';
import type { Position } from '../../pagination/row-source.js';
import { countSql } from '../../sql/compiler/select.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { chunkedConditions, completeRows, fetchRows } from './row-loader.js';
import { lockRows, selectKeys, splitScopes, toPosition, type FoundKey } from './sql-reads.js';
import { isSupportedOrder, isSupportedWhere, orderByOf, whereOf } from './where.js';

/** Each further search for a page's rows reads this many times as many keys as the one before. */
const WINDOW_GROWTH = 8;

export async function selectRows(model: SchemaModel, selection: SelectQuery): Promise<SelectResult> {
  const { dialect } = model.database;
  const { where, order = [], limit, connection, withPositions = false } = selection;
  const locked = selection.forUpdate ? await lockRows(model, where, connection as Connection) : undefined;
  // The client sends no query for `take: 0`.
  if (limit === 0) return countRows(model, where, selection).then(() => ({ rows: [], positions: [] }));
  // A result extension may change the value that a position would be read from.
  const isAltered =
    withPositions && order.some(({ operand }) => 'column' in operand && model.computes(operand.column.path));
  const isForClient =
    !isAltered &&
    isSupportedWhere(where, dialect) &&
    order.every(({ operand }) => isSupportedOrder(operand, withPositions, dialect));
  const found = await (isForClient ? findByClient(model, selection) : findByKeys(model, selection));
  const rows = locked ? onlyLocked(model, found.rows, locked) : found.rows;
  await completeRows(model, rows, selection);
  return { rows, positions: found.positions };
}

export async function countRows(model: SchemaModel, where: Condition, { connection }: ReadOptions): Promise<number> {
  const { database, name } = model;
  const count = (some: Condition): Promise<number> =>
    database.call(connection, name, 'count', { where: whereOf(model, some) });
  if (isSupportedWhere(where, database.dialect)) return count(where);
  if (showsEveryRow(model, where)) {
    const [counted] = await database.query(connection, (statement) => countSql(statement, model, where));
    return Number(counted?.n);
  }
  let total = 0;
  for (const some of amongKeys(model, await selectKeys(model, { where, connection }), where)) {
    total += await count(some);
  }
  return total;
}

async function findByClient(model: SchemaModel, selection: SelectQuery): Promise<SelectResult> {
  const { where, order = [], offset, limit, withPositions } = selection;
  // Prisma counts in 32 bits.
  const [skip, take] = [offset, limit].map((count) => count && Math.min(count, 2 ** 31 - 1));
  const page: Data = {};
  if (order.length > 0) page.orderBy = order.map(orderByOf);
  if (skip) page.skip = skip;
  if (take !== undefined) page.take = take;
  const rows = await fetchRows(model, where, selection, page);
  const positionOf = (row: Row): Position =>
    order.map(({ operand }) => toPosition((operand as { column: Column }).column.read(row)));
  return { rows, positions: withPositions ? rows.map(positionOf) : [] };
}

/** Reads keys in their order, and their rows through the client, until enough rows are visible to fill the page. */
async function findByKeys(model: SchemaModel, selection: SelectQuery): Promise<SelectResult> {
  const { where, offset = 0, limit = Infinity } = selection;
  // Only where no row can be hidden may the database skip the rows before the page.
  let start = showsEveryRow(model, where) ? offset : 0;
  const skipped = offset - start;
  const visible = new Map<string, { row: Row; position: Position }>();
  for (let size = skipped + limit; visible.size < skipped + limit; start += size, size *= WINDOW_GROWTH) {
    const keys = await selectKeys(model, {
      ...selection,
      forUpdate: false,
      offset: start,
      limit: size < Infinity ? size : undefined,
    });
    const rows = new Map<string, Row>();
    for (const some of amongKeys(model, keys, where)) {
      for (const row of await fetchRows(model, some, selection)) rows.set(identifyRow(model.primaryKeys, row), row);
    }
    for (const { key, position } of keys) {
      const name = identifyRow(model.primaryKeys, key);
      if (rows.has(name)) visible.set(name, { row: rows.get(name) as Row, position });
    }
    if (keys.length < size) break;
  }
  const page = [...visible.values()].slice(skipped, skipped + limit);
  return { rows: page.map(({ row }) => row), positions: page.map(({ position }) => position) };
}

/** The client may read a row that the lock has passed over, because a policy forbids its update or it is newer. */
function onlyLocked({ primaryKeys: keys }: SchemaModel, rows: Row[], locked: readonly Row[]): Row[] {
  if (rows.length <= locked.length) return rows;
  const names = new Set(locked.map((key) => identifyRow(keys, key)));
  return rows.filter((row) => names.has(identifyRow(keys, row)));
}

function showsEveryRow({ database }: SchemaModel, where: Condition): boolean {
  return database.batches && splitScopes(where).scopes.length === 0;
}

/** Conditions that between them match those of the keys that are in the scopes of `where`. */
function amongKeys({ primaryKeys: keys }: SchemaModel, found: readonly FoundKey[], where: Condition): Condition[] {
  const { scopes } = splitScopes(where);
  const tuples = found.map(({ key }) => keys.map((column) => column.read(key)));
  return chunkedConditions(keys, tuples).map((some) => ({ and: [some, ...scopes] }));
}
