import { Inject, Optional, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Directory } from '../endpoints/directory.js';
import type { Binding } from '../forms/core/binding.js';
import type { FormContext } from '../forms/core/context.js';
import type { FormPlan } from '../forms/core/form.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import { isRecord, type Data } from '../http/records.js';
import { providerFinder } from '../platform/provider-finder.js';
import { BaseSerializer } from '../serializers/serializer.js';
import type { NestedInsert } from './adapter/adapter.js';
import type { Model, Relation, Row } from './adapter/metadata.js';
import type { Connection, Include } from './adapter/query.js';
import type { Change, NestedSerializer, RowPlan } from './contracts/nested-serializer.js';
import { checkFieldTypes } from './field-type-checks.js';
import type { PlanOptions } from './mapping/model-options.js';
import { ModelPlan } from './model-plan.js';
import type { ModelStorage } from './model.storage.js';
import { Saves } from './persistence/save-transaction.js';
import { IncludeBuilder } from './query/includes.js';

/** What a database or an ORM usually fills in, which types can't tell from the rest. */
type UsuallyComputed = 'id' | 'createdAt' | 'updatedAt' | 'deletedAt' | 'version';

/** The data of `create`: what was cleaned, and whatever else of the row `save` was given. */
export type CreateData<Cleaned, Shape, ReadOnly> = Omit<Cleaned, UsuallyComputed | (ReadOnly & PropertyKey)> &
  Partial<Cleaned> &
  Partial<Omit<Shape, keyof Cleaned>>;
export type UpdateData<Cleaned, Shape> = Partial<Cleaned> | (Partial<Cleaned> & Partial<Omit<Shape, keyof Cleaned>>);

interface Planned<Shape extends object, Scope> {
  readonly plan: ModelPlan;
  readonly saves: Saves;
  readonly storage: ModelStorage<Shape, Scope>;
}

/** A serializer that saves a model's rows, in any ORM. */
export abstract class AbstractModelSerializer<
  Cleaned,
  Shape extends object,
  Scope,
  Context extends FormContext<Shape>,
  ReadOnly = never,
