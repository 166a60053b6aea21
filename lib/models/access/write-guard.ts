import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { NotFound, PermissionDenied } from '../../http/exceptions.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import type { RowUpdate, RowWrite } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { changeSetOf } from '../query/column-values.js';
import { EVERY_ROW, NO_ROW, primaryKeysIn } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { hasPrimaryKey, readPath, rowId } from '../query/values.js';
import type { ProtectedField, RowAction } from '../rules/model-rules.js';
import type { FieldInput, RequestAccess } from '../rules/request-access.js';
import { matchingRows } from './row-checks.js';

/** Rows that must match a condition when the save ends. */
interface FinalCheck {
  readonly model: Model;
  readonly rows: Set<Row>;
  /** The serializer's field, if the condition is a protected field's `write` rule. */
  readonly fieldName?: string;
}

/**
 * Applies a caller's rules to one save or delete, inside its transaction. The write path reports each row to the guard
 * before and after writing it. A denial is thrown, and so rolls back the whole transaction.
 *
 * A stored row is checked once it is locked, and the result holds for the rest of the save. What a row has become is
 * checked by `finish`, after all of the app's overrides and hooks have run.
 */
export class WriteGuard {
  /** For each condition, its results for locked rows, by `rowId`. */
  readonly #lockedResults = new Map<Condition, Map<string, boolean>>();
  /** The `rowId` of each row that this save has inserted. Until `finish`, the save may do anything with those. */
  readonly #inserted = new Set<string>();
  /** The `rowId` of each row that was allowed without a lock, before an overridden `update` ran. */
  readonly #allowedUnlocked = new Set<string>();
  readonly #finalChecks = new Map<Condition, FinalCheck>();

  constructor(
    readonly access: RequestAccess,
    private readonly connection: Connection,
  ) {}

