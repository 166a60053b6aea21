import { ClassPlan } from '../forms/class/class-plan.js';
import type { Binding } from '../forms/core/binding.js';
import { createField, declaredFields, type FieldSpec } from '../forms/core/field.js';
import type { ValidationFailure } from '../forms/core/validation-failure.js';
import { rulesOf } from '../forms/dto/rules.js';
import { IntegerField } from '../forms/fields/number.fields.js';
import { getOwn, isRecord } from '../http/records.js';
import type { Column, Model, Relation, Row } from './adapter/metadata.js';
import type { ColumnField, NestedSerializer } from './contracts/nested-serializer.js';
import { asChildFields, childrenField } from './fields/children.field.js';
import { relationField, type RelationField } from './fields/relation.field.js';
import { checkExpandable } from './hyperlinks/expansion-checks.js';
import { RowUrls, urlField, type UrlSource } from './hyperlinks/row-urls.js';
import { columnField } from './mapping/column-fields.js';
import { checkRelationOptions, type PlanOptions, type RelationOptions } from './mapping/model-options.js';
import { writtenPaths, type WrittenPath } from './mapping/writable-paths.js';
import { GetOrCreate } from './persistence/get-or-create.js';
import type { WritePlan } from './persistence/write-plan.js';
import { IncludeBuilder } from './query/includes.js';
import { relationsOn, resolvePath, uniqueColumnOf } from './query/paths.js';
import { columnFieldsOf, Constraints, MISSING_RELATED } from './validation/constraints.js';
import { withJsonMerge } from './validation/json-merge.js';
import { ListValidation } from './validation/list-validation.js';
import { ObjectPatches } from './validation/object-patches.js';

const COMPUTED = createField({ readOnly: true }, { description: { type: 'field' }, parse: () => undefined }).spec;
const COUNT = IntegerField({ readOnly: true }).spec;

/** What a plan needs of the app. */
export interface PlanSource extends UrlSource {
  inner(type: object): NestedSerializer;
}

/** A model serializer's form: the model's columns and relations, under whatever the app's own form declares. */
export class ModelPlan implements WritePlan {
  readonly form: ClassPlan;
  readonly constraints: Constraints;
  readonly patches: ObjectPatches;
  readonly include: IncludeBuilder;
  readonly linkInclude: IncludeBuilder;
  readonly expansions = new Map<string, RowUrls>();
  readonly children = new Map<Relation, NestedSerializer>();
  readonly creators = new Map<Relation, GetOrCreate>();
  /** Those that the app's form declares, and that the client writes. */
  readonly declaredPaths: readonly WrittenPath[];
  /** Those among them that are a relation's, which only the app's `create` and `update` can save. */
  readonly customWrites: readonly WrittenPath[];
  readonly hasOwnLink: boolean;
  readonly #fields: ReadonlyMap<string, FieldSpec | RelationField>;

