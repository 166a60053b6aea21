/**
 * Runs reads through a model's adapter, on the right connection and with database errors mapped to HTTP errors. This is
 * where access rules are applied to reads. A query's type makes its author say whose rules those are.
 */

import type { Binding } from '../../forms/core/binding.js';
import { attachedRedactorOf } from '../../forms/core/row-redactor.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended, isRecord } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection, Include, ReadOptions, SelectQuery, SelectResult } from '../adapter/query.js';
import { afterPosition, primaryKeysIn, tuplesIn } from '../query/conditions.js';
import { copyEtagColumns } from '../query/etag-columns.js';
import { NO_RELATIONS } from '../query/includes.js';
import { zip } from '../query/lists.js';
import { forgetRedaction } from '../query/redacted-copies.js';
import { copySoftDeletedRelations } from '../query/soft-deleted-relations.js';
import { hasPrimaryKey, identifyRow } from '../query/values.js';
import type { Access } from '../rules/request-access.js';
import { RestrictedQuery, type AccessOptions, type CursorQuery } from '../rules/restricted-query.js';
import { mapDatabaseErrors } from './database-errors.js';
import { recordLoadedRows } from './returning.js';
import { currentConnection } from './transactions.js';

/**
 * Says whose rules a read follows. Only a read of raw rows may leave that out: it serves a lock or a check, and its
 * rows are never sent.
 */
export type ReadAccess = AccessOptions &
  ({ readonly access: Access } | { readonly raw: true; readonly access?: never });

/** The parts of a query other than the condition that selects its rows, which it may narrow with its own `where`. */
export type PartialQuery = Partial<CursorQuery> & ReadAccess;

/** Loads rows. Unless the query names a connection, it runs in the current transaction if there is one. */
export async function select(model: Model, query: CursorQuery & ReadAccess): Promise<SelectResult> {
  const { adapter, database } = model;
  const restricted = query.access ? await RestrictedQuery.of(query.access, model, query) : undefined;
  const allowed = withCursorCondition(restricted?.query ?? query);
  const connection = query.connection ?? currentConnection(database);
  const pending = adapter.select(connection ? extended(allowed, { connection }) : allowed);
  const result = await mapDatabaseErrors(database, pending);
  recordLoadedRows(model, result.rows, query);
  return restricted ? restricted.complete(result) : result;
}

/** Counts the rows that `select` would return. */
export async function countMatching(
  model: Model,
  query: Pick<SelectQuery, 'where' | 'connection' | 'usePrimary'> & ReadAccess,
): Promise<number> {
  const { adapter, database } = model;
  const { where } = query.access ? (await RestrictedQuery.of(query.access, model, query)).query : query;
  const connection = query.connection ?? currentConnection(database);
  return mapDatabaseErrors(database, adapter.count(where, { connection, usePrimary: query.usePrimary }));
}

/** The cursor's condition is built after the rules have been applied, because they may change the order. */
function withCursorCondition(query: CursorQuery): SelectQuery {
  const { where, order = [], after } = query;
  return after ? extended(query, { where: { and: [where, afterPosition(order, after)] } }) : query;
}

/**
 * Runs `query` once for each condition, and returns all the rows. `tuplesIn` splits a long list into such conditions.
 */
export async function selectEach(model: Model, conditions: readonly Condition[], query: PartialQuery): Promise<Row[]> {
  let rows: Row[] = [];
  for (const condition of conditions) {
    const where = query.where ? { and: [condition, query.where] } : condition;
    const result = await select(model, { ...query, where });
    rows = rows.length === 0 ? result.rows : rows.concat(result.rows);
  }
  return rows;
}

/**
 * Loads a new copy of each row from the primary. The copies are in the rows' order, with undefined for a missing row.
 */
export async function reload(model: Model, rows: readonly Row[], query: PartialQuery): Promise<(Row | undefined)[]> {
  const copies = await selectEach(model, primaryKeysIn(model, rows), { usePrimary: true, namesRows: true, ...query });
  if (rows.length === 1) return [copies[0]];
  const byKey = new Map(copies.map((copy) => [identifyRow(model.primaryKeys, copy), copy]));
  return rows.map((row) => byKey.get(identifyRow(model.primaryKeys, row)));
}

