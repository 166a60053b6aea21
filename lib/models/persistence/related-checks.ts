/** Applies access rules to the stored rows of other models that a write affects. */

import { PermissionDenied } from '../../http/exceptions.js';
import { isRecord, type Data } from '../../http/records.js';
import type { RowUpdate, RowWrite } from '../adapter/adapter.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { GuardedSave } from '../contracts/nested-serializer.js';
import { lockChildrenOf, reload, storedLinksOf } from '../execution/select.js';
import { eagerIncludeOf } from '../query/includes.js';
import { isInverseSide } from '../query/paths.js';
import { hasPrimaryKey, readPath, rowId } from '../query/values.js';
import type { AccessRules } from '../rules/access-rules.js';
import { NO_RULES } from '../rules/request-access.js';
import { describeRelink } from './row-write.js';
import type { DeletePlan } from './write-plan.js';

/**
 * Evaluates the rules for the children and the linked rows of locked rows, at every depth, before those rows are
 * written. The rules may depend on a parent, and what counts is the state in which the client has seen it.
 */
export function checkRelatedInAdvance(
  context: GuardedSave,
  plan: DeletePlan,
  updates: readonly RowUpdate[],
): Promise<void> {
  const parents = updates.map(({ locked, instance }) => locked ?? instance);
  const items = updates.map(({ data }) => data);
  return evaluateRelated(context, plan, parents, items, false);
}

/** `items` is the data of `parents`. If `mayBeDropped`, the parents may be deleted together with all their children. */
async function evaluateRelated(
  context: GuardedSave,
  plan: DeletePlan,
  parents: readonly Row[],
  items: readonly Data[],
  mayBeDropped: boolean,
): Promise<void> {
  const { guard, connection } = context;
  const { rules } = guard.access;
  for (const relation of parents.length > 0 ? plan.model.relations.values() : []) {
    const given = items.map((item) => readPath(item, relation.path)).filter((value) => value !== undefined);
    const childPlan = plan.children.get(relation)?.planFor();
    const isRestricted = childPlan
      ? reachesRules(rules, childPlan)
      : relation.foreignKeyOn !== 'self' && rules.restricts(relation.target);
    if (!isRestricted || (given.length === 0 && !(childPlan && mayBeDropped))) continue;

    const stored = (await storedLinksOf(relation, parents, connection)).flat();
    await guard.hiddenRows(relation, stored);
    // The rows of a many-to-many relation are not locked yet.
    if (!relation.junction) await guard.evaluateInAdvance(relation, stored, childPlan !== undefined);
    if (childPlan) await evaluateRelated(context, childPlan, stored, given.flat().filter(isRecord), true);
  }
}

/** The rows of one row's relation, before and after a write. */
interface LinkChange {
  /** The row that has the relation. It is undefined if it has not been inserted yet. */
  readonly parent: Row | undefined;
  readonly stored: readonly Row[];
  readonly wanted: readonly Row[];
}

/**
 * Checks the change from the `stored` rows of a relation to the `wanted` ones, and returns the stored rows that the
 * caller can't see, whose links must stay. If the related rows' own side stores the relation, the change needs their
 * model's rules.
 */
export async function checkLinks(
  { guard, connection }: GuardedSave,
  relation: Relation,
  changes: readonly LinkChange[],
): Promise<Set<Row>> {
  const { target, junction, orphanAction } = relation;
  if (!guard.access.rules.restricts(target)) return new Set();
  const hidden = await guard.hiddenRows(
    relation,
    changes.flatMap(({ stored }) => stored),
  );
  if (!isInverseSide(relation)) return hidden;

  const without = (rows: readonly Row[], others: readonly Row[]): Row[] => {
    const ids = new Set(others.map((row) => rowId(target, row)));
    return rows.filter((row) => !ids.has(rowId(target, row)));
  };
  // If a field rule hides a link to a readable row, naming that row counts as adding it. Otherwise the status would
  // show whether the link exists.
  const hidesLinks = guard.access.rules.fieldsOnOwningSide(relation).some(({ read }) => read);
  const added: RowUpdate[] = [];
  const removed: Row[] = [];
  for (const { parent, stored, wanted } of changes) {
    const visible = stored.filter((row) => !hidden.has(row));
    for (const row of without(wanted, hidesLinks ? visible : stored)) added.push(relinkingOf(relation, parent, row));
    for (const row of orphanAction === 'keep' ? [] : without(visible, wanted)) removed.push(row);
  }

  const deletesOrphans = !junction && orphanAction !== 'unlink';
  const relinked = deletesOrphans ? added : [...added, ...removed.map((row) => relinkingOf(relation, null, row))];
  const rows = relinked.map(({ instance }) => instance);
  if (guard.takesLocks) await reload(target, rows, { connection, raw: true, keysOnly: true, forUpdate: true });
  await guard.beforeRelink(relation, relinked);
  if (deletesOrphans && removed.length > 0) await guard.beforeDelete(target, removed);
  return hidden;
}

