/** Deletes rows together with their children, which are the rows of the relations that have the `children` option. */

import { NotFound } from '../../http/exceptions.js';
import { WriteGuard } from '../access/write-guard.js';
import type { RemoveOptions } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import { mapProtectedError } from '../execution/database-errors.js';
import {
  canInlineScope,
  checkPreconditions,
  requiredAccessOf,
  lockInScope,
  needsPreconditionLock,
  uncheckedScopeOf,
} from '../execution/preconditions.js';
import { lockChildrenOf, reload } from '../execution/select.js';
import { atomically } from '../execution/transactions.js';
import { checkDeletion } from './related-checks.js';
import { prepareDeleteRules } from './rule-preparation.js';
import type { DeletePlan } from './write-plan.js';

interface DeleteOptions extends Partial<RemoveOptions> {
  /** Whether the rows are raw rows that this transaction has locked. */
  readonly areLocked?: boolean;
}

/**
 * The start of a delete: checks the row's preconditions, and deletes it with its children, in one transaction.
 * Throws a 404 if the row is gone or has left its scope, a 403 if an access rule denies the delete, and a 409 if a
 * foreign key protects the row.
 */
export async function deleteRow(plan: DeletePlan, row: Row, appConnection: Connection | undefined): Promise<void> {
  const { model, children } = plan;
  const access = requiredAccessOf(row);
  const hasChecks = access ? await prepareDeleteRules(access, plan) : false;
  const autocommit =
    !hasChecks &&
    children.size === 0 &&
    model.adapter.canAutocommit?.('remove') === true &&
    !needsPreconditionLock(model, row) &&
    canInlineScope(model, row);

  const remove = async (connection: Connection): Promise<void> => {
    await checkPreconditions(model, row, connection);
    // A single statement checks the scope itself. Otherwise the scope is checked under a lock.
    const needsLock = !autocommit && (hasChecks || uncheckedScopeOf(row));
    const locked = needsLock ? await lockInScope(model, row, connection) : undefined;
    if (access && locked) await checkDeletion({ guard: new WriteGuard(access, connection), connection }, plan, locked);
    const options = { within: uncheckedScopeOf(row), areLocked: locked !== undefined };
    const count = await removeWithChildren(plan, [locked ?? row], connection, options);
    if (count === 0) throw new NotFound();
  };
  await mapProtectedError(
    model.database,
    atomically(model.database, remove, { autocommit, connection: appConnection }),
  );
}

/**
 * Deletes rows and their children, and returns how many of `rows` it has deleted. A model with a `deletedAt` column is
 * soft-deleted. Children without such a column are then kept, so that the parent can be restored whole.
 */
export async function removeWithChildren(
  plan: DeletePlan,
  rows: readonly Row[],
  connection: Connection,
  { isSoft = plan.model.deletedAt !== undefined, within, areLocked = false }: DeleteOptions,
): Promise<number> {
  const { model, children } = plan;
  if (rows.length === 0) return 0;
  const options = { isSoft, within, areLocked };
  if (children.size === 0 || !model.adapter.mayHideRows) {
    return (await removeTree(plan, rows, connection, options)).count;
  }

  // The app's code may turn a delete into a soft delete, and only trying it shows whether it does. If the parent is
  // soft-deleted but some children are really deleted, the savepoint is rolled back and those children are kept.
  const attempt = async (): Promise<number> => {
    const { count, removedChildren } = await removeTree(plan, rows, connection, options);
    const isSoftDeleted = removedChildren.size > 0 && Boolean(await model.adapter.countStillStored?.(rows, connection));
    const lost = isSoftDeleted ? await hardDeletedRelations(removedChildren, connection) : [];
    if (lost.length > 0) throw new ChildrenLost(lost);
    return count;
  };
  try {
    return await atomically(model.database, attempt, { connection });
  } catch (error) {
    if (!(error instanceof ChildrenLost)) throw error;
    const restorable = new Map([...children].filter(([relation]) => !error.relations.includes(relation)));
    return (await removeTree({ model, children: restorable }, rows, connection, options)).count;
  }
}

/**
 * Deletes rows without their children, and returns how many it has deleted. Throws a 404 if a policy or a trigger has
 * kept one of them. A row that a cascade has already deleted is not an error.
 */
export async function removeRows(
  model: Model,
  rows: readonly Row[],
  connection: Connection,
  options: RemoveOptions,
): Promise<number> {
  const count = await model.adapter.remove(rows, connection, options);
  const remaining = count < rows.length ? await reload(model, rows, { connection, raw: true }) : [];
  if (remaining.some((row) => row !== undefined)) throw new NotFound();
  return count;
}

/** Deletes rows and their children, in the order that the foreign keys require. */
async function removeTree(
  { model, children }: DeletePlan,
  rows: readonly Row[],
  connection: Connection,
  options: DeleteOptions & RemoveOptions,
): Promise<{ count: number; removedChildren: Map<Relation, Row[]> }> {
  const { isSoft, areLocked } = options;
  const relations = [...children].filter(([{ target }]) => !isSoft || target.deletedAt);
  const parents = areLocked || relations.length === 0 ? rows : await lockRows(model, rows, connection);
  const removedChildren = new Map<Relation, Row[]>();
  const childOptions = { isSoft, areLocked: true };

  // Children that refer to the rows are deleted before them, and children that the rows refer to are deleted after.
  const referenced: [DeletePlan, Row[]][] = [];
  for (const [relation, serializer] of relations) {
    const childRows = (await lockChildrenOf(relation, parents, connection, !isSoft)).flat();
    if (childRows.length > 0) removedChildren.set(relation, childRows);
    if (relation.foreignKeyOn === 'self') referenced.push([serializer.planFor(), childRows]);
    else await removeWithChildren(serializer.planFor(), childRows, connection, childOptions);
  }
  const count = await removeRows(model, rows, connection, options);
  for (const [childPlan, childRows] of referenced) {
    await removeWithChildren(childPlan, childRows, connection, childOptions);
  }
  return { count, removedChildren };
}

async function lockRows(model: Model, rows: readonly Row[], connection: Connection): Promise<Row[]> {
  const locked = await reload(model, rows, { connection, raw: true, forUpdate: true, withDeleted: true });
  return locked.filter((row) => row !== undefined);
}

/** Returns the relations in which some of the removed children are no longer stored. */
async function hardDeletedRelations(
  removed: ReadonlyMap<Relation, Row[]>,
  connection: Connection,
): Promise<Relation[]> {
  const relations: Relation[] = [];
  for (const [relation, rows] of removed) {
    if ((await relation.target.adapter.countStillStored?.(rows, connection)) !== rows.length) relations.push(relation);
  }
  return relations;
}

/** Rolls back the savepoint of a soft delete that has permanently deleted the children in these relations. */
class ChildrenLost extends Error {
  constructor(readonly relations: readonly Relation[]) {
    super('A soft delete has permanently deleted children.');
  }
}
