import type { ModelAdapter, RowWrite } from '../adapter/adapter.js';
import type { Connection } from '../adapter/query.js';
import { atomically } from '../execution/transactions.js';
import { attributeToRow } from './error-attribution.js';
import type { WritePlan } from './write-plan.js';

/**
 * Calls `writeBatch` once with all the writes if the adapter can write them together, and otherwise once for each
 * write. Returns the results in the order of the writes.
 *
 * A database doesn't say which row of a batch it has rejected. So a batch runs in a savepoint, and if it fails it is
 * repeated row by row, to attribute the error to the right row.
 */
export async function writeInBatches<Write extends RowWrite, Result>(
  plan: WritePlan,
  operation: 'insert' | 'update',
  writes: readonly Write[],
  connection: Connection,
  writeBatch: (batch: readonly Write[]) => Promise<Result[]>,
): Promise<Result[]> {
  const { database, adapter } = plan.model;
  if (writes.length > 1 && canBatch(adapter, operation, writes)) {
    try {
      return await atomically(database, () => writeBatch(writes), { connection });
    } catch (error) {
      if (!(await database.parseError(error, connection))) throw error;
    }
  }
  const results: Result[] = [];
  for (const [index, write] of writes.entries()) {
    try {
      results.push(...(await writeBatch([write])));
    } catch (error) {
      throw await attributeToRow(error, plan, { values: write.values, index }, connection);
    }
  }
  return results;
}

/** Whether the adapter has `insertMany` or `updateMany`, and that method can take all of these writes. */
export function canBatch(adapter: ModelAdapter, operation: 'insert' | 'update', writes: readonly RowWrite[]): boolean {
  const hasMethod = operation === 'insert' ? adapter.insertMany !== undefined : adapter.updateMany !== undefined;
  // A write that could autocommit is one plain statement, with no hook to run for its row, so it can join a batch too.
  return hasMethod && writes.every((write) => adapter.canAutocommit?.(operation, write));
}