> extends BaseSerializer<Cleaned, Shape, Context> {
  /** @internal */
  @Optional() @Inject(Directory) readonly directory?: Directory;
  /** @internal */
  @Optional() @Inject(ModuleRef) readonly moduleRef?: ModuleRef;

  #planned: Planned<Shape, Scope> | undefined;
  #prepared: Promise<void> | undefined;
  readonly #inner = new Map<object, AbstractModelSerializer<unknown, object, unknown, FormContext<object>>>();
  readonly #storages = new Map<object, ModelStorage<Shape, Scope>>();
  readonly #childPlans = new Map<Relation, ModelPlan>();

  /** @internal */
  abstract readonly modelOptions: PlanOptions;
  /** @internal */
  abstract describe(): Model;
  /** @internal */
  abstract createStorage(include: Include): ModelStorage<Shape, Scope>;
  /** @internal What `create` and `update` are given for a transaction. */
  abstract contextFor(connection: Connection): Partial<Context>;
  /** @internal The other way round. */
  abstract transactionIn(context: Context | undefined): unknown;

  get storage(): ModelStorage<Shape, Scope> {
    return this.#parts.storage;
  }

  /** @internal */
  get plan(): FormPlan {
    return this.#parts.plan.form;
  }

  /** Inserts a row. Which columns have defaults is not in their types, so any of them may be left out. */
  override create(data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape>;
  // Generic only so that an override need not match it exactly.
  override create<Given extends CreateData<Cleaned, Shape, ReadOnly>>(data: Given, context?: Context): Promise<Shape>;
  override async create(data: unknown, context?: Context): Promise<Shape> {
    return this.#writeInside(data as Data, undefined, context);
  }

  /** Writes the given values, and what an override has changed on the instance. */
  override async update(instance: Shape, data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape> {
    return this.#writeInside(data, instance, context);
  }

  /** @internal */
  override saveValues(
    values: Data | Data[],
    instance: Shape | undefined,
    binding: Binding,
    include?: Include,
  ): Promise<object> {
    return this.#parts.saves.save(values, instance as Row | undefined, binding, include);
  }

  /** @internal */
  familyOf(values: Data): NestedInsert | undefined {
    return this.#parts.saves.familyOf(values);
  }

  /** @internal */
  writeRows(changes: readonly Change[], connection: Connection): Promise<Row[]> {
    return this.#parts.saves.writeRows(changes, connection);
  }

  /** @internal */
  callOverride({ values, instance }: Change, binding: Binding, connection: Connection): Promise<Row> {
    const context = Object.assign(binding, this.contextFor(connection));
    return super.saveValues(values, instance as Shape | undefined, context) as Promise<Row>;
  }

  /** @internal */
  planFor(owner?: Relation): ModelPlan {
    if (!owner) return this.#parts.plan;
    if (!this.#childPlans.has(owner)) this.#childPlans.set(owner, this.#createPlan(owner));
    return this.#childPlans.get(owner) as ModelPlan;
  }

  /** @internal Its storage, which also loads the to-one relations of a viewset's own serializer, for permissions to read. */
  storageBeside(resource: { planFor(): RowPlan }): ModelStorage<Shape, Scope> {
    let storage = this.#storages.get(resource);
    if (!storage) {
      const { model, include, children } = resource.planFor();
      const both = new IncludeBuilder(model).add(this.planFor().include).add(include, ({ isMany }) => !isMany);
      this.#storages.set(resource, (storage = Object.assign(this.createStorage(both), { children })));
    }
    return storage;
  }

  /** @internal Builds the serializers of its relations, unless a module provides them. */
  override prepare(): MaybePromise<void> {
    if (this.#planned) return undefined;
    const types = Object.values(this.modelOptions.relations ?? {}).flatMap(
      (options) => options?.children ?? options?.create ?? [],
    );
    return (this.#prepared ??= (async () => {
      for (const type of types) {
        const inner = this.#provided(type) ?? (await this.moduleRef?.create(type));
        if (!(inner instanceof AbstractModelSerializer)) continue;
        await inner.prepare();
        this.#inner.set(type, inner);
      }
    })());
  }

  /** @internal */
  override get hasOwnLink(): boolean {
    return this.#parts.plan.hasOwnLink;
  }

  /** @internal */
  override get hasPreloads(): boolean {
    return super.hasPreloads || [...this.#inner.values()].some(({ hasPreloads }) => hasPreloads);
  }

  /** @internal */
  override gather(objects: readonly object[], groups: Map<object, object[]>): void {
    super.gather(objects, groups);
    for (const [relation, child] of this.#parts.plan.children) {
      const rows = objects.flatMap((row) => relation.read(row as Row)).filter(isRecord);
      (child as unknown as BaseSerializer).gather(rows, groups);
    }
  }

  /** @internal */
  override isRow(value: unknown): boolean {
    return this.#parts.plan.model.isRow(value);
  }

  /** @internal */
  override get columnProperties(): readonly string[] {
    const { columns, relations } = this.#parts.plan.model;
    const loaded = [...columns.values()].filter(({ isHidden }) => !isHidden);
    return loaded.map(({ path }) => path.replace(/\..*/, '')).filter((property) => !relations.has(property));
  }

  /** @internal */
  override modelNameOf(value: object): string | undefined {
    return this.#parts.plan.model.database.modelNameOf(value);
  }

  /** @internal */
  isOverridden(method: 'create' | 'update'): boolean {
    return this[method] !== AbstractModelSerializer.prototype[method];
  }

  /** @internal For a viewset that saves what was cleaned. */
  checkSaving(method: 'create' | 'update', hasOuterCode = false): void {
    const { plan } = this.#parts;
    if (this.isOverridden(method)) return;
    if (plan.model.primaryKeys.length === 0) {
      throw new Error(
        `${plan.model.name} has no primary key, so it can't be written. Leave "${method}" out of the actions.`,
      );
    }
    checkFieldTypes(plan, method === 'create' ? 'insert' : 'update', hasOuterCode);
    for (const [{ path }, child] of plan.children) {
      if (!(plan.form.fields.get(path) ?? { readOnly: true }).readOnly) {
        for (const each of new Set(['create', method] as const)) {
          child.checkSaving(each, hasOuterCode || plan.form.hasHook(path));
        }
      }
    }
  }

  async #writeInside(values: Data, instance: Shape | undefined, context: Context | undefined): Promise<Shape> {
    await this.prepare();
    const options = {
      request: context?.request,
      environment: this.environment,
      transaction: this.transactionIn(context),
    };
    return (await this.#parts.saves.writeInside(values, instance as Row | undefined, options)) as Shape;
  }

  #provided(type: Type): unknown {
    for (const strict of [true, false]) {
      const provider = this.moduleRef && providerFinder(this.moduleRef, { strict })(type);
      if (provider) return provider;
    }
    return undefined;
  }

  #createPlan(owner?: Relation): ModelPlan {
    const model = this.describe();
    const name = this.constructor.name.replace(/Serializer$/, '') || model.name;
    const inner = (type: object): NestedSerializer => {
      const serializer = this.#inner.get(type) ?? this.#provided(type as Type);
      if (!(serializer instanceof AbstractModelSerializer)) {
        throw new Error(
          `${name} needs ${(type as Type).name}, which must be a ModelSerializer. If it is, list it in a module's providers.`,
        );
      }
      this.#inner.set(type, serializer);
      return serializer;
    };
    return new ModelPlan(model, this.modelOptions, name, { serializer: this, directory: this.directory, inner }, owner);
  }

  /** Planned late, because the database is injected after the constructor has run. */
  get #parts(): Planned<Shape, Scope> {
    if (this.#planned) return this.#planned;
    const plan = this.#createPlan();
    const [customWrites] = plan.customWrites;
    if (customWrites && !this.isOverridden('create') && !this.isOverridden('update')) {
      throw plan.uncheckedRelationError(customWrites.name);
    }
    const storage = Object.assign(this.createStorage(plan.include), { children: plan.children });
    return (this.#planned = { plan, storage, saves: new Saves(plan, this) });
  }
}
