import type { Binding } from '../../forms/core/binding.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection, Include, ReadOptions, SelectQuery, SelectResult } from '../adapter/query.js';
import { primaryKeysIn } from '../query/conditions.js';
import { copyEtagColumns } from '../query/etag-columns.js';
import { copySoftDeletedRelations } from '../query/soft-deleted-relations.js';
import { identifyRow } from '../query/values.js';
import { markLoaded } from './returning.js';
import { currentConnection, mapDatabaseErrors } from './transactions.js';

/** Reads inside the save that is under way, if there is one. */
export async function select(model: Model, selection: SelectQuery): Promise<SelectResult> {
  const { adapter: table, database } = model;
  const connection = selection.connection ?? currentConnection(database);
  const found = await mapDatabaseErrors(
    database,
    table.select(connection ? extended(selection, { connection }) : selection),
  );
  markLoaded(model, found.rows, selection);
  return found;
}

/** For several conditions of `tuplesIn`, each with the rest of `selection`. */
export async function selectEach(
  model: Model,
  conditions: readonly Condition[],
  selection: Partial<SelectQuery>,
): Promise<Row[]> {
  const chunks: Row[][] = [];
  for (const condition of conditions) {
    const where = selection.where ? { and: [condition, selection.where] } : condition;
    chunks.push((await select(model, extended(selection, { where }))).rows);
  }
  return chunks.length === 1 ? (chunks[0] as Row[]) : chunks.flat();
}

/** The database's copy of each row, in their order. */
export async function reload(
  model: Model,
  rows: readonly Row[],
  selection: Partial<SelectQuery>,
): Promise<(Row | undefined)[]> {
  const found = await selectEach(model, primaryKeysIn(model, rows), { usePrimary: true, ...selection });
  if (rows.length === 1) return [found[0]];
  const byKey = new Map(found.map((row) => [identifyRow(model.primaryKeys, row), row]));
  return rows.map((row) => byKey.get(identifyRow(model.primaryKeys, row)));
}

/** Gives saved rows what the database holds for them. */
export async function refresh(
  model: Model,
  rows: readonly Row[],
  include: Include | undefined,
  connection?: Connection,
): Promise<void> {
  const keyed = rows.filter(
    (row) => model.primaryKeys.length > 0 && model.primaryKeys.every((key) => row && key.read(row) != null),
  );
  if (keyed.length === 0) return;
  const copies = await reload(model, keyed, { include, connection, withDeleted: true });
  keyed.forEach((row, index) => {
    const copy = copies[index];
    if (copy) mergeInto(model, row, copy, include);
  });
}

/** Gives a row the values of a newer copy. A hidden column keeps what it was given. */
export function mergeInto(model: Model, row: Row, copy: Row, include: Include | undefined): void {
  for (const [name, value] of Object.entries(copy)) {
    if (value !== undefined && !model.columns.get(name)?.isHidden) row[name] = value;
  }
  if (include) copySoftDeletedRelations(copy, row);
  copyEtagColumns(copy, row);
}

/** How a form's checks read: in the app's transaction if it gave one, and from a replica only for a query's sake. */
export function readOptionsOf({ database }: Model, { transaction, request }: Binding): ReadOptions {
  return { connection: database.connectionOf(transaction), usePrimary: request?.method !== 'GET' };
}

/** A column of the row that is being updated, which has to be read if rows are loaded without it. */
export function storedValue(model: Model, column: Column, binding: Binding): MaybePromise<unknown> {
  const instance = binding.instance as Row;
  const known = column.isHidden ? undefined : column.read(instance);
  if (known != null) return known;
  const selection = { ...readOptionsOf(model, binding), raw: true, withDeleted: true };
  return reload(model, [instance], selection).then(([row]) => row && column.read(row));
}
