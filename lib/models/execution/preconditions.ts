/** What must still be true of a loaded row when it is written: that it is in its scope, and that `If-Match` holds. */
import { createHash } from 'node:crypto';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { EVERY_ROW, primaryKeysIn } from '../query/conditions.js';
import { identifyRow } from '../query/values.js';
import { reload } from './select.js';

/** It is given the stored row if that is locked. */
type Guard = (connection: Connection, locked: Row | undefined) => Promise<void>;

interface HeldScope {
  readonly scope: unknown;
  /** Whether an overridden `update` is running, which may have taken the row out of the scope by itself. */
  isInOverride: boolean;
}

const guards = new WeakMap<object, Guard>();
const scopes = createPrivateTag<HeldScope>();
const overridden = new WeakSet<Model>();

/** The next update or removal of this row runs `guard` first, in its own transaction and with the row to itself. */
export function guardRow(row: Row, guard: Guard): void {
  guards.set(row, guard);
}

/** The next update or removal of this row is a 404 unless the row is still in the scope. */
export function holdScope(row: Row, scope: unknown): void {
  if (scope !== undefined) scopes.set(row, { scope, isInOverride: false });
}

/** After a write, which may itself have taken the row out of its scope. */
export function releaseScope(row: Row): void {
  if (scopes.get(row)) scopes.set(row, undefined);
}

export function heldScopeOf(row: Row): Condition {
  const held = scopes.get(row);
  return held ? { scope: held.scope } : EVERY_ROW;
}

/**
 * An overridden `update` may write on another connection, so its row can't be locked for it. It holds an advisory lock
 * instead, which every other update and removal of the model's rows must then take too.
 */
export function noteOverriddenUpdate(model: Model): void {
  if (model.database.hasAdvisoryLocks) overridden.add(model);
}

/** Whether `passGuard` has work to do, which needs a transaction. */
export function isGuarded(model: Model, row: Row | undefined): boolean {
  return row !== undefined && (guards.has(row) || overridden.has(model));
}

/** Whether the row's scope, if it has one, can be a condition of the statement that locks or writes it. */
export function canInlineScope({ adapter: table }: Model, row: Row): boolean {
  const held = scopes.get(row);
  return !held || (!held.isInOverride && table.canWriteWithin(held.scope));
}

/** Runs before a row is written. `isOverridden` says that the app's own code will write it, which a lock could hang. */
export async function passGuard(
  model: Model,
  row: Row | undefined,
  connection: Connection,
  isOverridden = false,
): Promise<void> {
  if (!row) return;
  const { database } = model;
  const [guard, held] = [guards.get(row), scopes.get(row)];
  if (isGuarded(model, row)) {
    const name = createHash('sha256').update(model.tableName.join('.') + identifyRow(model.primaryKeys, row));
    await database.takeAdvisoryLock(name.digest().readUIntBE(0, 6), connection);
  }
  guards.delete(row);
  const locks = guard ? !(isOverridden && database.hasAdvisoryLocks) : isOverridden && held && database.hasOneWriter;
  const [locked] = locks ? await lockInScope(model, [row], connection) : [];
  if (isOverridden && held && !locks) {
    const [current] = await reload(model, [row], { connection, where: heldScopeOf(row) });
    if (!current) throw new NotFound();
    held.isInOverride = true;
  }
  await guard?.(connection, locked);
}

/** Locks the rows and returns them as they are stored. Throws a 404 for one that is gone or has left its scope. */
export async function lockInScope(model: Model, rows: readonly Row[], connection: Connection): Promise<Row[]> {
  const locking = { connection, raw: true, forUpdate: true };
  const [only] = rows;
  const isInline = only !== undefined && rows.length === 1 && canInlineScope(model, only);
  const stored = await reload(model, rows, isInline ? { ...locking, where: heldScopeOf(only) } : locking);
  for (const [index, row] of rows.entries()) {
    if (!stored[index] || !(isInline || (await isStillInScope(model, row, connection)))) throw new NotFound();
    releaseScope(row);
  }
  return stored as Row[];
}

async function isStillInScope(model: Model, row: Row, connection: Connection): Promise<boolean> {
  const held = scopes.get(row);
  if (!held) return true;
  const where = { and: [...primaryKeysIn(model, [row]), heldScopeOf(row)] };
  const isFound = async (own?: Connection): Promise<boolean> =>
    (await model.adapter.count(where, { connection: own, usePrimary: true })) > 0;
  // If the committed row is in scope, it is the override's own write in this transaction that has taken it out.
  return (await isFound(connection)) || (held.isInOverride && (await isFound()));
}
