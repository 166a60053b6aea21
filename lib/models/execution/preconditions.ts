/**
 * Checks, inside a write's transaction, that the row is still in the viewset's scope and that `If-Match` still holds.
 * Another request may have changed the row since it was loaded.
 *
 * The app's own code runs between the load and the write, and passes on only the row. So these preconditions are
 * attached to the row object, and are not arguments.
 *
 * Two kinds of lock are used. A row lock (`SELECT ... FOR UPDATE`) is the usual one. But an app's overridden `update`
 * may write the row on another connection, where it would wait for our row lock for ever. So on PostgreSQL an override
 * runs under an advisory lock, which blocks only the other writes of this library that ask for it. A write asks for it
 * if it has an `If-Match` check, or if any serializer of its model overrides `update`.
 */

import { createHash } from 'node:crypto';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { EVERY_ROW, everyCondition, primaryKeysIn, scopeCondition } from '../query/conditions.js';
import { identifyRow } from '../query/values.js';
import { NO_RULES, type Access } from '../rules/request-access.js';
import { reload } from './select.js';

/** Throws if the row may not be written. `locked` is the raw row, if a row lock was taken for the check. */
type Precondition = (connection: Connection, locked: Row | undefined) => Promise<void>;

interface RequiredScope {
  readonly scope: unknown;
  /** The condition of the scope, and of the row's parent if its viewset is nested. */
  readonly where: Condition;
  /**
   * `unchecked` until the transaction has checked the scope, and `locked` once it has done so under a row lock.
   * `inOverride` means that an overridden `update` is running without that lock. The override may itself move the row
   * out of the scope.
   */
  state: 'unchecked' | 'inOverride' | 'locked';
}

const preconditions = createPrivateTag<Precondition>();
const requiredScopes = createPrivateTag<RequiredScope>();
const requiredAccess = createPrivateTag<Access>();
const modelsWithOverriddenUpdate = new WeakSet<Model>();

/** Makes the next update or delete of this row run `check` first, while no other request can write the row. */
export function requirePrecondition(row: Row, check: Precondition): void {
  preconditions.set(row, check);
}

/**
 * Makes the next update or delete of this row a 404 if the row has left the scope by then, or no longer matches
 * `underParent`, which compares only its own columns.
 */
export function requireScope(row: Row, scope: unknown, underParent = EVERY_ROW): void {
  const where = everyCondition([scopeCondition(scope), underParent]);
  if (where !== EVERY_ROW) requiredScopes.set(row, { scope, where, state: 'unchecked' });
}

/** Makes every update or delete of this row follow a caller's access rules, even if it is given no request. */
export function requireAccess(row: Row, access: Access): void {
  requiredAccess.set(row, access);
}

export function requiredAccessOf(row: Row | undefined): Access {
  return (row && requiredAccess.get(row)) ?? NO_RULES;
}

/** Drops the row's scope after a write, because that write may itself have moved the row out of the scope. */
export function releaseScope(row: Row): void {
  if (requiredScopes.get(row)) requiredScopes.set(row, undefined);
}

/** Whether a viewset has loaded the row under a scope or a parent, and the row has not been written since. */
export function isScoped(row: Row): boolean {
  return requiredScopes.get(row) !== undefined;
}

/** Returns the condition that the row's write must still check, or undefined if there is none. */
export function uncheckedScopeOf(row: Row): Condition | undefined {
  const required = requiredScopes.get(row);
  return required && required.state !== 'locked' ? required.where : undefined;
}

/** Whether the statement that locks or writes the row can also check its scope. This is true if there is no scope. */
export function canInlineScope({ adapter }: Model, row: Row): boolean {
  const required = requiredScopes.get(row);
  if (!required || required.state === 'locked') return true;
  return required.state === 'unchecked' && adapter.canWriteWithin?.(required.scope) === true;
}

/**
 * Records that a serializer of this model overrides `update`, so that all writes of its rows take the advisory lock.
 */
