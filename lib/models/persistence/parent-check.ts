/** Makes sure that a nested viewset's new row is committed only under a parent that is still where its URL says. */

import { NotFound } from '../../http/exceptions.js';
import type { Condition, Connection } from '../adapter/query.js';
import { countMatching, reload } from '../execution/select.js';
import { refersTo, type Parent } from '../nesting/parents.js';
import { everyCondition, primaryKeysIn } from '../query/conditions.js';
import type { Access } from '../rules/request-access.js';
import { RestrictedQuery } from '../rules/restricted-query.js';

/**
 * Runs `insert`, and throws a 404 if the parent has been deleted or moved since it was loaded. The parent is then kept
 * from changing until the transaction ends.
 *
 * The lock comes after the insert. Before it, an override or a listener that writes the parent on another connection
 * would wait for the lock for ever.
 */
export async function insertUnder<T>(
  parent: Parent,
  access: Access,
  connection: Connection,
  insert: () => Promise<T>,
): Promise<T> {
  // With one writer, the lock blocks nothing that the insert itself wouldn't, and no other connection can be asked.
  const locksFirst = parent.relation.target.database.hasOneWriter;
  if (locksFirst) await lockInPlace(parent, access, connection);
  const result = await insert();
  if (!locksFirst) await lockInPlace(parent, access, connection);
  return result;
}

/** Tells after a failed insert whether the parent has been deleted or moved. If the database can't say, it has not. */
export function isKnownToBeGone(parent: Parent, access: Access, connection: Connection | undefined): Promise<boolean> {
  return isInPlace(parent, access, connection).then(
    (isThere) => !isThere,
    () => false,
  );
}

/** Whether the parent exists, is under its own parents, and is readable and in scope, as is each of those. */
async function isInPlace(parent: Parent, access: Access, connection: Connection | undefined): Promise<boolean> {
  const where = inPlaceCondition(parent);
  return (await countMatching(parent.relation.target, { where, access, connection, usePrimary: true })) > 0;
}

async function lockInPlace(parent: Parent, access: Access, connection: Connection): Promise<void> {
  const { row, outer, relation } = parent;
  const model = relation.target;
  const { hasOneWriter, mayReadOldSnapshot } = model.database;
  const where = outer && refersTo(outer);
  const lock = { connection, where, raw: true, keysOnly: true, forUpdate: true, isReferenced: true } as const;
  const [locked] = await reload(model, [row], lock);
  // A lock also misses a row that a row-level security policy lets the caller read but not update. So its result counts
  // only where the next query may be out of date.
  if (!locked && mayReadOldSnapshot) throw new NotFound();
  if (await isInPlace(parent, access, connection)) return;

  // The save itself may have moved the parent out of its scope, as a last payment closes an invoice. Another
  // connection then still sees the parent in place.
  const mayBeOwnChange = locked !== undefined && !hasOneWriter;
  if (!mayBeOwnChange || !(await isCommittedInPlace(parent, access))) throw new NotFound();
}

async function isCommittedInPlace(parent: Parent, access: Access): Promise<boolean> {
  const model = parent.relation.target;
  const query = { where: inPlaceCondition(parent) };
  const { where } = access ? (await RestrictedQuery.of(access, model, query)).query : query;
  return (await model.adapter.count(where, { usePrimary: true })) > 0;
}

function inPlaceCondition({ relation, row, scope, outer }: Parent): Condition {
  const underOuter = outer ? [{ some: outer.relation, via: [], where: inPlaceCondition(outer) }] : [];
  return everyCondition([...primaryKeysIn(relation.target, [row]), scope, ...underOuter]);
}
