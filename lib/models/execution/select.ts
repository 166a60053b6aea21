/** Runs reads through a model's adapter, on the right connection and with database errors mapped to HTTP errors. */

import type { Binding } from '../../forms/core/binding.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection, Include, ReadOptions, SelectQuery, SelectResult } from '../adapter/query.js';
import { primaryKeysIn, tuplesIn } from '../query/conditions.js';
import { copyEtagColumns } from '../query/etag-columns.js';
import { zip } from '../query/lists.js';
import { copySoftDeletedRelations } from '../query/soft-deleted-relations.js';
import { identifyRow } from '../query/values.js';
import { mapDatabaseErrors } from './database-errors.js';
import { recordLoadedRows } from './returning.js';
import { currentConnection } from './transactions.js';

/** Loads rows. Unless the query names a connection, it runs in the current transaction if there is one. */
export async function select(model: Model, query: SelectQuery): Promise<SelectResult> {
  const { adapter, database } = model;
  const connection = query.connection ?? currentConnection(database);
  const pending = adapter.select(connection ? extended(query, { connection }) : query);
  const result = await mapDatabaseErrors(database, pending);
  recordLoadedRows(model, result.rows, query);
  return result;
}

/**
 * Runs `query` once for each condition, and returns all the rows. `tuplesIn` splits a long list into such conditions.
 */
export async function selectEach(
  model: Model,
  conditions: readonly Condition[],
  query: Partial<SelectQuery>,
): Promise<Row[]> {
  let rows: Row[] = [];
  for (const condition of conditions) {
    const where = query.where ? { and: [condition, query.where] } : condition;
    const result = await select(model, extended(query, { where }));
    rows = rows.length === 0 ? result.rows : rows.concat(result.rows);
  }
  return rows;
}

/**
 * Loads a new copy of each row from the primary. The copies are in the rows' order, with undefined for a missing row.
 */
export async function reload(
  model: Model,
  rows: readonly Row[],
  query: Partial<SelectQuery>,
): Promise<(Row | undefined)[]> {
  const copies = await selectEach(model, primaryKeysIn(model, rows), { usePrimary: true, ...query });
  if (rows.length === 1) return [copies[0]];
  const byKey = new Map(copies.map((copy) => [identifyRow(model.primaryKeys, copy), copy]));
  return rows.map((row) => byKey.get(identifyRow(model.primaryKeys, row)));
}

/** Reloads saved rows, and merges the new values into them. A row without a primary key is left as it is. */
export async function refresh(
  model: Model,
  rows: readonly Row[],
  include: Include | undefined,
  connection?: Connection,
): Promise<void> {
  const { primaryKeys } = model;
  // An app's `create` or `update` may have returned something other than a row, even undefined.
  const saved = rows.filter(
    (row) => primaryKeys.length > 0 && primaryKeys.every((key) => row && key.read(row) != null),
  );
  if (saved.length === 0) return;
  const copies = await reload(model, saved, { include, connection, withDeleted: true });
  for (const [row, copy] of zip(saved, copies)) {
    if (copy) mergeInto(model, row, copy, include);
  }
}

/** Copies the values of a newer copy into a row. A hidden column keeps the value that the row has. */
export function mergeInto(model: Model, row: Row, copy: Row, include: Include | undefined): void {
  for (const [name, value] of Object.entries(copy)) {
    if (value !== undefined && !model.columns.get(name)?.isHidden) row[name] = value;
  }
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
  const query = { ...readOptionsOf(model, binding), raw: true, withDeleted: true };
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
  const query = { connection, withDeleted, raw: true, forUpdate: true };
  const children = await selectEach(relation.target, tuplesIn(childColumns, tuples), query);

  const byParent = new Map(parents.map((parent): [string, Row[]] => [identifyRow(parentColumns, parent), []]));
  for (const child of children) byParent.get(identifyRow(childColumns, child))?.push(child);
  return parents.map((parent) => byParent.get(identifyRow(parentColumns, parent)) ?? []);
}
