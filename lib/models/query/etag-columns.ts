/**
 * Keeps a snapshot of a loaded row's stored column values, from which its ETag is computed. The row's own properties
 * can't be used, because they leave out hidden columns and the app's listeners may change them.
 */
import { createPrivateTag } from '../../http/private-tags.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Column, Row } from '../adapter/metadata.js';
import { zip } from './lists.js';

interface Snapshot {
  readonly columns: readonly Column[];
  /** The JSON of each column's value. */
  readonly values: readonly string[];
}

const snapshots = createPrivateTag<Snapshot>();

/**
 * An adapter calls this for each row that it loads `withEtagColumns`. The values may be in any form, as long as each
 * changes whenever its stored column does.
 */
export function recordEtagColumns(row: Row, columns: readonly Column[], values: readonly unknown[]): void {
  const toText = (value: unknown): string => toJson(value instanceof Date ? value.getTime() : (value ?? null));
  snapshots.set(row, { columns, values: values.map(toText) });
}

/** Copies the snapshot from one row object to another. The columns that `isLeftOut` accepts become null in the copy. */
export function copyEtagColumns(from: Row, to: Row, isLeftOut?: (column: Column) => boolean): void {
  const snapshot = snapshots.get(from);
  if (!snapshot || !isLeftOut) return snapshots.set(to, snapshot);
  const values = zip(snapshot.columns, snapshot.values).map(([column, value]) => (isLeftOut(column) ? 'null' : value));
  snapshots.set(to, { columns: snapshot.columns, values });
}

/** Returns the row's snapshot as JSON, or undefined if the row was not loaded `withEtagColumns`. */
export function etagColumnsOf(row: Row): string | undefined {
  const snapshot = snapshots.get(row);
  return snapshot && `[${snapshot.values.join()}]`;
}
