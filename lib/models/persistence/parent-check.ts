/** Makes sure that a nested viewset's new row is committed only under a parent that is still where its URL says. */

import { NotFound } from '../../http/exceptions.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Condition, Connection } from '../adapter/query.js';
import { countMatching, reload } from '../execution/select.js';
import { currentConnection } from '../execution/transactions.js';
import { lineageOf, type Parent } from '../nesting/parents.js';
import { columnIn, EVERY_ROW, everyCondition } from '../query/conditions.js';
import type { Access } from '../rules/request-access.js';
import { hasPendingRows } from './pending-rows.js';
import type { RowWriter } from './row-writer.js';

/**
 * Throws a 404 if the parent has been deleted or moved, or has left its scope, since it was loaded. Otherwise the
 * parent can't change until the transaction ends.
 */
export async function lockParent(parent: Parent, access: Access, connection: Connection): Promise<void> {
  if (!(await isInPlace(parent, access, connection))) throw new NotFound();
}

/**
 * Whether the parent is locked before these rows are inserted, and not after. That avoids a deadlock with a delete of
 * the parent. But the app's own code may write the parent on another connection, and would wait for the lock for ever.
 */
export function locksParentFirst({ plan, overrides }: RowWriter, writes: readonly RowWrite[]): boolean {
  const runsNoAppCode = (write: RowWrite): boolean =>
    write.children.size === 0 &&
    [...write.links.keys()].every(({ junction }) => junction) &&
    !hasPendingRows(plan, write.data) &&
    plan.model.adapter.canAutocommit?.('insert', write) === true;
  return !overrides.has('create') && writes.every(runsNoAppCode);
}

/** Tells after a failed save whether the parent has been deleted or moved. If the database can't say, it has not. */
export function isKnownToBeGone(
  parent: Parent,
  access: Access,
  appConnection: Connection | undefined,
): Promise<boolean> {
  const connection = appConnection ?? currentConnection(parent.relation.target.database);
  return isInPlace(parent, access, connection).then(
    (isThere) => !isThere,
    () => false,
  );
}

/** Whether the parent and its own parents are all as they were found. In a transaction, this locks the parent. */
async function isInPlace(parent: Parent, access: Access, connection: Connection | undefined): Promise<boolean> {
  const model = parent.relation.target;
  if (connection) {
    // A lock also misses a row that a row-level security policy lets the caller read but not update. So its result
    // counts only where the queries below may see an older version of the row.
    const { mayReadOldSnapshot } = model.database;
    const where = mayReadOldSnapshot ? asFound(parent) : undefined;
    const query = { connection, where, raw: true, keysOnly: true, forUpdate: true, prefersSharedLock: true } as const;
    const [locked] = await reload(model, [parent.row], query);
    if (mayReadOldSnapshot && !locked) return false;
  }
  // One query covers all of the levels, but a Prisma extension hides rows only from a query of their own model.
  for (const level of lineageOf(parent)) {
    const { target } = level.relation;
    if (level !== parent && !target.adapter.mayHideRows) continue;
    const query = { where: asFoundAtEveryLevel(level), access, connection, usePrimary: true };
    if ((await countMatching(target, query)) === 0) return false;
  }
  return true;
}

/** Matches the parent if it is in its scope, and still has the values that a foreign key to it holds. */
function asFound({ relation, row, scope }: Parent): Condition {
  const columns = new Set([
    ...relation.target.primaryKeys,
    ...relation.joinColumns.map(([, referenced]) => referenced),
  ]);
  return everyCondition([...Array.from(columns, (column) => columnIn(column, [column.read(row)])), scope]);
}

function asFoundAtEveryLevel(parent: Parent): Condition {
  const { outer } = parent;
  const underOuter = outer ? { some: outer.relation, via: [], where: asFoundAtEveryLevel(outer) } : EVERY_ROW;
  return everyCondition([asFound(parent), underOuter]);
}
