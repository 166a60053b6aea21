import type { Binding } from '../forms/binding.js';
import type { Eventually } from '../http/eventually.js';
import { extended } from '../http/records.js';
import { amongRows } from './conditions.js';
import { copyDeletedLinks } from './deleted-links.js';
import { markLoaded } from './echoes.js';
import { copyCells } from './row-state.js';
import type { Access, Column, Condition, Found, Include, Model, Row, Selection, Session } from './seam.js';
import { answeringFaults, currentSession } from './transactions.js';
import { identifyRow } from './values.js';

/** Reads inside the save that is under way, if there is one. */
export async function select(model: Model, selection: Selection): Promise<Found> {
  const { table, database } = model;
  const session = selection.session ?? currentSession(database);
  const found = await answeringFaults(database, table.select(session ? extended(selection, { session }) : selection));
  markLoaded(model, found.rows, selection);
  return found;
}

/** For several conditions of `amongTuples`, each with the rest of `selection`. */
export async function selectEach(
  model: Model,
  conditions: readonly Condition[],
  selection: Partial<Selection>,
): Promise<Row[]> {
  const chunks: Row[][] = [];
  for (const condition of conditions) {
    const where = selection.where ? { and: [condition, selection.where] } : condition;
    chunks.push((await select(model, extended(selection, { where }))).rows);
  }
  return chunks.length === 1 ? (chunks[0] as Row[]) : chunks.flat();
}

/** The database's copy of each row, in their order. */
export async function reread(
  model: Model,
  rows: readonly Row[],
  selection: Partial<Selection>,
): Promise<(Row | undefined)[]> {
  const found = await selectEach(model, amongRows(model, rows), { isFresh: true, ...selection });
  if (rows.length === 1) return [found[0]];
  const byKey = new Map(found.map((row) => [identifyRow(model.keys, row), row]));
  return rows.map((row) => byKey.get(identifyRow(model.keys, row)));
}

/** Gives saved rows what the database holds for them. */
export async function refresh(
  model: Model,
  rows: readonly Row[],
  include: Include | undefined,
  session?: Session,
): Promise<void> {
  const keyed = rows.filter((row) => model.keys.length > 0 && model.keys.every((key) => row && key.read(row) != null));
  if (keyed.length === 0) return;
  const copies = await reread(model, keyed, { include, session, withDeleted: true });
  keyed.forEach((row, index) => {
    const copy = copies[index];
    if (copy) takeOn(model, row, copy, include);
  });
}

/** Gives a row the values of a newer copy. A hidden column keeps what it was given. */
export function takeOn(model: Model, row: Row, copy: Row, include: Include | undefined): void {
  for (const [name, value] of Object.entries(copy)) {
    if (value !== undefined && !model.columns.get(name)?.isHidden) row[name] = value;
  }
  if (include) copyDeletedLinks(copy, row);
  copyCells(copy, row);
}

/** How a form's checks read: in the app's transaction if it gave one, and from a replica only for a query's sake. */
export function accessOf({ database }: Model, { transaction, request }: Binding): Access {
  return { session: database.sessionOf(transaction), isFresh: request?.method !== 'GET' };
}

/** A column of the row that is being updated, which has to be read if rows are loaded without it. */
export function storedValue(model: Model, column: Column, binding: Binding): Eventually<unknown> {
  const instance = binding.instance as Row;
  const known = column.isHidden ? undefined : column.read(instance);
  if (known != null) return known;
  const selection = { ...accessOf(model, binding), asStored: true, withDeleted: true };
  return reread(model, [instance], selection).then(([row]) => row && column.read(row));
}
