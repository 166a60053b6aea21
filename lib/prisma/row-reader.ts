import { extended, toRecord, type Data } from '../http/records.js';
import { amongRows } from '../models/conditions.js';
import { Includes, ROW_ALONE } from '../models/includes.js';
import { markCells } from '../models/row-state.js';
import type {
  Access,
  Column,
  Condition,
  Echo,
  Found,
  Include,
  Model,
  Operand,
  Row,
  Selection,
  Session,
} from '../models/seam.js';
import { chunksOf, identifyRow } from '../models/values.js';
import type { Position } from '../pagination/row-source.js';
import { SQLITE } from '../sql/dialects.js';
import { countSql, limitClause, SqlQuery } from '../sql/query.js';
import { lockFileSql } from '../sql/writes.js';
import { call, isExtended } from './client.js';
import { fromRaw } from './columns.js';
import { findWithOthers } from './gathered-reads.js';
import { modelOfRow, type SchemaModel } from './schema-model.js';
import { isSayable, isSayableOrder, MAX_VALUES_IN_WHERE, orderByOf, whereOf } from './wheres.js';

/** Rows always come through the client, so that its extensions apply. Where it can't say which, SQL finds their keys. */

export async function selectRows(model: SchemaModel, selection: Selection): Promise<Found> {
  const { database } = model;
  const { dialect } = database;
  const { where, order = [], offset, limit, session, isResumed = false } = selection;
  if (selection.locks) await lock(model, where, session as Session);
  // The client sends no query for `take: 0`.
  if (limit === 0) return countRows(model, where, selection).then(() => ({ rows: [], positions: [] }));
  if (isSayable(where, dialect) && order.every(({ operand }) => isSayableOrder(operand, isResumed, dialect))) {
    // Prisma counts in 32 bits.
    const [skip, take] = [offset, limit].map((count) => count && Math.min(count, 2 ** 31 - 1));
    const page: Data = {};
    if (order.length > 0) page.orderBy = order.map(orderByOf);
    if (skip) page.skip = skip;
    if (take !== undefined) page.take = take;
    const rows = await findRows(model, where, selection, page);
    return {
      rows,
      positions: isResumed ? rows.map((row) => order.map(({ operand }) => positionAt(operand, row))) : [],
    };
  }

  const found = await findKeys(model, selection);
  const byKey = new Map<string, Row>();
  for (const chunk of chunksOf(found, Math.floor(MAX_VALUES_IN_WHERE / model.keys.length ** 2))) {
    const rows = await findRows(
      model,
      {
        or: amongRows(
          model,
          chunk.map(({ key }) => key),
        ),
      },
      selection,
    );
    for (const row of rows) byKey.set(identifyRow(model.keys, row), row);
  }
  const present = found.filter(({ key }) => byKey.has(identifyRow(model.keys, key)));
  return {
    rows: present.map(({ key }) => byKey.get(identifyRow(model.keys, key)) as Row),
    positions: present.map(({ position }) => position),
  };
}

export async function countRows(model: SchemaModel, where: Condition, { session }: Access): Promise<number> {
  const { database, name } = model;
  if (isSayable(where, database.dialect)) {
    return call(session ?? database.client, name, 'count', { where: whereOf(model, where) });
  }
  if (needsClient(model, where)) return (await findKeys(model, { where, session })).length;
  const [counted] = await database.query(session, (statement) => countSql(statement, model, where));
  return Number(counted?.n);
}

async function findRows(model: SchemaModel, where: Condition, selection: Selection, page?: object): Promise<Row[]> {
  const { include, asStored, session, order = [], isResumed } = selection;
  // A position is read from the row, so the relations that it is ordered through are loaded.
  const needed = isResumed && page ? order.filter(({ operand }) => operand.via.length > 0) : [];
  const all = needed.length > 0 ? new Includes(model).add(include ?? new Includes(model)) : include;
  for (const { operand } of needed) (all as Includes).along(operand.via);
  // An extension may judge rows by any of their columns.
  const isBare = selection.isBare && !model.table.hidesRows;
  const loading = isBare ? keysOnly(model) : loadingOf(model, all, asStored);
  const query = Object.assign({ where: whereOf(model, where) }, loading, page);
  const gathered = selection.isOne && !session ? await findWithOthers(model, query) : undefined;
  const rows = gathered
    ? [gathered]
    : await call<Row[]>(session ?? model.database.client, model.name, 'findMany', query);
  if (!isBare) for (const row of rows) adopt(model, row, all);
  return rows;
}

/** Runs `create` or `update` for one row, and gives that row as `select` would load it. */
export async function writeLoading(
  model: Model,
  include: Include,
  write: (loading: Data) => Promise<Row>,
): Promise<Row> {
  const row = await write(loadingOf(model, include, false));
  adopt(model, row, include);
  return row;
}

/** The same, for an echo. */
export async function writeEchoed(model: Model, echo: Echo, write: (loading: Data) => Promise<Row>): Promise<Row> {
  return (echo.row = await writeLoading(model, extended(ROW_ALONE, { isStated: echo.include.isStated }), write));
}

export function keysOnly({ keys }: Model): Data {
  return { select: toRecord(keys.map(({ path }) => [path, true])) };
}

const loadings = { stored: new WeakMap<Include, Data>(), loaded: new WeakMap<Include, Data>() };

