import { setTimeout } from 'node:timers/promises';
import type { Fixture } from './models.js';

const WAITING: Record<string, string> = {
  postgres: "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()",
  mysql: `SELECT 1 FROM information_schema.processlist
    WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info IS NOT NULL`,
};

/** Resolves when a statement is waiting for a lock, or when `pending` has settled without waiting. */
export async function untilBlocked({ source }: Fixture, pending: Promise<unknown>) {
  const state = { hasEnded: false };
  void pending.finally(() => (state.hasEnded = true)).catch(() => {});
  // MySQL shows only that a statement is running, so a statement counts as blocked after three sightings in a row.
  for (let seen = 0; seen < 3 && !state.hasEnded; await setTimeout(15)) {
    seen = (await source.query(WAITING[source.options.type]!)).length > 0 ? seen + 1 : 0;
  }
}

/** Runs `sql` in a separate transaction, starts `action`, and commits as soon as the action is waiting for a lock. */
export async function whileUncommitted<T>(fixture: Fixture, sql: string, action: () => Promise<T>): Promise<T> {
  const { pending } = await fixture.source.transaction(async (manager) => {
    await manager.query(fixture.source.options.type === 'mysql' ? sql.replace(/"(\w+)"/g, '`$1`') : sql);
    const started = action();
    await untilBlocked(fixture, started);
    return { pending: started };
  });
  return pending;
}
