import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { EVERY_ROW, primaryKeysIn } from '../query/conditions.js';
import { rowId } from '../query/values.js';
import { matchingRows } from './row-checks.js';

/**
 * Evaluates conditions for stored rows, inside one save's transaction. The first result for a locked row holds for the
 * rest of the save, so that the save's own writes don't change what it is allowed to do.
 */
export class StoredRows {
  /** Whether the rows that `failing` is given are locked. If they aren't, their results are not kept. */
  areLocked = true;
  /** For each condition, its results by `rowId`. */
  readonly #results = new Map<Condition, Map<string, boolean>>();
  /** The `rowId` of each row that this save has inserted. */
  readonly #inserted = new Set<string>();
  /** The `rowId` of each row that has been evaluated without a lock. */
  readonly #seenUnlocked = new Set<string>();

  constructor(private readonly connection: Connection) {}

  recordInserted(model: Model, rows: readonly Row[]): void {
    for (const row of rows) this.#inserted.add(rowId(model, row));
  }

  isInserted(model: Model, row: Row): boolean {
    return this.#inserted.has(rowId(model, row));
  }

  /** Returns the rows that existed before this save. */
  withoutInserted(model: Model, rows: readonly Row[]): Row[] {
    return rows.filter((row) => !this.isInserted(model, row));
  }

  /** Returns the rows that don't match a condition. A row that this save has inserted always matches. */
  async failing(model: Model, rows: readonly Row[], condition: Condition): Promise<Row[]> {
    if (condition === EVERY_ROW) return [];
    // On SQLite no other transaction can write between a check and the write, which is as good as a lock.
    if (!this.areLocked && !model.database.hasOneWriter) return this.#failingUnlocked(model, rows, condition);
    const results = this.#results.get(condition) ?? new Map<string, boolean>();
    this.#results.set(condition, results);
    const stored = this.withoutInserted(model, rows);
    const unknown = stored.filter((row) => !results.has(rowId(model, row)));

    const options = { connection: this.connection, forUpdate: model.database.mayReadOldSnapshot };
    const matches = new Set(await matchingRows(model, unknown, condition, options));
    for (const row of unknown) {
      results.set(rowId(model, row), matches.has(row) || (await this.#wasMovedByOverride(model, row, condition)));
    }
    return stored.filter((row) => !results.get(rowId(model, row)));
  }

  async #failingUnlocked(model: Model, rows: readonly Row[], condition: Condition): Promise<Row[]> {
    const stored = this.withoutInserted(model, rows);
    for (const row of stored) this.#seenUnlocked.add(rowId(model, row));
    const matches = new Set(await matchingRows(model, stored, condition, { connection: this.connection }));
    return stored.filter((row) => !matches.has(row));
  }

  /** Another connection sees the committed row. If that still matches, only the override's own write has changed it. */
  async #wasMovedByOverride(model: Model, row: Row, condition: Condition): Promise<boolean> {
    if (!this.#seenUnlocked.has(rowId(model, row))) return false;
    return (await model.adapter.count({ and: [...primaryKeysIn(model, [row]), condition] }, { usePrimary: true })) > 0;
  }
}
