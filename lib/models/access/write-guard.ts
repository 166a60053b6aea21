import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { NotFound, PermissionDenied, unlessDenied } from '../../http/exceptions.js';
import type { RowUpdate, RowWrite } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { changeSetOf } from '../query/column-values.js';
import { EVERY_ROW, everyCondition, NO_ROW } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { hasPrimaryKey, readPath } from '../query/values.js';
import type { ProtectedField, RowAction } from '../rules/model-rules.js';
import type { RequestAccess } from '../rules/request-access.js';
import { clientFieldsOf, fieldDenial, type GivenField } from './client-fields.js';
import { FinalChecks, type FinalRule } from './final-checks.js';
import { matchingRows } from './row-checks.js';
import { StoredRows } from './stored-rows.js';

/** The rules that a saved row must match. */
type FinalAction = 'create' | 'updateTo';

/** The children that are being written at the moment. */
interface ChildrenInProgress {
  readonly relation: Relation;
  /**
   * If the app's override saves the children, and so might move them: the condition that they are under their parents.
   */
  readonly hasSameParent: Condition | undefined;
}

/**
 * Applies a caller's rules to one save or delete, inside its transaction. The write path reports each row to the guard
 * before and after writing it. A denial is thrown, and so rolls back the whole transaction.
 *
 * A stored row is checked before it is written. What a row has become is checked by `finish`, after all of the app's
 * overrides and hooks have run.
 */
export class WriteGuard {
  /** The hidden rows that have been added to the lists of an overridden `update`, so that it keeps their links. */
  readonly keptRows = new Set<Row>();
  readonly #stored: StoredRows;
  readonly #finalChecks: FinalChecks;
  #children: ChildrenInProgress | undefined;

  constructor(
    readonly access: RequestAccess,
    private readonly connection: Connection,
  ) {
    this.#stored = new StoredRows(connection);
    this.#finalChecks = new FinalChecks(this.#stored, connection);
  }

  /** False during `withoutLocks`. */
  get takesLocks(): boolean {
    return this.#stored.areLocked;
  }

  /**
   * Runs the checks that come before an overridden method. They lock nothing, because the override may write the rows
   * on another connection, which would wait for the lock for ever. Its call to `super` checks again, with locks.
   */
  async withoutLocks<T>(check: () => Promise<T>): Promise<T> {
    this.#stored.areLocked = false;
    try {
      return await check();
    } finally {
      this.#stored.areLocked = true;
    }
  }

  /** Runs `write`, which inserts or updates children. */
  async forChildren<T>(children: ChildrenInProgress, write: () => Promise<T>): Promise<T> {
    const outer = this.#children;
    this.#children = children;
    try {
      return await write();
    } finally {
      this.#children = outer;
    }
  }

