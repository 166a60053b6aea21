/** The steps around an `UPDATE` that both ORM adapters share. */

import { NotFound } from '../../http/exceptions.js';
import type { ChangeSet, RowUpdate, WriteResult } from '../../models/adapter/adapter.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import { reload } from '../../models/execution/select.js';
import { changeSetOf } from '../../models/query/column-values.js';
import { zip } from '../../models/query/lists.js';
import { isSameValue } from '../../models/query/values.js';
import { MYSQL } from '../dialects/dialects.js';
import type { SqlDatabase } from './sql-database.js';

type SqlModel = Model & { readonly database: SqlDatabase };

/**
 * Implements an adapter's `updateMany`. `update` writes the change sets of the rows that have a changed value, and
 * returns the number of rows that the database has counted.
 */
export async function updateChanged(
  model: SqlModel,
  writes: readonly RowUpdate[],
  connection: Connection,
  update: (changes: ChangeSet[]) => Promise<number>,
): Promise<WriteResult[]> {
  const planned = writes.map((write) => ({ write, change: changeSetOf(model, write) }));
  const changes = planned.map(({ change }) => change).filter(({ columns }) => columns.size > 0);
  if (changes.length > 0) await checkUpdated(model, changes, await update(changes), connection);
  return planned.map(({ write, change }) => ({ write, row: change.row, wroteColumns: change.columns.size > 0 }));
}

/**
 * Throws a 404 unless an `UPDATE` that counted `count` rows has stored all of the changes. A row may have been deleted,
 * may have left its scope, or may be protected by a policy or a trigger.
 */
export async function checkUpdated(
  model: SqlModel,
  changes: readonly ChangeSet[],
  count: number,
  connection: Connection,
): Promise<void> {
  if (count >= changes.length) return;
  // A low count is not proof of failure. MySQL can be set to count only the rows whose values differ, and on other
  // databases a trigger may skip an update that changes nothing.
  const rows = changes.map(({ row }) => row);
  const stored = await reload(model, rows, { connection, raw: true, forUpdate: true, where: changes[0]?.within });
  for (const [{ columns }, row] of zip(changes, stored)) {
    if (!row) throw new NotFound();
    if (model.database.dialect === MYSQL) continue;
    if (![...columns].every(([column, value]) => isSameValue(column, value, column.read(row)))) throw new NotFound();
  }
}
