/** Applies access rules to the stored rows of other models that a write affects. */

import { PermissionDenied, unlessDenied } from '../../http/exceptions.js';
import type { WriteGuard } from '../access/write-guard.js';
import type { Link, RowUpdate } from '../adapter/adapter.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import { lockChildrenOf, reload, storedLinksOf } from '../execution/select.js';
import type { AccessRules } from '../rules/access-rules.js';
import type { DeletePlan } from './write-plan.js';

/**
 * Evaluates the rules for the children and the linked rows of locked rows, before those rows are written. The rules
 * may depend on the parent, and what counts is the state in which the client has seen it. The guard keeps the results.
 */
export async function checkRelatedInAdvance(
  guard: WriteGuard,
  updates: readonly RowUpdate[],
  connection: Connection,
): Promise<void> {
  for (const relation of new Set(updates.flatMap(({ links, children }) => [...links.keys(), ...children.keys()]))) {
    if (!guard.access.rules.restricts(relation.target)) continue;
    const writes = updates.filter(({ links, children }) => links.has(relation) || children.has(relation));
    const parents = writes.map(({ locked, instance }) => locked ?? instance);
    const stored = (await storedLinksOf(relation, parents, connection)).flat();
    await guard.hiddenRows(relation, stored);
    // The rows of a many-to-many relation are not locked yet.
    if (relation.junction) continue;
    for (const action of ['update', 'delete'] as const) {
      await unlessDenied(() => guard.deniedRows(relation.target, stored, action));
    }
  }
}

/** Applies the related model's access rules, for a relation whose related rows change when they are linked. */
export async function checkRelinkedRows(
  guard: WriteGuard,
  relation: Relation,
  added: readonly Link[],
  removed: readonly Link[],
  connection: Connection,
): Promise<void> {
  const { target, junction, orphanAction } = relation;
  if (added.length + removed.length === 0 || !guard.access.rules.restricts(target)) return;
  const relatedOf = (links: readonly Link[]): Row[] => links.map(([, related]) => related);
  const deletesOrphans = !junction && orphanAction !== 'unlink';
  const relinked = relatedOf(deletesOrphans ? added : [...added, ...removed]);
  await reload(target, relinked, { connection, raw: true, keysOnly: true, forUpdate: true });
  await guard.beforeRelink(relation, relinked);
  if (deletesOrphans) await guard.beforeDelete(target, relatedOf(removed));
}

/**
 * Throws unless the caller may delete these locked rows, and all the children that would go with them, hidden or not.
 * The whole tree is checked before any of it is deleted, because a child's rule may depend on its parent.
 */
export async function checkDeletion(
  guard: WriteGuard,
  plan: DeletePlan,
  rows: readonly Row[],
  connection: Connection,
): Promise<void> {
  await guard.beforeDelete(plan.model, rows);
  await checkChildDeletion(guard, plan, rows, connection, plan.model.deletedAt !== undefined);
}

async function checkChildDeletion(
  guard: WriteGuard,
  { children }: DeletePlan,
  parents: readonly Row[],
  connection: Connection,
  isSoft: boolean,
): Promise<void> {
  if (parents.length === 0) return;
  for (const [relation, serializer] of children) {
    const { target } = relation;
    const childPlan = serializer.planFor();
    const isKept = isSoft && !target.deletedAt;
    if (isKept || !hasRestrictedModel(guard.access.rules, childPlan)) continue;
    const rows = (await lockChildrenOf(relation, parents, connection, !isSoft)).flat();
    if ((await guard.deniedRows(target, rows, 'delete')).length > 0) throw new PermissionDenied();
    // A rule that goes through a soft-deleted row matches no row, so the children of such a row follow it.
    const liveRows = rows.filter((row) => target.deletedAt?.read(row) == null);
    await checkChildDeletion(guard, childPlan, liveRows, connection, isSoft);
  }
}

function hasRestrictedModel(rules: AccessRules, { model, children }: DeletePlan): boolean {
  return rules.restricts(model) || [...children.values()].some((child) => hasRestrictedModel(rules, child.planFor()));
}
