import type { Binding } from '../forms/binding.js';
import { ClassPlan } from '../forms/class-plan.js';
import { capitalise } from '../forms/description.js';
import { rulesOf } from '../forms/dto/rules.js';
import { createField, declaredFields, type FieldSpec } from '../forms/field.js';
import type { FormClass } from '../http/form.js';
import { getOwn, isRecord } from '../http/records.js';
import { Batch } from './batch.js';
import { columnField } from './column-fields.js';
import { Constraints } from './constraints.js';
import { Includes } from './includes.js';
import { relationsOn } from './paths.js';
import { relationField, type RelationField, type RelationOptions } from './relation-fields.js';
import type { Include, Model, Relation } from './seam.js';
import { keepingWhole } from './stored-objects.js';
import { misfitOf, writtenPaths, type WrittenPath } from './written-paths.js';

export interface ModelOptions {
  readonly fields: readonly string[];
  readonly readOnly?: readonly string[];
  readonly form?: FormClass;
  readonly relations?: Readonly<Record<string, RelationOptions | undefined>>;
}

const COMPUTED = createField({ readOnly: true }, { description: { type: 'field' }, parse: () => undefined }).spec;

/** A model serializer's form: the model's columns and relations, under whatever the app's own form declares. */
export class ModelPlan {
  readonly form: ClassPlan;
  readonly constraints: Constraints;
  readonly include: Include;
  /** Those that the app's form declares, and that the client writes. */
  readonly declaredPaths: readonly WrittenPath[];
  readonly #fields: ReadonlyMap<string, FieldSpec | RelationField>;
  readonly #declared: ReadonlyMap<string, FieldSpec>;

  constructor(
    readonly model: Model,
    private readonly options: ModelOptions,
    readonly name: string,
  ) {
    const { form = Object, relations = {} } = options;
    const stray = Object.keys(relations).find((relation) => !model.relations.has(relation));
    if (stray) throw new Error(`${model.name} has no relation "${stray}".`);

    const declared = (this.#declared = declaredFields(form.prototype as object));
    const fields = (this.#fields = new Map(
      options.fields.map((field) => {
        const spec = declared.get(field);
        return [field, spec ? this.#adopt(field, spec) : this.#derive(field)];
      }),
    ));
    const modelRules = model.type && rulesOf(model.type);
    const rules = [...fields].flatMap(([field, { description }]) => {
      const own = modelRules?.get(description.source ?? field);
      return own ? [[field, own] as const] : [];
    });
    this.constraints = new Constraints(model, fields);
    this.form = new ClassPlan(form, {
      name,
      fields,
      rules: new Map(rules),
      checks: this.constraints.fieldChecks(new Set(declared.keys())),
      checkWhole: this.constraints.wholeCheck(),
      cleanList: async (items, binding, cleanItem) => {
        await this.preload(items, binding);
        return Batch.clean(items, binding, cleanItem);
      },
    });
    this.declaredPaths = writtenPaths(model, this.form.fields).filter((written) => declared.has(written.name));
    for (const written of this.declaredPaths) this.#checkGuarded(written);
    this.include = new Includes(model).readBy(this.form);
  }

  /** Looks up, with one query for each relation, all the rows that these items name. */
  async preload(items: readonly unknown[], binding: Binding): Promise<void> {
    for (const [name, field] of this.#fields) {
      if (!('preload' in field) || field.description.readOnly) continue;
      await field.preload(
        items.map((item) => (isRecord(item) ? getOwn(item, name) : undefined)),
        binding,
      );
    }
  }

  /** Throws for a field whose value no column could take, and which no hook or listener is there to convert. */
  checkFit(operation: 'insert' | 'update'): void {
    const { model, form } = this;
    for (const written of writtenPaths(model, form.fields)) {
      const { name, column } = written;
      const misfit = misfitOf(written, !this.#declared.has(name));
      const mayConvert =
        form.hasHook(name) || !model.table.isPlain(operation, { [column?.path.split('.')[0] ?? '']: null });
      if (!misfit || mayConvert) continue;
      const fix = this.#declared.has(name)
        ? `Turn it into the column's value in a clean${capitalise(name)} hook, or override create and update.`
        : 'Declare a field of the right type in the form.';
      throw new Error(`${this.name}.${name} gives ${misfit}, which ${model.name}.${column?.path} can't hold. ${fix}`);
    }
  }

  #derive(field: string): FieldSpec | RelationField {
    const { model, options } = this;
    const isReadOnly = options.readOnly?.includes(field) ?? false;
    const own = model.relations.get(field);
    if (own) return relationField(own, options.relations?.[field] ?? {}, isReadOnly);

    const column = model.columns.get(field);
    const relations = column ? relationsOn(model, column) : [];
    const relation =
      relations.find((each) => this.#isScoped(each)) ?? relations.findLast(({ pairs }) => pairs.length === 1);
    if (relation?.pairs.length === 1) {
      return relationField(relation, options.relations?.[relation.path] ?? {}, isReadOnly, column);
    }
    if (relation && !isReadOnly) throw this.#unchecked(field);

    const spec = column && columnField(column, isReadOnly);
    if (spec) return spec;
    if (isReadOnly || column?.isComputed || (!column && model.computes(field))) return COMPUTED;
    throw new Error(
      `${this.name} has no field for ${model.name}.${field}. Declare one in its form, or list it in readOnly.`,
    );
  }

  #adopt(field: string, declared: FieldSpec): FieldSpec {
    const { source = field, form, child, type } = declared.description;
    const column = this.model.columns.get(source);
    const description = {
      ...declared.description,
      ...(column?.kind === 'bigint' && type === 'integer' && ({ format: 'int64' } as const)),
      ...(this.options.readOnly?.includes(field) && { readOnly: true, required: false }),
    };
    const spec = { ...declared, description };
    return column && (form || child) ? keepingWhole(spec, this.model, column) : spec;
  }

  #checkGuarded({ name, relations, column }: WrittenPath): void {
    if (relations.length > 0 || (column && relationsOn(this.model, column).some((each) => this.#isScoped(each)))) {
      throw this.#unchecked(name);
    }
  }

  #isScoped({ path }: Relation): boolean {
    return this.options.relations?.[path]?.scope !== undefined;
  }

  #unchecked(field: string): Error {
    return new Error(
      `${this.name}.${field} would write a relation unchecked. Make it readOnly, or leave it to the relations option.`,
    );
  }
}
