import type { EntityMetadata } from 'typeorm';
import { ClassPlan } from '../forms/class-plan.js';
import { rulesOf } from '../forms/dto/rules.js';
import { createField, declaredFields, type FieldSpec } from '../forms/field.js';
import type { FormClass } from '../http/form.js';
import type { Data } from '../http/records.js';
import { columnField } from './column-fields.js';
import { Constraints } from './constraints.js';
import { relationField, type RelationOptions } from './relation-fields.js';

export interface ModelOptions {
  readonly fields: readonly string[];
  readonly readOnly?: readonly string[];
  readonly form?: FormClass;
  readonly relations?: Readonly<Record<string, RelationOptions | undefined>>;
}

const COMPUTED = createField({ readOnly: true }, { description: { type: 'field' }, parse: () => undefined }).spec;

/** Plans a form from an entity's columns and relations, under whatever the app's own form declares. */
export function planModel(
  metadata: EntityMetadata,
  options: ModelOptions,
  name: string,
): { plan: ClassPlan; constraints: Constraints } {
  const { form = Object, readOnly = [], relations = {} } = options;
  const declared = declaredFields(form.prototype as object);
  const blank = metadata.create() as Data;

  const derive = (field: string): FieldSpec => {
    const isReadOnly = readOnly.includes(field);
    const column = metadata.findColumnWithPropertyPathStrict(field);
    const own = metadata.findRelationWithPropertyPath(field);
    const relation = own ?? column?.relationMetadata;
    if (relation?.isLazy) throw new Error(`"${field}" is a lazy relation, which can't be serialized.`);
    if (relation) return relationField(relation, relations[relation.propertyName] ?? {}, isReadOnly, !own);
    const spec = column && columnField(column, isReadOnly, blank[field])?.spec;
    if (spec) return spec;
    if (isReadOnly || (!column && field in blank && !Object.hasOwn(blank, field))) return COMPUTED;
    throw new Error(
      `${name} has no field for ${metadata.name}.${field}. Declare one in its form, or list it in readOnly.`,
    );
  };
  const override = (field: string, spec: FieldSpec): FieldSpec => {
    if (readOnly.includes(field)) {
      return { ...spec, description: { ...spec.description, readOnly: true, required: false } };
    }
    const [source = ''] = (spec.description.source ?? field).split('.');
    const relation =
      metadata.findRelationWithPropertyPath(source) ??
      metadata.findColumnWithPropertyPathStrict(source)?.relationMetadata;
    const isNested = metadata.findRelationWithPropertyPath(source) !== undefined;
    if (relation && !spec.description.readOnly && (isNested || relations[relation.propertyName]?.scope)) {
      throw new Error(
        `${name}.${field} would write a relation unchecked. Make it readOnly, or leave it to the relations option.`,
      );
    }
    return spec;
  };

  const stray = Object.keys(relations).find((relation) => !metadata.findRelationWithPropertyPath(relation));
  if (stray) throw new Error(`${metadata.name} has no relation "${stray}".`);
  const fields = new Map(
    options.fields.map((field) => {
      const spec = declared.get(field);
      return [field, spec ? override(field, spec) : derive(field)];
    }),
  );
  const entityRules = typeof metadata.target === 'function' ? rulesOf(metadata.target) : undefined;
  const rules = [...fields].flatMap(([field, { description }]) => {
    const own = entityRules?.get(description.source ?? field);
    return own ? [[field, own] as const] : [];
  });
  const constraints = new Constraints(metadata, fields);
  const checks = constraints.fieldChecks(new Set(declared.keys()));
  const plan = new ClassPlan(form, {
    name,
    fields,
    rules: new Map(rules),
    checks,
    checkWhole: constraints.wholeCheck(),
  });
  return { plan, constraints };
}
