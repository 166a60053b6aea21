/** Builds the copies of rows that `Redactor` returns, and remembers the whole row that each was made from. */

import { copyWithheld, withhold } from '../../forms/core/withheld.js';
import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord, type Data } from '../../http/records.js';
import type { Row } from '../adapter/metadata.js';
import { copyEtagColumns } from './etag-columns.js';
import { copySoftDeletedRelations } from './soft-deleted-relations.js';
import { isWithin } from './values.js';

const wholeRows = createPrivateTag<Row>();

/** Makes `copy` stand for `row`. Its ETag will not depend on the columns at `unreadablePaths`. */
export function recordRedaction(row: Row, copy: Row, unreadablePaths: readonly string[]): void {
  wholeRows.set(copy, wholeRowOf(row));
  copySoftDeletedRelations(row, copy);
  copyWithheld(row, copy);
  copyEtagColumns(row, copy, (column) => unreadablePaths.some((path) => isWithin(column.path, path)));
}

/** Returns the row that a redacted copy was made from. Any other row is returned as it is. */
export function wholeRowOf(row: Row): Row {
  return wholeRows.get(row) ?? row;
}

/** Makes a redacted copy an ordinary row again, because all of its values have been reloaded. */
export function forgetRedaction(row: Row): void {
  if (!wholeRows.get(row)) return;
  wholeRows.set(row, undefined);
  copyWithheld({}, row);
}

/** Sets a property of a copy, without changing an embedded object that it shares with the whole row. */
export function setOnCopy(copy: Row, path: string, value: unknown): void {
  const { holder, key } = ownHolderOf(copy, path);
  if (holder) Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Removes a property from a copy, without changing an embedded object that it shares with the whole row. */
export function withholdFromCopy(copy: Row, path: string): void {
  const { holder, key } = ownHolderOf(copy, path);
  if (holder) withhold(holder, key);
}

/** Copies each embedded object on the way to a path, and returns the last. It is undefined if one is missing. */
function ownHolderOf(copy: Row, path: string): { holder: Data | undefined; key: string } {
  const names = path.split('.');
  const key = names.pop() as string;
  let holder = copy;
  for (const name of names) {
    const shared = holder[name];
    if (!isRecord(shared)) return { holder: undefined, key };
    const embedded = copyEmbedded(shared);
    copyWithheld(shared, embedded);
    holder = holder[name] = embedded;
  }
  return { holder, key };
}

/** The copy is constructed, as the ORM constructs an embedded object, so that it has its class's private members. */
function copyEmbedded(embedded: Data): Data {
  const type = Reflect.getPrototypeOf(embedded)?.constructor ?? Object;
  const copy = Reflect.construct(type, []) as Data;
  for (const name of Object.keys(copy)) if (!Object.hasOwn(embedded, name)) delete copy[name];
  return Object.assign(copy, embedded);
}
