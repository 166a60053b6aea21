/** The field for a relation with the `children` option, whose rows a client writes as nested objects. */
import type { Binding } from '../../forms/core/binding.js';
import { createField, type FieldKind, type FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { checkList, failList } from '../../forms/fields/collection.fields.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { NestedSerializer, RowPlan } from '../contracts/nested-serializer.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { childKeysOf, parentForeignKeyOf } from '../query/paths.js';
import { linkColumnsOf } from '../query/shared-keys.js';
import { ListValidation } from '../validation/list-validation.js';
import { ChildrenCleaner } from './children-cleaner.js';
import { withReadOnlyParent } from './parent-fields.js';
import { MAX_RELATED_ROWS, type RelationField } from './relation.field.js';

/** Builds the field that validates and sends a relation's children. `ChildrenWriter` saves them. */
export function childrenField(
  relation: Relation,
  childSerializer: NestedSerializer,
  { allowEmpty }: RelationOptions,
  readOnly: boolean,
): RelationField {
  checkChildSerializer(relation, childSerializer.planFor(), readOnly);
  const plan = childSerializer.planFor(relation);
  const cleaner = new ChildrenCleaner(relation, childSerializer, clientChoosesKeys(relation, childSerializer));
  const childDescription = { type: 'nested object', form: () => plan.form } as const;
  const represent: FieldSpec['represent'] = (value, { request }) => childSerializer.output(value as object, request);
  const prefetch: RelationField['prefetch'] = (inputs, binding) => plan.prefetch(inputs.flat(), binding);

  if (relation.isMany) {
    const kind: FieldKind = {
      description: {
        type: 'list',
        child: { ...childDescription, required: true },
        minLength: allowEmpty === false ? 1 : undefined,
      },
      shape: 'list',
      represent,
      parse(input, binding) {
        const failure = checkList(input, { allowEmpty, maxLength: MAX_RELATED_ROWS }, failList);
        if (failure) return failure.asNonFieldErrors();
        return withErrorPath(relation, binding, () => cleaner.cleanList(input as unknown[], binding));
      },
    };
    return { ...createField({ readOnly }, kind).spec, prefetch };
  }

  const allowNull = relation.foreignKeyOn === 'target' || linkColumnsOf(relation).every(({ isNullable }) => isNullable);
  const kind: FieldKind = {
    description: childDescription,
    shape: 'object',
    represent,
    parse: (input, binding) => withErrorPath(relation, binding, () => cleaner.cleanOne(input, binding)),
  };
  return { ...createField({ readOnly, allowNull, required: !readOnly && !allowNull }, kind).spec, prefetch };
}

/** Whether clients choose the primary keys of new children. If not, an item with an unknown key is rejected. */
export function clientChoosesKeys(relation: Relation, childSerializer: NestedSerializer): boolean {
  const plan = childSerializer.planFor();
  return childKeysOf(relation).every((key) => {
    if (key.isComputed) return false;
    const field = plan.fieldFor(key);
    return field !== undefined && !field.spec.description.readOnly;
  });
}

/** Throws unless the relation can have children, and the serializer with this plan suits them. */
function checkChildSerializer(relation: Relation, plan: RowPlan, isReadOnly: boolean): void {
  const subject = `${relation.model.name}.${relation.path}`;
  if (!relation.hasOneParent) {
    throw new Error(
      `${subject} can't have children, because its rows may have other parents. Use the by or link option instead.`,
    );
  }
  if (plan.model !== relation.target) {
    throw new Error(
      `${subject} holds ${relation.target.name} rows, ` +
        `but its children serializer ${plan.name} is for ${plan.model.name}.`,
    );
  }
  const missingKey = childKeysOf(relation).find((key) => !plan.fieldFor(key));
  if (missingKey && relation.isMany && !isReadOnly) {
    throw new Error(
      `${plan.name} needs "${missingKey.path}" in its fields, ` +
        `so that an update can identify the children in ${subject}.`,
    );
  }
}

/** If the parent is an item of a list, makes deferred checks report their failures under the relation's field. */
function withErrorPath({ path }: Relation, binding: Binding, clean: () => Outcome): Outcome {
  const list = ListValidation.of(binding);
  return list ? list.within(path, clean) : clean();
}

/**
 * Adapts a serializer's fields for use on the children in `parentRelation`. The fields that would set the parent become
 * read-only, and a read-only primary key becomes an optional input that only identifies an existing child.
 */
export function asChildFields(
  fields: ReadonlyMap<string, FieldSpec>,
  parentRelation: Relation,
): Map<string, FieldSpec> {
  const childKeys = childKeysOf(parentRelation);
  const adapt = (name: string, spec: FieldSpec): FieldSpec => {
    const { source = name, readOnly } = spec.description;
    const key = childKeys.find(({ path }) => path === source);
    return key && (readOnly || key.isComputed) ? asIdentifyingField(spec, key) : spec;
  };
  const withoutParent = withReadOnlyParent(parentRelation.target, fields, parentForeignKeyOf(parentRelation));
  return new Map([...withoutParent].map(([name, spec]) => [name, adapt(name, spec)]));
}

/**
 * The item has already been matched by its key, so the cleaned value is the matched child's key and never the input.
 */
function asIdentifyingField(spec: FieldSpec, key: Column): FieldSpec {
  return {
    ...spec,
    description: { ...spec.description, readOnly: false, required: false, widget: 'hidden' },
    clean: (_, { instance }) => instance && key.read(instance as Row),
  };
}