  /** Throws if the caller may create no row at all, before any of the app's code runs for one. */
  async beforeInsert(model: Model, writes: readonly RowWrite[]): Promise<void> {
    if ((await this.#rows(model, 'create')) === NO_ROW) throw new PermissionDenied();
    await this.#preventSelfGrants(model, 'create', writes);
  }

  /** Takes new rows as soon as they have their keys, before their links and children are written. */
  recordInserted(model: Model, rows: readonly Row[]): void {
    this.#stored.recordInserted(model, rows);
  }

  /** Each row is the result of the write at the same index. */
  async afterInsert(model: Model, writes: readonly RowWrite[], rows: readonly Row[]): Promise<void> {
    if (rows.every((row) => hasPrimaryKey(model, row))) {
      this.recordInserted(model, rows);
    } else if ((await this.#rows(model, 'create')) !== EVERY_ROW) {
      throw new Error(
        `An overridden create must return the new ${model.name}, so that its access rule can be checked.`,
      );
    }
    await this.#requireAtEnd(model, 'create', zip(writes, rows));
  }

  /** Finds a new row that lacks a required field which, as it turns out, the client may write. */
  async findOmittedField(
    model: Model,
    writes: readonly RowWrite[],
    rows: readonly Row[],
  ): Promise<{ index: number; failure: ValidationFailure } | undefined> {
    for (const [field, failure] of clientFieldsOf(this.access).omitted) {
      if (field.model !== model) continue;
      const lacking = zip(writes, rows).flatMap(([write, row]) => (givesField(write, field) ? [] : [row]));
      const writable = await this.access.field(field, 'write');
      const [row] = await matchingRows(model, lacking, writable, { connection: this.connection });
      if (row) return { index: rows.indexOf(row), failure };
    }
    return undefined;
  }

  /** Whether `beforeUpdate` has anything to check, for which the rows must be locked. */
  async checksUpdatesOf(model: Model): Promise<boolean> {
    return (await this.#rows(model, 'update')) !== EVERY_ROW || this.#givenFieldsOf(model).length > 0;
  }

  /** Throws a 404 for a row that the caller can no longer read, and a 403 for one that they may not change. */
  async beforeUpdate(model: Model, updates: readonly RowUpdate[]): Promise<void> {
    for (const write of updates) {
      if (write.mustNotChange && changeSetOf(model, write).columns.size > 0) throw new PermissionDenied();
    }
    const changing = updates.filter(({ mustNotChange }) => !mustNotChange);
    const failing = (writes: readonly RowUpdate[], condition: Condition): Promise<Row[]> =>
      this.#stored.failing(
        model,
        writes.map(({ locked, instance }) => locked ?? instance),
        condition,
      );

    if ((await failing(changing, await this.#rows(model, 'update'))).length > 0) {
      const hidden = await failing(changing, await this.#rows(model, 'read'));
      throw hidden.length > 0 ? new NotFound() : new PermissionDenied();
    }
    for (const [field, { name }] of this.#givenFieldsOf(model)) {
      const writes = changing.filter((write) => givesField(write, field));
      if ((await failing(writes, await this.access.field(field, 'write'))).length > 0) throw fieldDenial(name);
    }
    await this.#preventSelfGrants(model, 'updateTo', changing);
  }

  /** Takes the writes that count as updates of their rows. */
  async afterUpdate(model: Model, updates: readonly RowUpdate[]): Promise<void> {
    if (updates.some(({ mustNotChange }) => mustNotChange)) throw new PermissionDenied();
    const written = updates.map((write) => [write, write.instance] as const);
    await this.#requireAtEnd(model, 'updateTo', written);
  }

  /**
   * The rows must be locked. Throws a 404 for one that the caller can't read, and a 403 for one they may not delete.
   */
  async beforeDelete(model: Model, rows: readonly Row[]): Promise<void> {
    const denied = await this.#stored.failing(model, rows, await this.access.rows(model, 'delete'));
    if (denied.length === 0) return;
    const hidden = await this.#stored.failing(model, denied, await this.access.rows(model, 'read'));
    throw hidden.length > 0 ? new NotFound() : new PermissionDenied();
  }

  /** Returns those of the locked children on which the caller may not take an action. */
  async deniedChildren(relation: Relation, rows: readonly Row[], action: 'update' | 'delete'): Promise<Row[]> {
    if (rows.length === 0) return [];
    return this.#stored.failing(relation.target, rows, await this.access.childRows(relation, action));
  }

  /** Returns those of a relation's stored rows that the caller can't see. A write must leave them alone. */
  async hiddenRows(relation: Relation, rows: readonly Row[]): Promise<Set<Row>> {
    if (rows.length === 0) return new Set();
    return new Set(await this.#stored.failing(relation.target, rows, await this.access.relatedRows(relation)));
  }

  /**
   * Evaluates the rules for changing a relation's locked rows now, and keeps the results for the checks that may
   * follow. A rule that rejects the request is ignored here, because those checks may never need it.
   */
  async evaluateInAdvance(relation: Relation, rows: readonly Row[], areChildren: boolean): Promise<void> {
    const { access } = this;
    const { target } = relation;
    const fields = areChildren
      ? this.#givenFieldsOf(target).map(([field]) => field)
      : access.rules.fieldsOnOwningSide(relation);
    const actions = ['update', 'delete'] as const;
    const conditions = [
      ...actions.map(
        (action) => () => (areChildren ? access.childRows(relation, action) : access.rows(target, action)),
      ),
      ...fields.map((field) => () => access.field(field, 'write')),
    ];
    for (const conditionOf of rows.length > 0 ? conditions : []) {
      await unlessDenied(async () => this.#stored.failing(target, rows, await conditionOf()));
    }
  }

  /**
   * Runs before locked rows are added to or removed from a relation that their own side stores. That changes them, so
   * it takes their model's `update` and `updateTo` rules, and the `write` rule of their field for the relation.
   */
  async beforeRelink(relation: Relation, changes: readonly RowUpdate[]): Promise<void> {
    const { access } = this;
    const { target, path } = relation;
    if (changes.length === 0) return;
    const rows = changes.map(({ instance }) => instance);
    const denied = await this.#stored.failing(target, rows, await access.rows(target, 'update'));
    if (denied.length > 0) throw new PermissionDenied();
    const rules: FinalRule[] = [{ condition: await access.rows(target, 'updateTo') }];
    for (const field of access.rules.fieldsOnOwningSide(relation)) {
      const condition = await access.field(field, 'write');
      if ((await this.#stored.failing(target, rows, condition)).length > 0) throw fieldDenial(path);
      rules.push({ condition, fieldName: path });
    }
    for (const rule of rules) {
      await this.#finalChecks.prepare(target, rule, changes);
      this.#finalChecks.add(target, rule, zip(changes, rows));
    }
  }

  /** Checks what the written rows have become. */
  finish(): Promise<void> {
    return this.#finalChecks.run();
  }

  async #rows(model: Model, action: RowAction): Promise<Condition> {
    const { access } = this;
    // An override may also save children that have no rules with their own serializer, once their parent is checked.
    if (access.rules.isOnlyChildren(model)) return EVERY_ROW;
    const children = this.#children;
    if (children?.relation.target !== model) return access.rows(model, action);

    const asChild = await access.childRows(children.relation, action);
    if (!children.hasSameParent || (action !== 'create' && action !== 'updateTo')) return asChild;
    const anywhere = await access.rows(model, action);
    return anywhere === asChild ? asChild : everyCondition([asChild, { or: [children.hasSameParent, anywhere] }]);
  }

  #givenFieldsOf(model: Model): [ProtectedField, GivenField][] {
    return [...clientFieldsOf(this.access).given].filter(([field]) => field.model === model);
  }

  async #preventSelfGrants(model: Model, action: FinalAction, writes: readonly RowWrite[]): Promise<void> {
    for (const { rule, appliesTo } of await this.#finalRules(model, action)) {
      await this.#finalChecks.prepare(model, rule, writes.filter(appliesTo));
    }
  }

  async #requireAtEnd(
    model: Model,
    action: FinalAction,
    written: readonly (readonly [RowWrite, Row])[],
  ): Promise<void> {
    for (const { rule, appliesTo } of await this.#finalRules(model, action)) {
      this.#finalChecks.add(
        model,
        rule,
        written.filter(([write]) => appliesTo(write)),
      );
    }
  }

  /**
   * Returns the rules that saved rows must match: the action's own, and those of the changed fields. A field's rule
   * must hold after a change too, or a caller could set the field while moving its row elsewhere.
   */
  async #finalRules(
    model: Model,
    action: FinalAction,
  ): Promise<{ rule: FinalRule; appliesTo: (write: RowWrite) => boolean }[]> {
    // An update of a row that this save has inserted is covered by the row's `create` rule.
    const needsRowRule = ({ instance }: RowWrite): boolean => !instance || !this.#stored.isInserted(model, instance);
    const rules = [{ rule: { condition: await this.#rows(model, action) } as FinalRule, appliesTo: needsRowRule }];
    for (const [field, { name, isChanged }] of this.#givenFieldsOf(model)) {
      if (!isChanged) continue;
      const rule = { condition: await this.access.field(field, 'write'), fieldName: name };
      rules.push({ rule, appliesTo: (write) => givesField(write, field) });
    }
    return rules;
  }
}

function givesField({ data }: RowWrite, { paths }: ProtectedField): boolean {
  return paths.some((path) => readPath(data, path) !== undefined);
}