/** The client copies what it is given, so each is worked out once. */
function loadingOf(model: Model, include: Include | undefined, asStored: boolean | undefined): Data {
  // One that names nothing may be used for any model.
  if (!include || include.relations.size === 0) return describeLoading(model, include, asStored);
  const known = loadings[asStored ? 'stored' : 'loaded'];
  if (!known.has(include)) known.set(include, describeLoading(model, include, asStored));
  return known.get(include) as Data;
}

function describeLoading(model: Model, include: Include | undefined, asStored: boolean | undefined): Data {
  const hidden = [...model.columns.values()].filter(({ isHidden }) => (asStored || include?.isStated) && isHidden);
  const parts = [...(include?.relations ?? [])].map(([{ path, target, isMany }, inner]): [string, unknown] => {
    const own = describeLoading(target, inner, asStored);
    if (isMany) own.orderBy = target.keys.map((key) => ({ [key.path]: 'asc' }));
    return [path, Object.keys(own).length > 0 ? own : true];
  });
  const counts = [...(include?.counts.values() ?? [])].map(({ path }) => [path, true] as const);
  if (counts.length > 0) parts.push(['_count', { select: toRecord(counts) }]);
  const loading: Data = {};
  if (parts.length > 0) loading.include = toRecord(parts);
  if (hidden.length > 0) loading.omit = toRecord(hidden.map(({ path }) => [path, false]));
  return loading;
}

function adopt(model: Model, row: Row, include: Include | undefined): void {
  modelOfRow.set(row, model);
  if (include?.isStated) {
    const columns = [...model.columns.values()];
    markCells(
      row,
      columns.map((column) => column.read(row)),
    );
    for (const { isHidden, path } of columns) if (isHidden) delete row[path];
  }
  for (const [name, { path }] of include?.counts ?? []) row[name] = (row._count as Data)[path];
  for (const [{ path, target }, inner] of include?.relations ?? []) {
    const related = row[path] as Row | Row[] | null;
    if (Array.isArray(related)) for (const each of related) adopt(target, each, inner);
    else if (related) adopt(target, related, inner);
  }
}

function positionAt(operand: Operand, row: Row): Position[number] {
  const holder = operand.via.reduce((each, { path }) => each[path] as Row, row);
  return toPosition((operand as { column: Column }).column.read(holder));
}

function toPosition(value: unknown): Position[number] {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return (value instanceof Date ? value.toISOString().replace('Z', '+00:00') : (value ?? null)) as Position[number];
}

/** The app's scopes, which are only ever joined to the rest by `and`, and that rest. */
function apart(condition: Condition): { scopes: Condition[]; rest: Condition[] } {
  if (!('and' in condition)) {
    return 'scope' in condition ? { scopes: [condition], rest: [] } : { scopes: [], rest: [condition] };
  }
  const parts = condition.and.map(apart);
  return { scopes: parts.flatMap(({ scopes }) => scopes), rest: parts.flatMap(({ rest }) => rest) };
}

function needsClient({ database, name }: SchemaModel, where: Condition): boolean {
  return apart(where).scopes.length > 0 || isExtended(database.client, name, 'findMany');
}

/** SQL knows nothing of a scope or an extension, so where there is one, the client says which of all the keys are visible. */
async function findKeys(model: SchemaModel, selection: Selection): Promise<{ key: Row; position: Position }[]> {
  const { database, keys, tableName } = model;
  const { order = [], session, offset = 0, limit = Infinity } = selection;
  const { scopes, rest } = apart(selection.where);
  const isSieved = needsClient(model, selection.where);
  const records = await database.query(session, (statement) => {
    const query = new SqlQuery(statement, model, 's0');
    const cells = [...keys.map((key, index) => `${key.sql('s0')} AS k${index}`), ...query.positions(order)];
    const tail = `WHERE ${query.where({ and: rest })}${query.orderBy(order)}${isSieved ? '' : limitClause(selection)}`;
    return `SELECT ${cells.join(', ')} FROM ${statement.table(tableName)} s0${query.joins} ${tail}`;
  });
  const found = records.map((raw) => ({
    key: toRecord(keys.map((key, index) => [key.path, fromRaw(key, raw[`k${index}`])])),
    position: order.map((_, index) => toPosition(raw[`p${index}`])),
  }));
  if (!isSieved) return found;

  const visible = await call<Row[]>(session ?? database.client, model.name, 'findMany', {
    where: whereOf(model, { and: scopes }),
    ...keysOnly(model),
  });
  const names = new Set(visible.map((row) => identifyRow(keys, row)));
  return found.filter(({ key }) => names.has(identifyRow(keys, key))).slice(offset, offset + limit);
}

async function lock(model: SchemaModel, where: Condition, session: Session): Promise<void> {
  const { database, keys, tableName } = model;
  if (database.dialect === SQLITE) {
    await database.execute(session, (statement) => lockFileSql(statement, model));
    return;
  }
  await database.query(session, (statement) => {
    const query = new SqlQuery(statement, model, 's0');
    const order = keys.map((key) => key.sql('s0')).join(', ');
    return `SELECT 1 FROM ${statement.table(tableName)} s0 WHERE ${query.where(where)} ORDER BY ${order}${database.dialect.lock}`;
  });
}
