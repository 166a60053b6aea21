import { ClassPlan } from '../forms/class/class-plan.js';
import type { Binding } from '../forms/core/binding.js';
import { declaredFields, type FieldSpec } from '../forms/core/field.js';
import type { ValidationFailure } from '../forms/core/validation-failure.js';
import { rulesOf } from '../forms/dto/rules.js';
import type { FormClass } from '../http/form.js';
import { getOwn, isRecord } from '../http/records.js';
import { checkPlanAccess } from './access-checks.js';
import type { Column, Model, Relation, Row } from './adapter/metadata.js';
import type { ColumnField, NestedSerializer, PlanVariant } from './contracts/nested-serializer.js';
import { FieldBuilder, uncheckedRelationError, type PlanSource } from './field-builder.js';
import { asChildFields } from './fields/children.field.js';
import { withReadOnlyParent } from './fields/parent-fields.js';
import { isRelationField, type RelationField } from './fields/relation.field.js';
import { GuardedFields } from './guarded-fields.js';
import type { RowUrls } from './hyperlinks/row-urls.js';
import type { LinkedField } from './hyperlinks/url-parents.js';
import { checkRelationOptions, isScopedRelation, type PlanOptions } from './mapping/model-options.js';
import { writablePaths, type WritablePath } from './mapping/writable-paths.js';
import { checkRelationsUnderParents } from './parent-checks.js';
import type { GetOrCreate } from './persistence/get-or-create.js';
import type { WritePlan } from './persistence/write-plan.js';
import { IncludeBuilder } from './query/includes.js';
import { foreignKeyOf, relationsUsingColumn } from './query/paths.js';
import type { AccessRules } from './rules/access-rules.js';
import { columnFieldsOf, Constraints, MISSING_RELATED } from './validation/constraints.js';
import { ListValidation } from './validation/list-validation.js';
import { ObjectPatches } from './validation/object-patches.js';

/**
 * Everything that a model serializer works out once from its model and its options: its fields, the form that validates
 * and serializes rows, and the relations to load. The constructor throws if the options can't work.
 */
export class ModelPlan implements WritePlan {
  readonly form: ClassPlan;
  readonly rules: AccessRules | undefined;
  readonly constraints: Constraints;
  readonly patches: ObjectPatches;
  /** The relations and counts that the serializer's output needs loaded. */
  readonly include: IncludeBuilder;
  /** The part of `include` that the `url` field needs. */
  readonly urlInclude: IncludeBuilder;
  /** The related viewset of each relation with the `expand` option, by field name. */
  readonly expansions: ReadonlyMap<string, RowUrls>;
  readonly linkedFields: readonly LinkedField[];
  readonly linkedKeys: ReadonlyMap<Relation, RowUrls>;
  /** The serializer of each relation with the `children` option. */
  readonly children: ReadonlyMap<Relation, NestedSerializer>;
  /** The get-or-create of each relation with the `create` option. */
  readonly creators: ReadonlyMap<Relation, GetOrCreate>;
  /** The writable fields that the app's form declares. */
  readonly declaredPaths: readonly WritablePath[];
  /** The declared fields that write a relation. Only the app's own `create` and `update` can save them. */
  readonly customWrites: readonly WritablePath[];
  /** Whether the serializer has a generated `url` field, which holds the URL of the row itself. */
  readonly hasOwnLink: boolean;
  readonly #fields: ReadonlyMap<string, FieldSpec | RelationField>;