/** Reloads saved rows, and merges the new values into them. A row without a primary key is left as it is. */
export async function refresh(
  model: Model,
  rows: readonly Row[],
  { include, connection, access }: { include: Include | undefined; connection: Connection | undefined; access: Access },
): Promise<void> {
  const saved = rows.filter((row) => hasPrimaryKey(model, row));
  if (saved.length === 0) return;
  const query = { include, connection, access, withDeleted: true, withHidden: true, withHiddenRelated: true };
  for (const [row, copy] of zip(saved, await reload(model, saved, query))) {
    if (copy) mergeInto(model, row, copy, include);
    // A save without rules may be given a row that was loaded for a caller. What was known of that row is outdated.
    if (access) access.replaceResults(row, copy);
    else attachedRedactorOf(row)?.forget(row);
  }
}

/** Copies the values of a newer copy into a row. A hidden column keeps the value that the row has. */
export function mergeInto(model: Model, row: Row, copy: Row, include: Include | undefined): void {
  for (const [name, value] of Object.entries(copy)) {
    if (value !== undefined && !model.columns.get(name)?.isHidden) row[name] = value;
  }
  forgetRedaction(row);
  if (include) copySoftDeletedRelations(copy, row);
  copyEtagColumns(copy, row);
}

/**
 * Returns the options for a read during validation. It joins the app's transaction, and only a GET may use a replica.
 */
export function readOptionsOf({ database }: Model, { transaction, request }: Binding): ReadOptions {
  return { connection: database.connectionOf(transaction), usePrimary: request?.method !== 'GET' };
}

/** Returns a column's stored value in the row that is being updated. It queries if the instance lacks the column. */
export function storedValue(model: Model, column: Column, binding: Binding): MaybePromise<unknown> {
  const instance = binding.instance as Row;
  const loaded = column.isHidden ? undefined : column.read(instance);
  if (loaded != null) return loaded;
  const query = { ...readOptionsOf(model, binding), raw: true, withDeleted: true } as const;
  return reload(model, [instance], query).then(([row]) => row && column.read(row));
}

/**
 * Locks and returns each parent's related rows, as raw rows, for a relation that has no junction table. The parents
 * must have the relation's join columns, even if those are hidden.
 */
export async function lockChildrenOf(
  relation: Relation,
  parents: readonly Row[],
  connection: Connection,
  withDeleted = false,
): Promise<Row[][]> {
  const parentColumns = relation.joinColumns.map(([column]) => column);
  const childColumns = relation.joinColumns.map(([, column]) => column);
  const tuples = parents
    .map((parent) => parentColumns.map((column) => column.read(parent)))
    .filter((tuple) => tuple.every((value) => value != null));
  const query = { connection, withDeleted, raw: true, forUpdate: true } as const;
  const children = await selectEach(relation.target, tuplesIn(childColumns, tuples), query);

  const byParent = new Map(parents.map((parent): [string, Row[]] => [identifyRow(parentColumns, parent), []]));
  for (const child of children) byParent.get(identifyRow(childColumns, child))?.push(child);
  return parents.map((parent) => byParent.get(identifyRow(parentColumns, parent)) ?? []);
}

/** Returns the rows that each row's relation holds now. */
export async function storedLinksOf(
  relation: Relation,
  rows: readonly Row[],
  connection: Connection,
  mayLock = true,
): Promise<Row[][]> {
  // Rows that hold the foreign key are locked, or another request could move one to a new parent before it is unlinked.
  if (mayLock && !relation.junction) return lockChildrenOf(relation, rows, connection);
  const include = { relations: new Map([[relation, NO_RELATIONS]]), counts: NO_RELATIONS.counts };
  const copies = await reload(relation.model, rows, { include, connection, withDeleted: true, raw: true });
  return copies.map((copy) => [copy && relation.read(copy)].flat().filter(isRecord));
}
