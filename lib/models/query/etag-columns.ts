import { createPrivateTag } from '../../http/private-tags.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Row } from '../adapter/metadata.js';

// Kept beside the row, since it has hidden columns, and the app's listeners may change the row.
const storedCells = createPrivateTag<string>();

/** For a row that is loaded `withEtagColumns`: something that differs whenever one of its stored cells does. */
export function recordEtagColumns(row: Row, cells: readonly unknown[]): void {
  storedCells.set(row, toJson(cells.map((cell) => (cell instanceof Date ? cell.getTime() : cell))));
}

/** For a row that takes on the values of a newer copy. */
export function copyEtagColumns(from: Row, to: Row): void {
  storedCells.set(to, storedCells.get(from));
}

export function etagColumnsOf(row: Row): string | undefined {
  return storedCells.get(row);
}
