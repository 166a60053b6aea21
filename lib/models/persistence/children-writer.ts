import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { NotFound, PermissionDenied } from '../../http/exceptions.js';
import { extended, type Data } from '../../http/records.js';
import type { RowWrite, WriteResult } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import {
  WRITER,
  type NestedSerializer,
  type RowPlan,
  type SaveContext,
  type SavedRow,
} from '../contracts/nested-serializer.js';
import { mapProtectedError } from '../execution/database-errors.js';
import { lockChildrenOf, reload, type PartialQuery } from '../execution/select.js';
import { clientChoosesKeys } from '../fields/children.field.js';
import { unknownKeyFailure } from '../fields/relation-formats.js';
import { tuplesIn } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { childKeysOf, parentForeignKeyOf } from '../query/paths.js';
import { referenceTo, referenceWithColumns } from '../query/references.js';
import { identifyRow } from '../query/values.js';
import { NO_RULES } from '../rules/request-access.js';
import { removeWithChildren } from './cascade-delete.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { checkChildDeletion } from './related-checks.js';
import { describeWrite } from './row-write.js';
import { assignTemporaryUniques } from './unique-swap.js';

/** A row that is new or locked, and its write. */
type Parent = Pick<WriteResult, 'row' | 'write'>;

/** What has become of one parent's children. */
export interface ChildCollection {
  /** The saved children, in the order in which they were given. */
  readonly rows: readonly Row[];
  /** The former children that were not given. */
  readonly dropped: readonly Row[];
  /** Whether a child was inserted, changed or dropped. */
  readonly isChanged: boolean;
}

/** One child's data, with the stored row that it updates. */
interface MatchedChild {
  readonly data: Data;
  /** The locked row that has the child's key. It is undefined for a new child. */
  readonly stored: Row | undefined;
  readonly position: ChildPosition;
}

/** Where a child is in the client's data, for error messages. */
interface ChildPosition {
  readonly parentIndex: number;
  readonly index: number;
  /** The length of the parent's list. */
  readonly length: number;
}

/**
 * Saves a relation that has the `children` option, so that each parent ends up with exactly the children that were
 * given. It handles all the parents together, so the number of statements doesn't depend on how many there are.
 */
export class ChildrenWriter {
  /** The child serializer's main plan, which its writer uses and to which its errors are attributed. */
  readonly #childPlan: RowPlan;
  /** The columns that tell one parent's children apart. */
  readonly #keys: readonly Column[];
  readonly #clientChoosesKeys: boolean;

  constructor(
    private readonly parentPlan: RowPlan,
    readonly relation: Relation,
    readonly serializer: NestedSerializer,
  ) {
    this.#childPlan = serializer.planFor();
    this.#keys = childKeysOf(relation);
    this.#clientChoosesKeys = clientChoosesKeys(relation, serializer);
  }