  /** With an `owner`, it is for the children in that relation. */
  constructor(
    readonly model: Model,
    private readonly options: PlanOptions,
    readonly name: string,
    private readonly source: PlanSource,
    owner?: Relation,
  ) {
    const { form = Object, relations = {} } = options;
    this.linkInclude = new IncludeBuilder(model, null);
    for (const [path, own = {}] of Object.entries(relations)) {
      checkRelationOptions(model, path, own);
      if (own.children) this.children.set(model.relations.get(path) as Relation, source.inner(own.children));
    }

    const declared = declaredFields(form.prototype as object);
    this.hasOwnLink = options.fields.includes('url') && !declared.has('url') && !hasProperty(model, 'url');
    const derived = new Map(
      options.fields.map((field) => {
        const spec = declared.get(field);
        return [field, withOutput(model, field, spec ? this.#adopt(field, spec) : this.#derive(field))];
      }),
    );
    const fields = (this.#fields = owner ? asChildFields(derived, owner) : derived);
    for (const [path, own] of Object.entries(relations)) {
      if (own?.expand && !this.expansions.has(path)) {
        throw new Error(
          `${name}.${path} has expand, so list it in fields, and declare no field of that name in the form.`,
        );
      }
    }
    const modelRules = model.type && rulesOf(model.type);
    const rules = [...fields].flatMap(([field, { description }]) => {
      const own = modelRules?.get(description.source ?? field);
      return own && !this.#holdsValues(field) ? [[field, own] as const] : [];
    });
    this.constraints = new Constraints(
      model,
      new Map([...fields].filter(([field]) => !this.#holdsChildren(field))),
      owner,
    );
    this.form = new ClassPlan(form, {
      name,
      fields,
      rules: new Map(rules),
      checks: this.constraints.fieldChecks(new Set(declared.keys())),
      checkWhole: this.constraints.wholeCheck(),
      aroundClean: (clean, data, binding) => this.patches.clean(clean, data, binding),
      cleanList: async (items, binding, cleanItem) => {
        await this.prefetch(items, binding);
        return ListValidation.clean(items, binding, cleanItem);
      },
    });
    this.declaredPaths = writtenPaths(model, this.form.fields).filter((written) => declared.has(written.name));
    this.patches = new ObjectPatches(model, this.form, this.declaredPaths);
    this.customWrites = this.declaredPaths.filter((written) => this.#isRelation(written));
    this.include = new IncludeBuilder(model)
      .readBy(this.form)
      .load(options.load ?? [])
      .count(options.counts ?? {});
    this.#includeChildren();
    // Their links may prove to need more, once the routes are known.
    source.directory?.expect(() => this.#includeChildren());
  }

  fieldFor(column: Column): ColumnField | undefined {
    return [...this.#fields]
      .flatMap(([name, spec]) => columnFieldsOf(this.model, name, spec))
      .find((each) => each.column === column);
  }

  async prefetch(items: readonly unknown[], binding: Binding): Promise<void> {
    for (const [name, field] of this.#fields) {
      if (!('prefetch' in field) || field.description.readOnly) continue;
      await field.prefetch(
        items.map((item) => (isRecord(item) ? getOwn(item, name) : undefined)),
        binding,
      );
    }
  }

  isScoped({ path }: Relation): boolean {
    const { scope, link } = this.options.relations?.[path] ?? {};
    return scope !== undefined || Boolean(link);
  }

  /** The failure for a related row that can't be linked to, under the relation's field if it has one. */
  relatedNotFound({ path }: Relation, row: Row): ValidationFailure {
    const failure = (this.#fields.get(path) as RelationField | undefined)?.notFound?.(row);
    return failure ? failure.under(path) : MISSING_RELATED.asNonFieldErrors();
  }

  uncheckedRelationError(field: string): Error {
    return new Error(
      `${this.name}.${field} would write a relation unchecked. Make it readOnly, leave it to the relations option, or override create and update.`,
    );
  }

  #includeChildren(): void {
    for (const [relation, child] of this.children) {
      if (this.#fields.has(relation.path)) this.include.along([relation]).add(child.planFor().include);
    }
  }

  #derive(field: string): FieldSpec | RelationField {
    const { model, options } = this;
    const isReadOnly = options.readOnly?.includes(field) ?? false;
    const own = model.relations.get(field);
    if (own) return this.#relationField(own, isReadOnly);
    if (field === 'url' && this.hasOwnLink) {
      return urlField(
        new RowUrls(model, this.source, `${this.name}.url`, { own: true }, (more) => {
          for (const each of [this.include, this.linkInclude]) each.along(more);
        }),
      );
    }
    if (options.counts?.[field]) return COUNT;

    const column = model.columns.get(field);
    const relations = column ? relationsOn(model, column) : [];
    // A client that could set this would adopt another parent's child.
    if (relations.some((each) => this.children.has(each))) return columnField(column as Column, true) ?? COMPUTED;
    const relation =
      relations.find((each) => this.isScoped(each)) ??
      relations.findLast(({ joinColumns }) => joinColumns.length === 1);
    if (relation?.joinColumns.length === 1) return this.#relationField(relation, isReadOnly, column);
    if (relation && !isReadOnly) throw this.uncheckedRelationError(field);

    const spec = column && columnField(column, isReadOnly);
    if (spec) return spec;
    if (isReadOnly || column?.isComputed || (!column && model.computes(field))) return COMPUTED;
    throw new Error(
      `${this.name} has no field for ${model.name}.${field}. Declare one in its form, or list it in readOnly.`,
    );
  }

  #relationField(relation: Relation, isReadOnly: boolean, column?: Column): RelationField {
    const { source } = this;
    const { path, target } = relation;
    const options = this.options.relations?.[path] ?? {};
    const child = this.children.get(relation);
    if (child) return childrenField(relation, child, options, isReadOnly);

    const { link, create, by = '' } = options;
    const links = link
      ? new RowUrls(
          target,
          source,
          `${this.name}.${path}`,
          link === true ? {} : link,
          (more) => column || this.include.along([relation, ...more]),
        )
      : undefined;
    if (options.expand && !column) this.#planExpansion(relation, options);
    const maker = create && !column ? source.inner(create) : undefined;
    if (maker && maker.planFor().model !== target) {
      throw new Error(`${this.name}.${path} needs a serializer of ${target.name} for create.`);
    }
    const creator = maker && new GetOrCreate(maker, uniqueColumnOf(target, by, `by in the relation ${path}`));
    if (creator) this.creators.set(relation, creator);
    return relationField(relation, { options, isReadOnly, source, links, creator, column });
  }

  #planExpansion(relation: Relation, { expand, link }: RelationOptions): void {
    const subject = `${this.name}.${relation.path}`;
    const named = [expand, link].find((each) => typeof each === 'object');
    const links = new RowUrls(relation.target, this.source, subject, { ...named, use: 'expand' }, (more) =>
      this.include.along([relation, ...more]),
    );
    this.expansions.set(relation.path, links);
    links.directory.expect(() => checkExpandable(subject, links.addresses));
  }

  #adopt(field: string, declared: FieldSpec): FieldSpec {
    const { source = field, form, child, type } = declared.description;
    const column = this.model.columns.get(source);
    const description = {
      ...declared.description,
      ...(column?.kind === 'bigint' && type === 'integer' && ({ format: 'int64' } as const)),
      ...(this.options.readOnly?.includes(field) && { readOnly: true, required: false }),
    };
    const spec = { ...declared, description, reader: declared.reader && namingLoad(declared.reader, this) };
    return column && (form || child) ? withJsonMerge(spec, this.model, column) : spec;
  }

  /** Throws where the relation's own options would seem to guard it, and don't. */
  #isRelation({ name, relations, column }: WrittenPath): boolean {
    const touched = relations[0] ? [relations[0]] : column ? relationsOn(this.model, column) : [];
    if (touched.some((each) => this.isScoped(each) || this.children.has(each))) {
      throw new Error(
        `${this.name}.${name} would write a relation unchecked. Make it readOnly, or leave it to the relations option.`,
      );
    }
    return relations.length > 0;
  }

  #holdsChildren(field: string): boolean {
    return this.options.relations?.[field]?.children !== undefined;
  }

  /** Whether its cleaned value is not yet made of rows, which the model's own rules expect. */
  #holdsValues(field: string): boolean {
    return this.#holdsChildren(field) || this.options.relations?.[field]?.create !== undefined;
  }
}

/** A row always has its columns, unless they are hidden, and the relations that are loaded for it. */
function withOutput<Spec extends FieldSpec>(model: Model, name: string, spec: Spec): Spec {
  const { relations, column, rest } = resolvePath(model, spec.description.source ?? name);
  if (rest !== '' || (!column && relations.length === 0)) return spec;
  const mayBeEmpty = ({ isMany, foreignKeyOn, joinColumns, target }: Relation, index: number): boolean =>
    !isMany &&
    (foreignKeyOn === 'target' ||
      joinColumns.some(([own]) => own.isNullable) ||
      (target.deletedAt !== undefined && (index > 0 || column !== undefined)));
  const output = { isCertain: !column?.isHidden, mayBeNull: Boolean(column?.isNullable) || relations.some(mayBeEmpty) };
  return { ...spec, description: { ...spec.description, output } };
}

function hasProperty(model: Model, name: string): boolean {
  return model.columns.has(name) || model.relations.has(name) || model.computes(name);
}

/** A method that fails on `undefined` has most likely read a relation that nothing has asked for. */
function namingLoad(reader: NonNullable<FieldSpec['reader']>, plan: ModelPlan): FieldSpec['reader'] {
  return (form, name) => {
    const read = reader(form, name);
    return (row, context) => {
      try {
        return read(row, context);
      } catch (error) {
        const absent = error instanceof TypeError ? plan.include.absentPaths(row as Row) : [];
        if (absent.length === 0) throw error;
        const { message } = error as Error;
        throw new Error(
          `${plan.name}.${name} failed: ${message}. If it reads a relation that isn't loaded (${absent.join(', ')}), add it to the serializer's load: ['${absent[0]}'].`,
          { cause: error },
        );
      }
    };
  };
}
