/**
 * Keeps a snapshot of a loaded row's stored column values, from which its ETag is computed. The row's own properties
 * can't be used, because they leave out hidden columns and the app's listeners may change them.
 */
import { createPrivateTag } from '../../http/private-tags.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Row } from '../adapter/metadata.js';

const snapshots = createPrivateTag<string>();

/**
 * An adapter calls this for each row that it loads `withEtagColumns`. The values may be in any form, as long as they
 * change whenever one of the row's stored columns does.
 */
export function recordEtagColumns(row: Row, values: readonly unknown[]): void {
  snapshots.set(row, toJson(values.map((value) => (value instanceof Date ? value.getTime() : value))));
}

/** Copies the snapshot from a reloaded row to the row object that receives its values. */
export function copyEtagColumns(from: Row, to: Row): void {
  snapshots.set(to, snapshots.get(from));
}

/** Returns the row's snapshot, or undefined if the row was not loaded `withEtagColumns`. */
export function etagColumnsOf(row: Row): string | undefined {
  return snapshots.get(row);
}