  /**
   * Returns each parent's collection, or undefined for a parent whose write doesn't give this relation.
   * If the foreign key is on the parent, the dropped children are left for the caller to `remove`.
   */
  async write(parents: readonly Parent[], context: SaveContext): Promise<(ChildCollection | undefined)[]> {
    const { relation } = this;
    const { connection, guard } = context;

    // Lock the stored children, and match the given children to those that the caller can see.
    const existing = parents.filter(({ write }) => write.instance && write.children.has(relation));
    const rows = existing.map(({ row }) => row);
    const stored = await lockChildrenOf(relation, rows, connection);
    const hidden = (await guard?.hiddenRows(relation, stored.flat())) ?? new Set();
    const storedByParent = new Map(zip(existing, stored));
    const matches = parents.map((parent, index) =>
      this.#match(parent, index, storedByParent.get(parent) ?? [], hidden),
    );
    const children = matches.flatMap((match) => match?.children ?? []);

    const allDropped = matches.flatMap((match) => match?.dropped ?? []);
    if (guard) await checkChildDeletion({ guard, connection }, relation, this.#childPlan, allDropped);

    // Delete, then update, then insert. In this order a child can take a unique value that another has given up.
    const dropped = relation.foreignKeyOn === 'target' ? allDropped : [];
    await this.remove(dropped, connection);
    const saveAll = async (): Promise<Map<MatchedChild, SavedRow>[]> => [
      await this.#update(children, dropped.length > 0, context),
      await this.#insert(children, context),
    ];
    const [updated, inserted] = await (guard
      ? guard.forChildren({ relation, hasSameParent: this.#sameParentCondition(parents) }, saveAll)
      : saveAll());

    return matches.map((match) => {
      if (!match) return undefined;
      const saved = match.children.flatMap((child) => updated?.get(child) ?? inserted?.get(child) ?? []);
      const isChanged = match.dropped.length > 0 || saved.some((child) => child.isChanged);
      return { rows: saved.map(({ row }) => row), dropped: match.dropped, isChanged };
    });
  }

  /** Deletes dropped children, and their own children. */
  async remove(dropped: readonly Row[], connection: Connection): Promise<void> {
    const { target, path } = this.relation;
    const removal = removeWithChildren(this.#childPlan, dropped, connection, { areLocked: true });
    await mapProtectedError(target.database, removal, `An object in ${path}`);
  }

  /** Whether the data has a key that the server generates, which means that it can only be for an existing child. */
  namesExistingChild(data: Data): boolean {
    return this.#hasKey(data) && !this.#clientChoosesKeys;
  }

  /**
   * Returns the condition that a child is still under one of these parents, if an override saves it and so might move
   * it. A move by one of the app's listeners is not checked.
   */
  #sameParentCondition(parents: readonly Parent[]): Condition | undefined {
    const { relation, serializer } = this;
    const hasOverride = serializer.isOverridden('create') || serializer.isOverridden('update');
    if (!hasOverride || relation.foreignKeyOn !== 'target') return undefined;
    const keys = parents.map(({ row }) => relation.joinColumns.map(([column]) => column.read(row)));
    return { or: tuplesIn(parentForeignKeyOf(relation), keys) };
  }

  #hasKey(data: Data): boolean {
    return this.#keys.length > 0 && this.#keys.every((key) => key.read(data) != null);
  }

  /** Validation has matched the children too, but they may have changed since. This match is made under the lock. */
  #match(
    parent: Parent,
    parentIndex: number,
    allStoredRows: readonly Row[],
    hidden: ReadonlySet<Row>,
  ): { children: MatchedChild[]; dropped: Row[] } | undefined {
    const items = parent.write.children.get(this.relation);
    if (!items) return undefined;
    const storedRows = allStoredRows.filter((row) => !hidden.has(row));
    if (!this.relation.isMany && storedRows.length < allStoredRows.length) {
      // A hidden only child has been sent as null. Sending that back keeps it, and no other child can take its place.
      if (items.length === 0) return undefined;
      throw new PermissionDenied();
    }
    const byKey = new Map(storedRows.map((row) => [identifyRow(this.#keys, row), row]));
    // The child of a one-to-one relation is updated even if its key isn't given.
    const soleChild = this.relation.isMany ? undefined : storedRows[0];
    const { inverse } = this.relation;
    const parentReference = inverse ? { [inverse.path]: referenceWithColumns(parent.row, inverse) } : {};

    const children = items.map((item, index): MatchedChild => {
      const position = { parentIndex, index, length: items.length };
      const stored = this.#hasKey(item) ? byKey.get(identifyRow(this.#keys, item)) : soleChild;
      if (!stored && this.namesExistingChild(item)) throw this.#unknownChildError(item, position);
      return { data: extended(item, stored ? {} : parentReference), stored, position };
    });
    const kept = new Set(children.map(({ stored }) => stored));
    return { children, dropped: storedRows.filter((row) => !kept.has(row)) };
  }

  async #update(
    children: readonly MatchedChild[],
    hasRemovedSiblings: boolean,
    context: SaveContext,
  ): Promise<Map<MatchedChild, SavedRow>> {
    const { model, include } = this.#childPlan;
    const { connection, guard } = context;
    const updates = children.flatMap((child) => (child.stored ? [{ child, row: child.stored, data: child.data }] : []));
    const storedRows = updates.map(({ row }) => row);
    const readOnlyRows = new Set(await guard?.deniedChildren(this.relation, storedRows, 'update'));
    // An overridden `update` receives the row as its serializer would load it. The default one needs only the keys, and
    // must not assign to the locked row, which a TypeORM subscriber may keep as the row's old state.
    const isOverridden = this.serializer.isOverridden('update');
    const instances = isOverridden
      ? await reloadAll(model, storedRows, { connection, include, access: NO_RULES })
      : storedRows.map((row) => referenceTo(row, this.relation));
    const hasTemporaryValues = await assignTemporaryUniques(model, updates, connection);

    // The rows are locked already. But if this save has written to their table since then, their values may have
    // changed, also through a trigger or a listener, and the update must compare with the current values.
    const mayBeOutdated = !isOverridden && (hasRemovedSiblings || hasTemporaryValues);
    const current = { connection, raw: true, forUpdate: model.database.mayReadOldSnapshot } as const;
    const lockedRows = mayBeOutdated ? await reloadAll(model, storedRows, current) : storedRows;

    const writes = updates.map(({ child, row }, index): [MatchedChild, RowWrite] => {
      const write = describeWrite(this.#childPlan, child.data, instances[index]);
      return [child, extended(write, { locked: lockedRows[index], mustNotChange: readOnlyRows.has(row) })];
    });
    // The children that must not change are saved apart, because no override is called for them.
    const saveGroup = (mustNotChange: boolean): Promise<Map<MatchedChild, SavedRow>> =>
      this.#save(new Map(writes.filter(([, write]) => write.mustNotChange === mustNotChange)), context);
    return new Map([...(await saveGroup(true)), ...(await saveGroup(false))]);
  }

  #insert(children: readonly MatchedChild[], context: SaveContext): Promise<Map<MatchedChild, SavedRow>> {
    const newChildren = children.filter(({ stored }) => !stored);
    return this.#save(
      new Map(newChildren.map((child) => [child, describeWrite(this.#childPlan, child.data)])),
      context,
    );
  }

  /**
   * Passes the writes to the children's own `RowWriter`. An error's path is extended to the child's place in the
   * parent.
   */
  async #save(writes: ReadonlyMap<MatchedChild, RowWrite>, context: SaveContext): Promise<Map<MatchedChild, SavedRow>> {
    if (writes.size === 0) return new Map();
    const children = [...writes.keys()];
    try {
      const saved = await this.serializer[WRITER].write([...writes.values()], context);
      return new Map(zip(children, saved));
    } catch (error) {
      const attribution = attributionOf(error, this.#childPlan);
      const child = attribution && children[attribution.index];
      throw child ? this.#attributeToParent(error, attribution.failure, child.position) : error;
    }
  }

  #unknownChildError(data: Data, position: ChildPosition): unknown {
    const error = new Error(`This ${this.relation.target.name} is not a child of the row that is being saved.`);
    const [key] = this.#keys;
    if (!key) return error;
    const failure = unknownKeyFailure(key.read(data)).under(this.#childPlan.fieldFor(key)?.name ?? key.path);
    return this.#attributeToParent(error, failure, position);
  }

  #attributeToParent(error: unknown, failure: ValidationFailure, position: ChildPosition): unknown {
    const { isMany, path } = this.relation;
    const located = isMany ? failure.at(position.index, position.length) : failure;
    return withAttribution(error, { plan: this.parentPlan, index: position.parentIndex, failure: located.under(path) });
  }
}

/**
 * Reloads locked rows. One can be missing only if this transaction has deleted it, as a cascade may, which is a 404.
 */
async function reloadAll(model: Model, rows: readonly Row[], query: PartialQuery): Promise<Row[]> {
  const copies = rows.length > 0 ? await reload(model, rows, query) : [];
  if (!copies.every((copy) => copy !== undefined)) throw new NotFound();
  return copies;
}
