import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { extended, toRecord, type Data } from '../../http/records.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { Change, NestedSerializer, RowPlan } from '../contracts/nested-serializer.js';
import { reload } from '../execution/select.js';
import { clientChoosesKeys } from '../fields/children.field.js';
import { unknownKey } from '../fields/relation-formats.js';
import { childKeysOf } from '../query/paths.js';
import { markReference } from '../query/references.js';
import { identifyRow, readPath } from '../query/values.js';
import { lockChildrenOf, removeWithChildren, unlessProtected } from './cascade-delete.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { referenceTo } from './relation-sync.js';
import { assignTemporaryUniques } from './unique-swap.js';

/** A parent, and all the children that it is to have. */
export interface Brood {
  readonly parent: Row;
  readonly items: readonly Data[];
}

/** One item of one brood. */
interface Item extends Change {
  readonly brood: number;
  readonly index: number;
  readonly stored: Row | undefined;
  row?: Row;
}

export interface SavedBroods {
  /** Each brood's rows, and whether anything about them has changed. */
  readonly broods: readonly { readonly rows: readonly Row[]; readonly isChanged: boolean }[];
  /** Deletes those that had to wait until their parents no longer pointed at them. */
  finish(): Promise<void>;
}

/** Makes one relation's children be exactly those given, with as many statements for all parents as for one. */
export class ChildrenWriter {
  readonly #plan: RowPlan;
  readonly #keys: readonly Column[];
  readonly #choosesKeys: boolean;

  constructor(
    private readonly relation: Relation,
    private readonly child: NestedSerializer,
    private readonly parentPlan: RowPlan,
  ) {
    this.#plan = child.planFor();
    this.#keys = childKeysOf(relation);
    this.#choosesKeys = clientChoosesKeys(relation, child);
  }

  /** The parents are new, or locked. A failure is blamed on the parent's plan, at the index of its brood. */
  async save(broods: readonly Brood[], areNew: boolean, connection: Connection): Promise<SavedBroods> {
    const { relation } = this;
    const present = areNew
      ? []
      : await lockChildrenOf(
          relation,
          broods.map(({ parent }) => parent),
          connection,
        );
    const items = broods.map((brood, index) => this.#pair(brood, index, present[index] ?? []));
    const kept = new Set(items.flat().map(({ stored }) => stored));
    const dropped = present.map((rows) => rows.filter((row) => !kept.has(row)));
    const remove = (): Promise<void> =>
      unlessProtected(
        relation.target.database,
        removeWithChildren(this.#plan, dropped.flat(), connection),
        `An object in ${relation.path}`,
      );

    // In this order, each may take a unique value that one before it has given up.
    if (relation.foreignKeyOn === 'target') await remove();
    const updates = await this.#withInstances(
      items.flat().filter(({ stored }) => stored),
      connection,
    );
    await assignTemporaryUniques(
      relation.target,
      updates.map(({ stored, values }) => ({ row: stored as Row, values })),
      connection,
    );
    await this.#write(updates, broods, connection);
    await this.#write(
      items.flat().filter(({ stored }) => !stored),
      broods,
      connection,
    );
    return {
      broods: items.map((own, index) => ({
        rows: own.map(({ row }) => row as Row),
        isChanged: Boolean(dropped[index]?.length) || own.some(({ isIdle }) => !isIdle),
      })),
      finish: async () => (relation.foreignKeyOn === 'self' ? remove() : undefined),
    };
  }

  /** A new parent's items as the children of a `Family`, if they all can be. */
  plainValuesOf(items: readonly Data[]): Data[] | undefined {
    const { isMany, inverse, joinColumns } = this.relation;
    if (!isMany || !inverse) return undefined;
    const namesParent = (item: Data): boolean =>
      readPath(item, inverse.path) !== undefined || joinColumns.some(([, theirs]) => theirs.read(item) !== undefined);
    const all: Data[] = [];
    for (const item of items) {
      const family = this.child.familyOf(item);
      if (!family || family.children.size > 0 || namesParent(item) || (this.#hasKey(item) && !this.#choosesKeys)) {
        return undefined;
      }
      all.push(family.values);
    }
    return all;
  }

  #hasKey(item: Data): boolean {
    return this.#keys.length > 0 && this.#keys.every((key) => key.read(item) != null);
  }

  /** The rows may have changed since the items were cleaned, so their keys are checked again. */
  #pair({ parent, items }: Brood, brood: number, present: readonly Row[]): Item[] {
    const keys = this.#keys;
    const byKey = new Map(present.map((row) => [identifyRow(keys, row), row]));
    const reference = this.#referenceTo(parent);
    return items.map((given, index) => {
      const hasKey = this.#hasKey(given);
      const stored = hasKey ? byKey.get(identifyRow(keys, given)) : this.relation.isMany ? undefined : present[0];
      if (hasKey && !stored && !this.#choosesKeys) {
        const [key] = keys as [Column];
        const failure = unknownKey(key.read(given)).under(this.#plan.fieldFor(key)?.name ?? key.path);
        throw this.#blame(
          new Error(`A ${this.relation.target.name} is not its parent's.`),
          failure,
          { brood, index },
          items.length,
        );
      }
      return { brood, index, stored, values: extended(given, stored ? {} : reference) };
    });
  }

  /** The parent's own values, for the child's overrides and listeners, in an object that no cascade will save. */
  #referenceTo(parent: Row): Data {
    const { inverse, model: owner } = this.relation;
    if (!inverse) return {};
    const columns = Object.entries(parent).filter(([name]) => !owner.relations.has(name));
    const copy = Object.assign(
      Object.create(Object.getPrototypeOf(parent) as object) as Row,
      toRecord(columns),
      referenceTo(parent, inverse),
    );
    return { [inverse.path]: markReference(copy) };
  }

  /** An overridden `update` is given the row as its serializer loads it. */
  async #withInstances(items: Item[], connection: Connection): Promise<Item[]> {
    const { model, include } = this.#plan;
    const stored = items.map((item) => item.stored as Row);
    const rows =
      items.length > 0 && this.child.isOverridden('update')
        ? await reload(model, stored, { connection, include })
        : stored;
    return items.map((item, index) => Object.assign(item, { instance: rows[index] }));
  }

  async #write(items: readonly Item[], broods: readonly Brood[], connection: Connection): Promise<void> {
    if (items.length === 0) return;
    try {
      const rows = await this.child.writeRows(items, connection);
      items.forEach((item, index) => (item.row = rows[index]));
    } catch (error) {
      const blame = attributionOf(error, this.#plan);
      const item = blame && items[blame.index];
      throw item ? this.#blame(error, blame.failure, item, broods[item.brood]?.items.length ?? 0) : error;
    }
  }

  #blame(
    error: unknown,
    failure: ValidationFailure,
    { brood, index }: Pick<Item, 'brood' | 'index'>,
    length: number,
  ): unknown {
    const { isMany, path } = this.relation;
    return withAttribution(error, {
      plan: this.parentPlan,
      index: brood,
      failure: (isMany ? failure.at(index, length) : failure).under(path),
    });
  }
}