/** Describes the change to a related row that is given a new parent, or none. A junction table changes no value. */
function relinkingOf({ inverse, junction }: Relation, parent: Row | null | undefined, instance: Row): RowUpdate {
  if (inverse && !junction) return describeRelink(inverse, instance, parent ?? null);
  return { data: {}, values: {}, links: new Map(), children: new Map(), instance };
}

/**
 * Checks the links in the data of an overridden `create` or `update`, which may save them with its own queries. Returns
 * the write with the hidden linked rows added to its lists, since an ORM removes the links that a saved list lacks.
 */
export async function withCheckedLinks<Write extends RowWrite>(context: GuardedSave, write: Write): Promise<Write> {
  const { guard, connection } = context;
  const data = { ...write.data };
  for (const [relation, wanted] of write.links) {
    const { target, isMany, path } = relation;
    // The override may turn other values, such as new rows, into links. `super` then checks those.
    if (!guard.access.rules.restricts(target) || !wanted.every((row) => hasPrimaryKey(target, row))) continue;
    const parent = write.locked ?? write.instance;
    const [stored = []] = parent ? await storedLinksOf(relation, [parent], connection, guard.takesLocks) : [];
    const hidden = await checkLinks(context, relation, [{ parent, stored, wanted }]);
    if (!isMany || hidden.size === 0) continue;
    const query = { connection, access: NO_RULES, include: eagerIncludeOf(target) };
    const kept = (await reload(target, [...hidden], query)).filter(isRecord);
    for (const row of kept) guard.keptRows.add(row);
    data[path] = [data[path], kept].flat();
  }
  return { ...write, data };
}

/** Throws unless the caller may delete a locked row, and all the children that would go with it, hidden or not. */
export async function checkDeletion(context: GuardedSave, plan: DeletePlan, row: Row): Promise<void> {
  const isSoft = plan.model.deletedAt !== undefined;
  await context.guard.beforeDelete(plan.model, [row]);
  await checkDescendants(context, plan, [row], isSoft);
}

/**
 * Throws unless the caller may delete these locked children, and their own children. The whole tree is checked before
 * any of it is deleted, because a child's rule may depend on its parent.
 */
export async function checkChildDeletion(
  context: GuardedSave,
  relation: Relation,
  plan: DeletePlan,
  rows: readonly Row[],
  isSoft = plan.model.deletedAt !== undefined,
): Promise<void> {
  if ((await context.guard.deniedChildren(relation, rows, 'delete')).length > 0) throw new PermissionDenied();
  // A rule that goes through a soft-deleted row matches no row, so the children of such a row follow it.
  const liveRows = rows.filter((row) => plan.model.deletedAt?.read(row) == null);
  await checkDescendants(context, plan, liveRows, isSoft);
}

async function checkDescendants(
  context: GuardedSave,
  plan: DeletePlan,
  parents: readonly Row[],
  isSoft: boolean,
): Promise<void> {
  for (const [relation, serializer] of parents.length > 0 ? plan.children : []) {
    const childPlan = serializer.planFor();
    const isKept = isSoft && !relation.target.deletedAt;
    if (isKept || !reachesRules(context.guard.access.rules, childPlan)) continue;
    const rows = (await lockChildrenOf(relation, parents, context.connection, !isSoft)).flat();
    await checkChildDeletion(context, relation, childPlan, rows, isSoft);
  }
}

/** Whether rules restrict a plan's model, the rows that it can link to, or those of its children. */
export function reachesRules(rules: AccessRules, { model, children }: DeletePlan): boolean {
  const linked = [...model.relations.values()].filter(({ foreignKeyOn }) => foreignKeyOn !== 'self');
  return (
    [model, ...linked.map(({ target }) => target)].some((reached) => rules.restricts(reached)) ||
    [...children.values()].some((child) => reachesRules(rules, child.planFor()))
  );
}