  /** Throws if the caller may create no row at all, before any of the app's code runs for one. */
  async beforeInsert(model: Model): Promise<void> {
    if ((await this.#rows(model, 'create')) === NO_ROW) throw new PermissionDenied();
  }

  /** Each row is the result of the write at the same index. */
  async afterInsert(model: Model, writes: readonly RowWrite[], rows: readonly Row[]): Promise<void> {
    const condition = await this.#rows(model, 'create');
    const isIdentified = rows.every((row) => hasPrimaryKey(model, row));
    if (!isIdentified && condition !== EVERY_ROW) {
      throw new Error(
        `An overridden create must return the new ${model.name}, so that its access rule can be checked.`,
      );
    }
    if (isIdentified) for (const row of rows) this.#inserted.add(rowId(model, row));
    this.#requireAtEnd(model, rows, condition);
    await this.#requireFieldsAtEnd(model, zip(writes, rows));
  }

  /** Finds a new row that lacks a required field which, as it turns out, the client may write. */
  async findOmittedField(
    model: Model,
    writes: readonly RowWrite[],
    rows: readonly Row[],
  ): Promise<{ index: number; failure: ValidationFailure } | undefined> {
    for (const [field, { name, failure }] of this.access.omittedFields) {
      if (field.model !== model || !failure) continue;
      const lacking = zip(writes, rows).flatMap(([write, row]) => (givesField(write, field) ? [] : [row]));
      const writable = await this.access.field(field, 'write');
      const [row] = await matchingRows(model, lacking, writable, { connection: this.connection });
      if (row) return { index: rows.indexOf(row), failure: failure.under(name) };
    }
    return undefined;
  }

  /** Whether `beforeUpdate` has anything to check, for which the rows must be locked. */
  async checksUpdatesOf(model: Model): Promise<boolean> {
    return (await this.#rows(model, 'update')) !== EVERY_ROW || this.#changedFieldsOf(model).length > 0;
  }

  /**
   * Throws a 404 for a row that the caller can no longer read, and a 403 for one that they may not change. A write
   * that has no `locked` row is about to be passed to an override, and is checked again if that calls `super.update`.
   */
  async beforeUpdate(model: Model, updates: readonly RowUpdate[]): Promise<void> {
    // On SQLite no other transaction can write between this check and the write.
    const areLocked = model.database.hasOneWriter || updates.every(({ locked }) => locked);
    const rowsOf = (writes: readonly RowUpdate[]): Row[] => writes.map(({ locked, instance }) => locked ?? instance);
    for (const write of updates) {
      if (write.mustNotChange && changeSetOf(model, write).columns.size > 0) throw new PermissionDenied();
    }

    const changing = updates.filter(({ mustNotChange }) => !mustNotChange);
    await this.#requireAction(model, rowsOf(changing), 'update', areLocked);
    for (const [field, { name }] of this.#changedFieldsOf(model)) {
      const rows = rowsOf(changing.filter((write) => givesField(write, field)));
      const denied = await this.#denied(model, rows, await this.access.field(field, 'write'), areLocked);
      if (denied.length > 0) throw fieldDenial(name);
    }
    if (!areLocked) for (const row of rowsOf(changing)) this.#allowedUnlocked.add(rowId(model, row));
  }

  /** Takes the writes that have updated their rows. */
  async afterUpdate(model: Model, changed: readonly RowUpdate[]): Promise<void> {
    if (changed.some(({ mustNotChange }) => mustNotChange)) throw new PermissionDenied();
    const rows = changed.map(({ instance }) => instance).filter((row) => !this.#inserted.has(rowId(model, row)));
    this.#requireAtEnd(model, rows, await this.#rows(model, 'updateTo'));
    await this.#requireFieldsAtEnd(
      model,
      changed.map((write) => [write, write.instance]),
    );
  }

  /** The rows must be locked. Throws a 404 for one that the caller can't read, and a 403 for one they may not delete. */
  beforeDelete(model: Model, rows: readonly Row[]): Promise<void> {
    return this.#requireAction(model, rows, 'delete', true);
  }

  /** Returns those of the locked rows on which the caller may not take an action. */
  async deniedRows(model: Model, rows: readonly Row[], action: 'update' | 'delete'): Promise<Row[]> {
    return rows.length > 0 ? this.#denied(model, rows, await this.#rows(model, action), true) : [];
  }

  /** Returns those of a relation's stored rows that the caller can't see. A write must leave them alone. */
  async hiddenRows(relation: Relation, rows: readonly Row[]): Promise<Set<Row>> {
    return new Set(await this.#denied(relation.target, rows, await this.access.relatedRows(relation), true));
  }

  /**
   * Runs before locked rows are added to or removed from a relation that their own side stores. That changes them, so
   * it takes their model's `update` and `updateTo` rules, and the `write` rule of their field for the relation.
   */
  async beforeRelink(relation: Relation, rows: readonly Row[]): Promise<void> {
    const { target, path } = relation;
    if (rows.length === 0) return;
    if ((await this.deniedRows(target, rows, 'update')).length > 0) throw new PermissionDenied();
    this.#requireAtEnd(target, rows, await this.#rows(target, 'updateTo'));
    for (const field of this.access.rules.fieldsBehind(relation)) {
      const writable = await this.access.field(field, 'write');
      if ((await this.#denied(target, rows, writable, true)).length > 0) throw fieldDenial(path);
      this.#requireAtEnd(target, rows, writable, path);
    }
  }

  /** Checks what the written rows have become. It takes one statement for each rule. */
  async finish(): Promise<void> {
    for (const [condition, { model, rows, fieldName }] of this.#finalChecks) {
      const matches = await matchingRows(model, [...rows], condition, { connection: this.connection });
      if (matches.length < rows.size) throw fieldName === undefined ? new PermissionDenied() : fieldDenial(fieldName);
    }
  }

  /** Children without rules of their own can be reached only through their parent, which has been checked. */
  #rows(model: Model, action: RowAction): MaybePromise<Condition> {
    return this.access.rules.isOnlyChildren(model) ? EVERY_ROW : this.access.rows(model, action);
  }

  async #requireAction(model: Model, rows: readonly Row[], action: RowAction, areLocked: boolean): Promise<void> {
    const denied = rows.length > 0 ? await this.#denied(model, rows, await this.#rows(model, action), areLocked) : [];
    if (denied.length === 0) return;
    const hidden = await this.#denied(model, denied, await this.#rows(model, 'read'), areLocked);
    throw hidden.length > 0 ? new NotFound() : new PermissionDenied();
  }

  /** Returns the stored rows that don't match a condition. */
  async #denied(model: Model, rows: readonly Row[], condition: Condition, areLocked: boolean): Promise<Row[]> {
    if (condition === EVERY_ROW) return [];
    const results = (areLocked ? this.#lockedResults.get(condition) : undefined) ?? new Map<string, boolean>();
    if (areLocked) this.#lockedResults.set(condition, results);
    const stored = rows.filter((row) => !this.#inserted.has(rowId(model, row)));
    const unknown = stored.filter((row) => !results.has(rowId(model, row)));

    const options = { connection: this.connection, forUpdate: areLocked && model.database.mayReadOldSnapshot };
    const matches = new Set(await matchingRows(model, unknown, condition, options));
    for (const row of unknown) {
      results.set(rowId(model, row), matches.has(row) || (await this.#wasMovedByOverride(model, row, condition)));
    }
    return stored.filter((row) => !results.get(rowId(model, row)));
  }

  /** Another connection sees the committed row. If that still matches, only the override's own write has changed it. */
  async #wasMovedByOverride(model: Model, row: Row, condition: Condition): Promise<boolean> {
    if (!this.#allowedUnlocked.has(rowId(model, row))) return false;
    return (await model.adapter.count({ and: [...primaryKeysIn(model, [row]), condition] }, { usePrimary: true })) > 0;
  }

  #changedFieldsOf(model: Model): [ProtectedField, FieldInput][] {
    return [...this.access.changedFields].filter(([field]) => field.model === model);
  }

  /** A field's rule must hold after the write too, or a caller could set the field while moving its row elsewhere. */
  async #requireFieldsAtEnd(model: Model, written: readonly (readonly [RowWrite, Row])[]): Promise<void> {
    for (const [field, { name }] of this.#changedFieldsOf(model)) {
      const rows = written.flatMap(([write, row]) => (givesField(write, field) ? [row] : []));
      this.#requireAtEnd(model, rows, await this.access.field(field, 'write'), name);
    }
  }

  #requireAtEnd(model: Model, rows: readonly Row[], condition: Condition, fieldName?: string): void {
    if (condition === EVERY_ROW || rows.length === 0) return;
    const check = this.#finalChecks.get(condition) ?? { model, rows: new Set(), fieldName };
    for (const row of rows) check.rows.add(row);
    this.#finalChecks.set(condition, check);
  }
}

/** Returns the 403 for a value in a field that the caller may not write. */
export function fieldDenial(name: string): PermissionDenied {
  return new PermissionDenied(`You do not have permission to set "${name}".`);
}

function givesField({ data }: RowWrite, { paths }: ProtectedField): boolean {
  return paths.some((path) => readPath(data, path) !== undefined);
}
