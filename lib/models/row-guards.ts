import { createHash } from 'node:crypto';
import { reread } from './reading.js';
import type { Model, Row, Session } from './seam.js';
import { identifyRow } from './values.js';

type Guard = (session: Session) => Promise<void>;

const guards = new WeakMap<object, Guard>();

/** The next update or removal of this row runs `guard` first, in its own transaction and with the row to itself. */
export function guardRow(row: Row, guard: Guard): void {
  guards.set(row, guard);
}

export function isGuarded(row: object | undefined): boolean {
  return row !== undefined && guards.has(row);
}

/** `mayLeave` says that the app's own code will write the row, perhaps on another connection, which a lock would hang. */
export async function passGuard(model: Model, row: Row | undefined, session: Session, mayLeave = false): Promise<void> {
  const guard = row && guards.get(row);
  if (!guard) return;
  guards.delete(row);
  const name = createHash('sha256').update(model.tableName.join('.') + identifyRow(model.keys, row));
  const hasTurn = await model.database.awaitTurn(name.digest().readUIntBE(0, 6), session);
  if (!hasTurn || !mayLeave) await reread(model, [row], { session, asStored: true, locks: true });
  await guard(session);
}