export function recordOverriddenUpdate(model: Model): void {
  if (model.database.hasAdvisoryLocks) modelsWithOverriddenUpdate.add(model);
}

/** Whether checking this row's preconditions takes a lock, which needs a transaction. */
export function needsPreconditionLock(model: Model, row: Row): boolean {
  return preconditions.get(row) !== undefined || modelsWithOverriddenUpdate.has(model);
}

/**
 * Runs before the library itself updates or deletes a row. If the row has an `If-Match` check, it is locked and
 * checked. Otherwise the scope is left to the write, which can often check it in its own statement.
 */
export async function checkPreconditions(model: Model, row: Row, connection: Connection): Promise<void> {
  await takeAdvisoryLock(model, row, connection);
  const precondition = takePrecondition(row);
  if (precondition) await precondition(connection, await lockInScope(model, row, connection));
}

/**
 * Runs before an app's overridden `update`. The override may never call `super.update`, so the scope is checked here
 * too. Where possible the row itself is left unlocked, until `super.update` locks it.
 */
export async function checkPreconditionsForOverride(model: Model, row: Row, connection: Connection): Promise<void> {
  const { hasAdvisoryLocks, hasOneWriter } = model.database;
  await takeAdvisoryLock(model, row, connection);
  const precondition = takePrecondition(row);
  const scope = uncheckedScopeOf(row);

  // `If-Match` needs some lock, so without advisory locks it takes the row lock. On SQLite the row lock is always safe,
  // because the override's queries run in our transaction.
  const needsRowLock = precondition ? !hasAdvisoryLocks : scope !== undefined && hasOneWriter;
  if (needsRowLock) {
    const locked = await lockInScope(model, row, connection);
    await precondition?.(connection, locked);
    return;
  }
  if (scope) {
    const [current] = await reload(model, [row], { connection, where: scope, access: NO_RULES });
    if (!current) throw new NotFound();
    setScopeState(row, 'inOverride');
  }
  await precondition?.(connection, undefined);
}

/** Locks a row and returns its raw copy. Throws a 404 if the row has been deleted or has left its scope. */
export async function lockInScope(model: Model, row: Row, connection: Connection): Promise<Row> {
  const isInline = canInlineScope(model, row);
  const where = isInline ? uncheckedScopeOf(row) : undefined;
  const [locked] = await reload(model, [row], { connection, where, raw: true, forUpdate: true });
  if (!locked || !(isInline || (await isStillInScope(model, row, connection)))) throw new NotFound();
  setScopeState(row, 'locked');
  return locked;
}

async function isStillInScope(model: Model, row: Row, connection: Connection): Promise<boolean> {
  const required = requiredScopes.get(row);
  if (!required) return true;
  const where = { and: [...primaryKeysIn(model, [row]), required.where] };
  if ((await model.adapter.count(where, { connection, usePrimary: true })) > 0) return true;
  // Another connection sees the committed row. If that is in scope, the override's own write has moved the row out.
  return required.state === 'inOverride' && (await model.adapter.count(where, { usePrimary: true })) > 0;
}

function setScopeState(row: Row, state: RequiredScope['state']): void {
  const required = requiredScopes.get(row);
  if (required) required.state = state;
}

/** Returns the row's precondition and removes it, because it applies to one write only. */
function takePrecondition(row: Row): Precondition | undefined {
  const precondition = preconditions.get(row);
  if (precondition) preconditions.set(row, undefined);
  return precondition;
}

/** Takes the advisory lock for this row, if the write needs it and the database has such locks. */
async function takeAdvisoryLock(model: Model, row: Row, connection: Connection): Promise<void> {
  if (!needsPreconditionLock(model, row)) return;
  const name = model.tableName.join('.') + identifyRow(model.primaryKeys, row);
  const key = createHash('sha256').update(name).digest().readUIntBE(0, 6);
  await model.database.takeAdvisoryLock(key, connection);
}
