import type { Binding } from '../../forms/core/binding.js';
import { cleanObject } from '../../forms/core/clean.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { getOwn, isRecord } from '../../http/records.js';
import { NON_FIELD_ERRORS } from '../../http/validation-error.js';
import { visibleRelatedRows } from '../access/row-checks.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { NestedSerializer, RowPlan } from '../contracts/nested-serializer.js';
import { readOptionsOf, reload } from '../execution/select.js';
import { IncludeBuilder } from '../query/includes.js';
import { childKeysOf } from '../query/paths.js';
import { identifyRow, identifyValue } from '../query/values.js';
import { accessOf } from '../rules/request-access.js';
import type { ColumnWithField } from '../validation/constraints.js';
import { ListValidation } from '../validation/list-validation.js';
import { prefetchChildRules, readOnlyItemOf } from './children-access.js';
import { unknownKeyFailure } from './relation-formats.js';

const DUPLICATE_ITEM = ValidationFailure.of('This object is already in the list.', 'unique');

/** A parent's existing children, by the `identifyRow` of their key columns. */
type ChildrenByKey = ReadonlyMap<string, Row>;

/**
 * Validates the input of a `children` field. An item that has the key of one of the parent's existing children is
 * validated as an update of that child, and any other item as a new row.
 */
export class ChildrenCleaner {
  readonly #plan: RowPlan;
  /** The fields by which an item identifies an existing child. */
  readonly #keyFields: readonly ColumnWithField[];

  constructor(
    private readonly relation: Relation,
    childSerializer: NestedSerializer,
    /** Whether an unknown key is the key of a new child, rather than a validation error. */
    private readonly acceptsNewKeys: boolean,
  ) {
    this.#plan = childSerializer.planFor(relation);
    this.#keyFields = childKeysOf(relation).flatMap((column) => {
      const field = childSerializer.planFor().fieldFor(column);
      return field ? [{ ...field, column }] : [];
    });
  }

  /**
   * Validates the children of a to-many relation. The save will delete the existing children that the list leaves out.
   */
  async cleanList(items: readonly unknown[], binding: Binding): Promise<Outcome> {
    const existing = await this.#loadExisting(binding);
    const existingByKey = this.#indexByKey(existing);
    const matched = new Set<Row>();
    // The unique values of the children that will be deleted are free for the other items to use.
    const recordUnmatched = (): void => {
      const unmatched = existing.filter((row) => !matched.has(row));
      ListValidation.of(binding)?.recordDeletion(this.relation.target, unmatched);
    };

    if (items.length === 0) recordUnmatched();
    await this.#plan.prefetch(items, binding);
    return ListValidation.clean(items, binding, async (item, index) => {
      const match = await this.#matchOnce(item, existingByKey, matched, binding);
      // This must happen inside the list, because `ListValidation.clean` may run the unique checks before it returns.
      if (index === items.length - 1) recordUnmatched();
      return match instanceof ValidationFailure ? match : this.#cleanItem(item, match, binding);
    });
  }

  /** Validates the child of a to-one relation. It updates the existing child, whether or not the item has its key. */
  async cleanOne(item: unknown, binding: Binding): Promise<Outcome> {
    const [existing] = await this.#loadExisting(binding);
    const match = await this.#match(item, this.#indexByKey(existing ? [existing] : []), binding);
    return match instanceof ValidationFailure ? match : this.#cleanItem(item, existing, binding);
  }

  #cleanItem(item: unknown, instance: Row | undefined, binding: Binding): Outcome {
    if (item == null) return ValidationFailure.of('This field may not be null.', 'null');
    const clean = (input: unknown, partial: boolean): Outcome =>
      cleanObject(this.#plan.form, input, binding.with({ instance, partial, isInstancelessUpdate: false }));
    // A new child needs all its required fields, even in a PATCH of its parent.
    if (!instance) return clean(item, false);

    const access = accessOf(binding.request, this.#plan.rules);
    if (!access || !isRecord(item)) return clean(item, binding.partial);
    return readOnlyItemOf(access, this.relation, this.#plan, instance, item, binding).then((readOnlyItem) =>
      readOnlyItem ? clean(readOnlyItem, true) : clean(item, binding.partial),
    );
  }

  /** Matches an item as `#match` does, and adds its child to `matched`. Rejects a second item for the same child. */
  async #matchOnce(
    item: unknown,
    existing: ChildrenByKey,
    matched: Set<Row>,
    binding: Binding,
  ): Promise<Row | ValidationFailure | undefined> {
    const match = await this.#match(item, existing, binding);
    if (match === undefined || match instanceof ValidationFailure) return match;
    if (matched.has(match)) return DUPLICATE_ITEM.under(this.#errorKey);
    matched.add(match);
    return match;
  }

  /** Returns the existing child that an item identifies, undefined for a new child, or a failure for an unknown key. */
  async #match(item: unknown, existing: ChildrenByKey, binding: Binding): Promise<Row | ValidationFailure | undefined> {
    const inputs = this.#keyFields.map(({ name }) => (isRecord(item) ? getOwn(item, name) : undefined));
    if (inputs.every((input) => input == null || input === '')) return undefined;

    const keyBinding = binding.with({ instance: undefined, partial: true }).forValue(item);
    const key: (string | null)[] = [];
    for (const [index, field] of this.#keyFields.entries()) {
      const value = await field.spec.clean(inputs[index], keyBinding);
      key.push(value instanceof ValidationFailure ? null : identifyValue(field.column, field.valueOf(value)));
    }
    const child = existing.get(JSON.stringify(key));
    if (child || this.acceptsNewKeys) return child;
    return unknownKeyFailure(inputs[0]).under(this.#errorKey);
  }

  /** The field under which a problem with an item's key is reported. */
  get #errorKey(): string {
    return this.#keyFields[0]?.name ?? NON_FIELD_ERRORS;
  }

  #indexByKey(children: readonly Row[]): ChildrenByKey {
    const keyColumns = this.#keyFields.map(({ column }) => column);
    return new Map(children.map((child) => [identifyRow(keyColumns, child), child]));
  }

  /** Returns the visible children of the parent that is being updated. It loads them only if the parent lacks them. */
  async #loadExisting(binding: Binding): Promise<Row[]> {
    const { relation } = this;
    const { model } = relation;
    const parent = binding.instance as Row | undefined;
    if (!parent) return [];

    const access = accessOf(binding.request, this.#plan.rules);
    const options = readOptionsOf(model, binding);
    let children = relation.read(parent);
    if (children === undefined) {
      const include = new IncludeBuilder(model);
      include.addChain([relation]).add(this.#plan.include);
      const [reloaded] = await reload(model, [parent], {
        ...options,
        include,
        access,
        withHidden: true,
        withHiddenRelated: true,
      });
      children = reloaded && relation.read(reloaded);
    }
    const visible = await visibleRelatedRows(access, relation, [children].flat().filter(isRecord), options);
    if (access) await prefetchChildRules(access, relation, this.#plan, visible, options);
    return visible;
  }
}
