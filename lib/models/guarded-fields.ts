import type { FieldSpec } from '../forms/core/field.js';
import type { AccessEffects, FieldAccess, FieldDescription, FormDescription } from '../http/form.js';
import type { RestRequest } from '../http/request.js';
import { allowsFields, cleanGuardedField, conditionOfFields, type GuardedField } from './access/field-guard.js';
import { mayAllowFields } from './access/possible-rows.js';
import type { Model, Relation } from './adapter/metadata.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import { isRelationField } from './fields/relation.field.js';
import { writablePaths } from './mapping/writable-paths.js';
import { EVERY_ROW } from './query/conditions.js';
import { resolvePath } from './query/paths.js';
import { hasPrimaryKey } from './query/values.js';
import type { AccessRules } from './rules/access-rules.js';
import type { ProtectedField } from './rules/model-rules.js';
import { accessOf, type RequestAccess } from './rules/request-access.js';

/**
 * Connects a serializer's fields to the field rules of its model. The fields are built before the app's rules have been
 * instantiated, so the rules are looked up on first use.
 */
export class GuardedFields {
  #byName: ReadonlyMap<string, GuardedField> | undefined;

  constructor(
    private readonly plan: RowPlan,
    private readonly rules: AccessRules,
  ) {}

  /** Returns the fields with descriptions that tell OPTIONS, the browsable API and OpenAPI about the rules. */
  describe<Spec extends FieldSpec>(specs: ReadonlyMap<string, Spec>): Map<string, Spec> {
    const accessOfField = (name: string): FieldAccess => ({
      describeFor: (field, request, instance) => this.#describeFor(name, field, request as RestRequest, instance),
      effects: () => this.#effectsOn(name),
    });
    return new Map(
      [...specs].map(([name, spec]) => [
        name,
        { ...spec, description: { ...spec.description, access: accessOfField(name) } },
      ]),
    );
  }

  /** Returns the function that cleans a field's input, under its rules if the binding has a request. */
  cleanerOf(name: string, spec: FieldSpec): FieldSpec['clean'] {
    return (input, binding) => {
      const access = accessOf(binding.request, this.rules);
      const field = access && this.#guarded.get(name);
      return access && field ? cleanGuardedField(access, field, input, binding) : spec.clean(input, binding);
    };
  }

  get #guarded(): ReadonlyMap<string, GuardedField> {
    this.#byName ??= guardedFieldsOf(this.plan, this.rules);
    return this.#byName;
  }

  async #describeFor(
    name: string,
    field: FieldDescription,
    request: RestRequest,
    instance: unknown,
  ): Promise<FieldDescription | undefined> {
    const access = accessOf(request, this.rules) as RequestAccess;
    if (field.readOnly) return (await mayBeSent(access, this.plan, name, instance)) ? field : undefined;
    const fields = this.#guarded.get(name)?.protectedFields ?? [];
    const optional = { ...field, required: false };
    if (hasPrimaryKey(this.plan.model, instance)) {
      if (!(await allowsFields(access, fields, 'write', instance))) return undefined;
      return (await allowsFields(access, fields, 'read', instance)) ? field : optional;
    }
    if (!(await mayAllowFields(access, fields, 'write'))) return undefined;
    return (await conditionOfFields(access, fields, 'write')) === EVERY_ROW ? field : optional;
  }

  #effectsOn(name: string): AccessEffects {
    const { plan, rules } = this;
    const field = plan.form.fields.get(name) as FieldDescription;
    const { source = name, expanded } = field;
    const { relations, column, rest } = resolvePath(plan.model, source);
    const isOwnKey =
      relations.length === 1 && !column && rest === '' && !expanded && isRelationField(plan.form.specs.get(name));
    const mayBeMissing = (relation: Relation): boolean =>
      !relation.isMany &&
      rules.mayHideRowsOf(relation) &&
      !(isOwnKey && relation.foreignKeyOn === 'self' && !plan.children.has(relation));
    return {
      mayBeHidden: isHiddenFromSome(rules, plan.model, sourceOfField(plan, name)),
      mayBeNull: relations.some(mayBeMissing),
      mayBeUnwritable: this.#guarded.has(name),
      hiddenNestedFields: hiddenFieldsIn(rules, plan.model, field, source, []),
    };
  }
}

/** Returns the writable fields that have rules. Throws for a nested form whose fields don't all have the same rules. */
export function guardedFieldsOf(plan: RowPlan, rules: AccessRules): Map<string, GuardedField> {
  const { model, form } = plan;
  const writables = writablePaths(model, form.fields);
  const guarded = new Map<string, GuardedField>();
  for (const [name, spec] of form.specs) {
    const targets = writables.filter((writable) => writable.name === name);
    const fieldsByTarget = targets.map(({ path }) => rules.fieldsAt(model, path));
    const protectedFields = [...new Set(fieldsByTarget.flat())];
    if (protectedFields.length === 0) continue;
    if (fieldsByTarget.some(({ length }) => length < protectedFields.length)) {
      throw new Error(
        `${plan.name}.${name} writes several columns, and only some of them have a field rule. Give each of those a field of its own, or put the rule on the whole embedded object.`,
      );
    }
    const [first] = targets;
    const target = first?.field === spec.description ? first : undefined;
    guarded.set(name, { name, spec, model, target, protectedFields, plan });
  }
  return guarded;
}

/** Whether the caller may be sent a serializer's field: in `instance` if that is a row, and otherwise in some row. */
export async function mayBeSent(
  access: RequestAccess,
  plan: RowPlan,
  name: string,
  instance: unknown,
): Promise<boolean> {
  const { model } = plan;
  const path = sourceOfField(plan, name);
  if (hasPrimaryKey(model, instance)) return allowsFields(access, access.rules.fieldsAt(model, path), 'read', instance);
  return mayAllowFields(access, protectedFieldsOnPath(access.rules, model, path), 'read');
}

/** Lists the fields that may be hidden in the form of a field that sends the value at `path`. */
function hiddenFieldsIn(
  rules: AccessRules,
  model: Model,
  field: FieldDescription,
  path: string,
  ancestors: readonly FormDescription[],
): AccessEffects['hiddenNestedFields'] {
  const item = field.child ?? field;
  const form = item.expanded?.field.form?.() ?? item.form?.();
  if (!form || ancestors.includes(form)) return [];
  return [...form.fields].flatMap(([name, nested]) => {
    const nestedPath = [path, nested.source ?? name].filter((part) => part !== '*').join('.');
    const isHidden = protectedFieldsOnPath(rules, model, nestedPath).some(
      (each) => each.read && !protectedFieldsOnPath(rules, model, path).includes(each),
    );
    return isHidden ? [{ form, name }] : hiddenFieldsIn(rules, model, nested, nestedPath, [...ancestors, form]);
  });
}

function isHiddenFromSome(rules: AccessRules, model: Model, path: string): boolean {
  return protectedFieldsOnPath(rules, model, path).some(({ read }) => read);
}

/** Returns the protected fields, of any model, that are read on the way to the value at a path. */
function protectedFieldsOnPath(rules: AccessRules, model: Model, path: string): ProtectedField[] {
  const { relations, model: lastModel, column, rest } = resolvePath(model, path);
  return [
    ...relations.flatMap((relation) => rules.fieldsAt(relation.model, relation.path)),
    ...rules.fieldsAt(lastModel, column?.path ?? rest),
  ];
}

/** Returns the path in the row that a field sends. For a count, that is the counted relation. */
function sourceOfField({ form, include }: RowPlan, name: string): string {
  return include.counts.get(name)?.path ?? form.fields.get(name)?.source ?? name;
}
