import { NotFound } from '../../http/exceptions.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import { reload } from '../../models/execution/select.js';
import type { RowUpdate } from '../../models/query/column-values.js';
import { isSameValue } from '../../models/query/values.js';
import { MYSQL } from '../dialects/dialects.js';
import type { SqlDatabase } from './sql-database.js';

/**
 * Throws a 404 unless an UPDATE that counted `count` rows has stored all of the changes. A row may have been deleted,
 * have left its scope, or be protected by a policy or a trigger.
 */
export async function checkUpdated(
  model: Model & { readonly database: SqlDatabase },
  changes: readonly RowUpdate[],
  count: number,
  connection: Connection,
): Promise<void> {
  if (count >= changes.length) return;
  const rows = changes.map(({ row }) => row);
  const stored = await reload(model, rows, { connection, raw: true, forUpdate: true, where: changes[0]?.within });
  // MySQL may be set to count only the rows that differ, and elsewhere a trigger may skip those that don't.
  const isStored = ({ cells }: RowUpdate, index: number): boolean => {
    const row = stored[index];
    if (!row || model.database.dialect === MYSQL) return row !== undefined;
    return [...cells].every(([column, value]) => isSameValue(column, value, column.read(row)));
  };
  if (!changes.every(isStored)) throw new NotFound();
}
