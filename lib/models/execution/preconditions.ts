/**
 * Checks, inside a write's transaction, that the row is still in the viewset's scope and that `If-Match` still holds.
 * Another request may have changed the row since it was loaded.
 *
 * The app's own code runs between the load and the write, and passes on only the row. So these preconditions are
 * attached to the row object, and are not arguments.
 */

import { createHash } from 'node:crypto';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { primaryKeysIn } from '../query/conditions.js';
import { identifyRow } from '../query/values.js';
import { reload } from './select.js';

/** Throws if the row may not be written. `locked` is the raw row, if a row lock was taken for the check. */
type Precondition = (connection: Connection, locked: Row | undefined) => Promise<void>;

interface RequiredScope {
  readonly scope: unknown;
  /**
   * `unchecked` until the transaction has checked the scope, and `locked` once it has done so under a row lock.
   * `inOverride` means that an overridden `update` is running without that lock. The override may itself move the row
   * out of the scope.
   */
  state: 'unchecked' | 'inOverride' | 'locked';
}

const preconditions = createPrivateTag<Precondition>();
const requiredScopes = createPrivateTag<RequiredScope>();
const modelsWithOverriddenUpdate = new WeakSet<Model>();

/** Makes the next update or delete of this row run `check` first, while no other request can write the row. */
export function requirePrecondition(row: Row, check: Precondition): void {
  preconditions.set(row, check);
}

/** Makes the next update or delete of this row a 404 if the row has left the scope by then. */
export function requireScope(row: Row, scope: unknown): void {
  if (scope !== undefined) requiredScopes.set(row, { scope, state: 'unchecked' });
}

/** Drops the row's scope after a write, because that write may itself have moved the row out of the scope. */
export function releaseScope(row: Row): void {
  if (requiredScopes.get(row)) requiredScopes.set(row, undefined);
}

/** Whether a viewset has loaded the row under a scope, and the row has not been written since. */
export function isScoped(row: Row): boolean {
  return requiredScopes.get(row) !== undefined;
}

/** Returns the condition that the row's write must still check, or undefined if there is none. */
export function uncheckedScopeOf(row: Row): Condition | undefined {
  const required = requiredScopes.get(row);
  return required && required.state !== 'locked' ? { scope: required.scope } : undefined;
}

/** Whether the statement that locks or writes the row can also check its scope. This is true if there is no scope. */
export function canInlineScope({ adapter }: Model, row: Row): boolean {
  const required = requiredScopes.get(row);
  if (!required || required.state === 'locked') return true;
  return required.state === 'unchecked' && adapter.canWriteWithin?.(required.scope) === true;
}

/**
 * Records that a serializer of this model overrides `update`. The override may write on another connection, where it
 * would block on our row lock, so it holds an advisory lock instead. Every other update and delete of the model's rows
 * must then take that advisory lock too.
 */
export function recordOverriddenUpdate(model: Model): void {
  if (model.database.hasAdvisoryLocks) modelsWithOverriddenUpdate.add(model);
}

/** Whether `checkPreconditions` will lock this row, which needs a transaction. */
export function needsPreconditionLock(model: Model, row: Row): boolean {
  return preconditions.get(row) !== undefined || modelsWithOverriddenUpdate.has(model);
}

/**
 * Runs before a row is updated or deleted, and throws if a precondition fails. The default write checks the scope by
 * itself, so the scope is checked here only if the row gets locked, or if an overridden `update` will write it.
 */
export async function checkPreconditions(
  model: Model,
  row: Row,
  connection: Connection,
  isOverridden = false,
): Promise<void> {
  const { database } = model;
  const precondition = preconditions.get(row);
  const required = uncheckedScopeOf(row) && requiredScopes.get(row);
  if (needsPreconditionLock(model, row)) await database.takeAdvisoryLock(advisoryLockKey(model, row), connection);
  if (precondition) preconditions.set(row, undefined);

  // A precondition needs a lock, and for an override that is the advisory lock if the database has one. With a single
  // writer, the override's queries join our transaction, so a row lock is safe for the scope's check too.
  const locksRow = precondition
    ? !(isOverridden && database.hasAdvisoryLocks)
    : isOverridden && required !== undefined && database.hasOneWriter;
  const locked = locksRow ? await lockInScope(model, row, connection) : undefined;
  if (isOverridden && required && !locksRow) {
    const [current] = await reload(model, [row], { connection, where: uncheckedScopeOf(row) });
    if (!current) throw new NotFound();
    required.state = 'inOverride';
  }
  await precondition?.(connection, locked);
}

/** Locks a row and returns its raw copy. Throws a 404 if the row has been deleted or has left its scope. */
export async function lockInScope(model: Model, row: Row, connection: Connection): Promise<Row> {
  const isInline = canInlineScope(model, row);
  const where = isInline ? uncheckedScopeOf(row) : undefined;
  const [locked] = await reload(model, [row], { connection, where, raw: true, forUpdate: true });
  if (!locked || !(isInline || (await isStillInScope(model, row, connection)))) throw new NotFound();
  const required = requiredScopes.get(row);
  if (required) required.state = 'locked';
  return locked;
}

async function isStillInScope(model: Model, row: Row, connection: Connection): Promise<boolean> {
  const required = requiredScopes.get(row);
  if (!required) return true;
  const where = { and: [...primaryKeysIn(model, [row]), { scope: required.scope }] };
  if ((await model.adapter.count(where, { connection, usePrimary: true })) > 0) return true;
  // Another connection sees the committed row. If that is in scope, the override's own write has moved the row out.
  return required.state === 'inOverride' && (await model.adapter.count(where, { usePrimary: true })) > 0;
}

function advisoryLockKey(model: Model, row: Row): number {
  const name = model.tableName.join('.') + identifyRow(model.primaryKeys, row);
  return createHash('sha256').update(name).digest().readUIntBE(0, 6);
}
