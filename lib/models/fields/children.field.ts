import type { Binding } from '../../forms/core/binding.js';
import { cleanObject } from '../../forms/core/clean.js';
import type { OutputContext } from '../../forms/core/context.js';
import { createField, type FieldKind, type FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { checkList, failList } from '../../forms/fields/collection.fields.js';
import { getOwn, isRecord } from '../../http/records.js';
import { NON_FIELD_ERRORS } from '../../http/validation-error.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { ColumnField, NestedSerializer, RowPlan } from '../contracts/nested-serializer.js';
import { readOptionsOf, reload } from '../execution/select.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { writtenPaths } from '../mapping/writable-paths.js';
import { IncludeBuilder } from '../query/includes.js';
import { childKeysOf } from '../query/paths.js';
import { linkColumnsOf } from '../query/shared-keys.js';
import { identifyRow, identifyValue } from '../query/values.js';
import { ListValidation } from '../validation/list-validation.js';
import { unknownKey } from './relation-formats.js';
import { MAX_RELATED_ROWS, type RelationField } from './relation.field.js';

const REPEATED = ValidationFailure.of('This object is already in the list.', 'unique');

/** Whether an item may bring a key that is none of its parent's rows', as the key of a new one. */
export function clientChoosesKeys(relation: Relation, child: NestedSerializer): boolean {
  const plan = child.planFor();
  return childKeysOf(relation).every(
    (key) => !key.isComputed && !(plan.fieldFor(key)?.spec.description ?? { readOnly: true }).readOnly,
  );
}

function checkOwnable(relation: Relation, plan: RowPlan, isReadOnly: boolean): void {
  const subject = `${relation.model.name}.${relation.path}`;
  if (!relation.isExclusive) {
    throw new Error(`${subject} can't have children, since its rows may have other parents. Use by or link.`);
  }
  if (plan.model !== relation.target) {
    throw new Error(`${subject} holds ${relation.target.name} rows, but ${plan.name} is for ${plan.model.name}.`);
  }
  const missing = childKeysOf(relation).find((key) => !plan.fieldFor(key));
  if (missing && relation.isMany && !isReadOnly) {
    throw new Error(`${plan.name} is for the children in ${subject}, so it needs "${missing.path}" in its fields.`);
  }
}

/** Cleans the items of a relation's `children`, each as an update of the row that it names or as a new row. */
class ChildCleaner {
  readonly #plan: RowPlan;
  readonly #keys: readonly (ColumnField & { readonly column: Column })[];
  readonly #choosesKeys: boolean;

  constructor(
    private readonly relation: Relation,
    child: NestedSerializer,
  ) {
    this.#plan = child.planFor(relation);
    this.#choosesKeys = clientChoosesKeys(relation, child);
    this.#keys = childKeysOf(relation).flatMap((column) => {
      const field = child.planFor().fieldFor(column);
      return field ? [{ ...field, column }] : [];
    });
  }

  async cleanList(items: readonly unknown[], binding: Binding): Promise<Outcome> {
    const present = await this.#presentIn(binding);
    const byKey = new Map(present.map((row) => [this.#identify(row), row]));
    const kept = new Set<Row>();
    const cleanItem = async (item: unknown, index: number): Promise<Outcome> => {
      const instance = await this.#rowFor(item, byKey, binding);
      const isRepeated =
        isRecord(instance) && !(instance instanceof ValidationFailure) && kept.size === kept.add(instance).size;
      // Those that are left will be deleted, so their unique values are free.
      if (index === items.length - 1) {
        ListValidation.of(binding)?.drop(
          this.relation.target,
          present.filter((row) => !kept.has(row)),
        );
      }
      if (instance instanceof ValidationFailure) return instance;
      return isRepeated
        ? REPEATED.under(this.#keys[0]?.name ?? NON_FIELD_ERRORS)
        : this.#clean(item, instance, binding);
    };
    if (items.length === 0) ListValidation.of(binding)?.drop(this.relation.target, present);
    await this.#plan.prefetch(items, binding);
    return ListValidation.clean(items, binding, cleanItem);
  }

  /** The one child is updated, with its key or without. */
  async cleanOne(item: unknown, binding: Binding): Promise<Outcome> {
    const [present] = await this.#presentIn(binding);
    const named = await this.#rowFor(item, new Map(present && [[this.#identify(present), present]]), binding);
    return named instanceof ValidationFailure ? named : this.#clean(item, present, binding);
  }

  #clean(item: unknown, instance: Row | undefined, binding: Binding): Outcome {
    if (item == null) return ValidationFailure.of('This field may not be null.', 'null');
    const partial = binding.partial && instance !== undefined;
    return cleanObject(this.#plan.form, item, binding.with({ instance, partial, isInstancelessUpdate: false }));
  }

  async #rowFor(
    item: unknown,
    present: ReadonlyMap<string, Row>,
    binding: Binding,
  ): Promise<Row | ValidationFailure | undefined> {
    const inputs = this.#keys.map(({ name }) => (isRecord(item) ? getOwn(item, name) : undefined));
    if (inputs.every((input) => input == null || input === '')) return undefined;
    const own = binding.with({ instance: undefined, partial: true }).over(item);
    const key: (string | null)[] = [];
    for (const [index, field] of this.#keys.entries()) {
      const value = await field.spec.clean(inputs[index], own);
      key.push(value instanceof ValidationFailure ? null : identifyValue(field.column, field.valueOf(value)));
    }
    const row = present.get(JSON.stringify(key));
    return row ?? (this.#choosesKeys ? undefined : unknownKey(inputs[0]).under(this.#keys[0]?.name as string));
  }

  #identify(row: Row): string {
    return identifyRow(
      this.#keys.map(({ column }) => column),
      row,
    );
  }

  async #presentIn(binding: Binding): Promise<Row[]> {
    const { relation } = this;
    const parent = binding.instance as Row | undefined;
    if (!parent) return [];
    const loaded = relation.read(parent);
    if (loaded !== undefined) return [loaded].flat().filter(isRecord);
    const include = new IncludeBuilder(relation.model);
    include.along([relation]).add(this.#plan.include);
    const [copy] = await reload(relation.model, [parent], { ...readOptionsOf(relation.model, binding), include });
    return [copy && relation.read(copy)].flat().filter(isRecord);
  }
}

/** Objects in, and out. They are saved by `ChildrenWriter`. */
export function childrenField(
  relation: Relation,
  child: NestedSerializer,
  { allowEmpty }: RelationOptions,
  readOnly: boolean,
): RelationField {
  checkOwnable(relation, child.planFor(), readOnly);
  const plan = child.planFor(relation);
  const cleaner = new ChildCleaner(relation, child);
  const one = { type: 'nested object', form: () => plan.form } as const;
  const represent = (value: unknown, { request }: OutputContext): unknown => child.output(value as object, request);
  const prefetch: RelationField['prefetch'] = (inputs, binding) => plan.prefetch(inputs.flat(), binding);
  const inPlace = (binding: Binding, clean: () => Outcome): Outcome =>
    ListValidation.of(binding)?.within(relation.path, clean) ?? clean();

  if (relation.isMany) {
    const kind: FieldKind = {
      description: { type: 'list', child: { ...one, required: true }, minLength: allowEmpty === false ? 1 : undefined },
      shape: 'list',
      represent,
      parse: (input, binding) =>
        checkList(input, { allowEmpty, maxLength: MAX_RELATED_ROWS }, failList)?.asNonFieldErrors() ??
        inPlace(binding, () => cleaner.cleanList(input as unknown[], binding)),
    };
    return { ...createField({ readOnly }, kind).spec, prefetch };
  }
  const allowNull = relation.foreignKeyOn === 'target' || linkColumnsOf(relation).every(({ isNullable }) => isNullable);
  const kind: FieldKind = {
    description: one,
    shape: 'object',
    represent,
    parse: (input, binding) => inPlace(binding, () => cleaner.cleanOne(input, binding)),
  };
  return { ...createField({ readOnly, allowNull, required: !readOnly && !allowNull }, kind).spec, prefetch };
}

/** In a child's form, its parent can't be named, and a key that the client doesn't choose only says which row it is. */
export function asChildFields(fields: ReadonlyMap<string, FieldSpec>, owner: Relation): Map<string, FieldSpec> {
  const { target, foreignKeyOn, joinColumns } = owner;
  const foreign = foreignKeyOn === 'target' ? joinColumns.map(([, theirs]) => theirs) : [];
  const parentFields = writtenPaths(target, new Map([...fields].map(([name, { description }]) => [name, description])))
    .filter(({ relations: [first], column }) =>
      first
        ? first.foreignKeyOn === 'self' && linkColumnsOf(first).some((own) => foreign.includes(own))
        : column && foreign.includes(column),
    )
    .map(({ name }) => name);
  const adjust = (name: string, spec: FieldSpec): FieldSpec => {
    const { description } = spec;
    if (parentFields.includes(name)) {
      return { ...spec, description: { ...description, readOnly: true, required: false } };
    }
    const key = childKeysOf(owner).find(({ path }) => path === (description.source ?? name));
    if (!key || !(description.readOnly || key.isComputed)) return spec;
    return {
      ...spec,
      description: { ...description, readOnly: false, required: false, widget: 'hidden' },
      clean: (_, { instance }) => instance && key.read(instance as Row),
    };
  };
  return new Map([...fields].map(([name, spec]) => [name, adjust(name, spec)]));
}