  constructor(
    readonly model: Model,
    private readonly options: PlanOptions,
    readonly name: string,
    source: PlanSource,
    variant: PlanVariant = {},
  ) {
    const { form: formClass = Object } = options;
    this.rules = source.rules;
    this.include = new IncludeBuilder(model);
    this.urlInclude = new IncludeBuilder(model, null);
    this.children = this.#resolveRelationOptions(source);

    // Build the fields.
    const declared = declaredFields(formClass.prototype as object);
    this.hasOwnLink = options.fields.includes('url') && !declared.has('url') && !hasProperty(model, 'url');
    const builder = new FieldBuilder(this, options, source);
    const guardedFields = this.rules && new GuardedFields(this, this.rules);
    const built = builder.build(declared);
    const fields = guardedFields?.describe(built) ?? built;
    this.#fields = fieldsOfVariant(model, fields, variant);
    this.linkedFields = builder.linkedFields;
    this.linkedKeys = builder.linkedKeys;
    this.expansions = builder.expansions;
    this.creators = builder.creators;
    this.#checkExpandedRelationsHaveFields();

    // Build the form that validates them.
    const fieldsWithoutChildren = new Map([...this.#fields].filter(([field]) => !this.#isChildrenField(field)));
    this.constraints = new Constraints(model, fieldsWithoutChildren, variant);
    this.form = this.#createForm(formClass, new Set(declared.keys()), guardedFields);

    // Find the declared fields that need special handling in a save.
    this.declaredPaths = writablePaths(model, this.form.fields).filter((writable) => declared.has(writable.name));
    this.patches = new ObjectPatches(model, this.form, this.declaredPaths);
    for (const writable of this.declaredPaths) this.#checkRelationOptionsNotBypassed(writable);
    this.customWrites = this.declaredPaths.filter(({ relations }) => relations.length > 0);

    this.#includeOutput(source);
    checkRelationsUnderParents(this, options, source);
    this.rules?.addSerializer(this.children.keys(), this.include.counts);
    this.rules?.addStartupCheck((coverage) => checkPlanAccess(this, options, coverage));
  }

  /** Returns the field that stands for a column, whether or not it is read-only, or undefined if there is none. */
  fieldFor(column: Column): ColumnField | undefined {
    return [...this.#fields]
      .flatMap(([name, spec]) => columnFieldsOf(this.model, name, spec))
      .find((field) => field.column === column);
  }

  /** Loads the related rows that the items of a list refer to, in one batch for each relation. */
  async prefetch(items: readonly unknown[], binding: Binding): Promise<void> {
    for (const [name, field] of this.#fields) {
      if (!isRelationField(field) || field.description.readOnly) continue;
      const inputs = items.map((item) => (isRecord(item) ? getOwn(item, name) : undefined));
      await field.prefetch(inputs, binding);
    }
  }

  /** Whether the serializer's options limit which rows a client may link to in this relation. */
  isScoped(relation: Relation): boolean {
    return isScopedRelation(this.options, relation);
  }

  /** Returns the failure for a related row that may not be linked, under the relation's field if it has one. */
  relatedNotFound({ path }: Relation, row: Row): ValidationFailure {
    const field = this.#fields.get(path);
    const failure = field && isRelationField(field) ? field.notFound?.(row) : undefined;
    return failure ? failure.under(path) : MISSING_RELATED.asNonFieldErrors();
  }

  /** Returns the developer's error for a custom write that no override of `create` or `update` saves. */
  uncheckedRelationError(field: string): Error {
    return uncheckedRelationError(this.name, field);
  }

  /** Checks the `relations` option, and returns the serializers of the relations that have `children`. */
  #resolveRelationOptions(source: PlanSource): Map<Relation, NestedSerializer> {
    const children = new Map<Relation, NestedSerializer>();
    for (const [path, relationOptions = {}] of Object.entries(this.options.relations ?? {})) {
      const relation = checkRelationOptions(this.model, path, relationOptions);
      if (relationOptions.children) children.set(relation, source.inner(relationOptions.children));
    }
    return children;
  }

  #checkExpandedRelationsHaveFields(): void {
    for (const [path, relationOptions] of Object.entries(this.options.relations ?? {})) {
      if (relationOptions?.expand && !this.expansions.has(path)) {
        throw new Error(
          `${this.name}.${path} has expand, which needs the relation's derived field. List "${path}" in fields, and ` +
            "don't declare a field of that name in the form.",
        );
      }
    }
  }

  #createForm(
    formClass: FormClass,
    declaredNames: ReadonlySet<string>,
    guardedFields: GuardedFields | undefined,
  ): ClassPlan {
    return new ClassPlan(formClass, {
      name: this.name,
      fields: this.#fields,
      rules: this.#modelRulesByField(),
      checks: this.constraints.fieldChecks(declaredNames),
      checkWhole: this.constraints.objectCheck(),
      cleanerOf: guardedFields && ((name, spec) => guardedFields.cleanerOf(name, spec)),
      aroundClean: (clean, data, binding) => this.patches.clean(clean, data, binding),
      cleanList: async (items, binding, cleanItem) => {
        await this.prefetch(items, binding);
        return ListValidation.clean(items, binding, cleanItem);
      },
    });
  }

  /** Returns the class-validator rules on the model's class, under the names of the fields that they apply to. */
  #modelRulesByField(): ReturnType<typeof rulesOf> {
    const rulesByProperty = this.model.type && rulesOf(this.model.type);
    const entries = [...this.#fields].flatMap(([field, { description }]) => {
      const rules = rulesByProperty?.get(description.source ?? field);
      // The rules expect rows, but with `children` or `create` the cleaned value may be data for rows yet to be saved.
      const holdsUnsavedData = this.#isChildrenField(field) || this.options.relations?.[field]?.create !== undefined;
      return rules && !holdsUnsavedData ? [[field, rules] as const] : [];
    });
    return new Map(entries);
  }

  /**
   * Throws for a declared field that writes a relation with `scope`, `link` or `children`, which would not apply to it.
   */
  #checkRelationOptionsNotBypassed({ name, relations: [firstRelation], column }: WritablePath): void {
    const hasOptions = (relation: Relation): boolean => this.isScoped(relation) || this.children.has(relation);
    const isBypassed = firstRelation
      ? hasOptions(firstRelation)
      : column !== undefined && relationsUsingColumn(this.model, column).some(hasOptions);
    if (isBypassed) {
      throw new Error(
        `${this.name}.${name} is declared in the form, so it would bypass its relation's scope, link or children ` +
          'option. Make the field readOnly, or remove it from the form so that the relations option applies.',
      );
    }
  }

  /** Adds to `include` everything that the serializer's output reads. */
  #includeOutput({ directory }: PlanSource): void {
    const { load, counts } = this.options;
    this.include.addFormOutput(this.form);
    this.include.addPaths(load ?? []);
    this.include.addCounts(counts ?? {});
    this.#includeChildren();
    // Once the routes are known, the children's hyperlinks may add relations to their includes, so they are merged
    // again.
    directory?.addStartupCheck(() => this.#includeChildren());
  }

  #includeChildren(): void {
    for (const [relation, childSerializer] of this.children) {
      if (this.#fields.has(relation.path)) this.include.addChain([relation]).add(childSerializer.planFor().include);
    }
  }

  #isChildrenField(field: string): boolean {
    return this.options.relations?.[field]?.children !== undefined;
  }
}

function fieldsOfVariant(
  model: Model,
  fields: ReadonlyMap<string, FieldSpec>,
  { childrenIn, under }: PlanVariant,
): ReadonlyMap<string, FieldSpec> {
  if (childrenIn) return asChildFields(fields, childrenIn);
  return under ? withReadOnlyParent(model, fields, foreignKeyOf(under)) : fields;
}

function hasProperty(model: Model, name: string): boolean {
  return model.columns.has(name) || model.relations.has(name) || model.computes(name);
}
