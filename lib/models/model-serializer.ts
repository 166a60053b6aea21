import { Inject, Optional, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { PARAMETERS_OF_ROW, type PathParameters, type ViewSetAddress } from '../endpoints/address.js';
import { Directory } from '../endpoints/directory.js';
import { EndpointRequest } from '../endpoints/view-catalog.js';
import type { Binding } from '../forms/core/binding.js';
import type { FormContext } from '../forms/core/context.js';
import type { FormPlan } from '../forms/core/form.js';
import type { RowRedactor } from '../forms/core/row-redactor.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import type { Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { REDACTOR_FOR } from '../serializers/redaction.js';
import { LOAD_URL_PARENTS } from '../serializers/row-preparation.js';
import { BaseSerializer, INPUT_FORM } from '../serializers/serializer.js';
import { checkStorageFollowsRules } from './access-checks.js';
import { Redactor } from './access/redactor.js';
import type { RowWrite } from './adapter/adapter.js';
import type { Model, Relation, Row } from './adapter/metadata.js';
import type { Connection, Include } from './adapter/query.js';
import { CallerStorage } from './caller.storage.js';
import {
  PLAN_UNDER,
  WRITER,
  type NestedSerializer,
  type PlanVariant,
  type RowPlan,
} from './contracts/nested-serializer.js';
import type { Storage } from './contracts/storage.js';
import { checkDefaultSave } from './field-type-checks.js';
import { RowParameters } from './hyperlinks/row-parameters.js';
import { loadUrlParents } from './hyperlinks/url-parents.js';
import { InnerSerializers } from './inner-serializers.js';
import type { PlanOptions } from './mapping/model-options.js';
import { ModelPlan } from './model-plan.js';
import { ModelStorage } from './model.storage.js';
import { parentOf } from './nesting/parents.js';
import { parentRelationOf, savesUnderParent } from './nesting/viewset-models.js';
import { RowWriter } from './persistence/row-writer.js';
import { runDefaultSave, save } from './persistence/save-transaction.js';
import { IncludeBuilder } from './query/includes.js';
import { wholeRowOf } from './query/redacted-copies.js';
import { relatedRowsOf } from './query/values.js';
import { accessRulesOf } from './rules/access-rules.js';
import { accessOf } from './rules/request-access.js';

/**
 * The columns that a database or an ORM usually fills in. A row's type doesn't show which those are, so names decide.
 */
type UsuallyComputed = 'id' | 'createdAt' | 'updatedAt' | 'deletedAt' | 'version';

/** The data that `create` receives: the cleaned data, and any other values of the row that were passed to `save`. */
export type CreateData<Cleaned, Shape, ReadOnly> = Omit<Cleaned, UsuallyComputed | (ReadOnly & PropertyKey)> &
  Partial<Cleaned> &
  Partial<Omit<Shape, keyof Cleaned>>;
export type UpdateData<Cleaned, Shape> = Partial<Cleaned> | (Partial<Cleaned> & Partial<Omit<Shape, keyof Cleaned>>);

/** The parts of a serializer that can be built only once its database has been injected. */
interface Planned<Shape extends object, Scope> {
  readonly plan: ModelPlan;
  readonly writer: RowWriter;
  readonly storage: ModelStorage<Shape, Scope>;
}

/** The part of `ModelSerializer` that is the same for every ORM. Each ORM's folder implements the abstract members. */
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
  readonly #inner = new InnerSerializers(() => this.moduleRef);
  readonly #storages = new Map<object, ModelStorage<Shape, Scope>>();
  readonly #childPlans = new Map<Relation, ModelPlan>();
  readonly #nestedPlans = new Map<Relation, ModelPlan>();

  /** @internal The options that were passed to `ModelSerializer`. */
  abstract readonly modelOptions: PlanOptions;
  /** @internal Returns the model's metadata and adapters. */
  abstract describe(): Model;
  /** @internal Creates a storage that loads `include` with each row. */
  abstract createStorage(include: Include): ModelStorage<Shape, Scope>;
  /** @internal Returns the members of `context` through which `create` and `update` reach this transaction. */
  abstract contextFor(connection: Connection): Partial<Context>;
  /** @internal Returns the transaction in a context that the app has passed to `create` or `update`. */
  abstract transactionIn(context: Context | undefined): unknown;

  /** Reads and deletes this serializer's rows, and loads the relations that its fields need. */
  get storage(): ModelStorage<Shape, Scope> {
    return this.#parts.storage;
  }

  /**
   * Returns `storage` under the access rules of a request, for reading in a function view. Its rows have only what the
   * caller may read. In an app without the `access` option, it is `storage` itself.
   */
  storageFor(request: RestRequest): Storage<Shape, Scope> {
    if (!request) throw new Error(`${this.constructor.name}.storageFor needs a request. Without one, use its storage.`);
    const { storage } = this;
    const { plan } = this.#parts;
    const access = accessOf(request, plan.rules);
    if (!access) return storage;
    checkStorageFollowsRules(access.rules, this.constructor.name, storage, plan);
    return storage instanceof ModelStorage ? new CallerStorage(storage, access, request) : storage;
  }

  /** @internal */
  [REDACTOR_FOR](request: RestRequest | undefined): RowRedactor | undefined {
    const { rules, model } = this.#parts.plan;
    const access = accessOf(request, rules);
    return access ? new Redactor(access, model) : undefined;
  }

  /** @internal */
  get plan(): FormPlan {
    return this.#parts.plan.form;
  }

  /** Inserts a row. Any column may be left out of `data`, because a row's type doesn't show which have defaults. */
  override create(data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape>;
  // This overload is generic only so that the parameter of an override need not match it exactly.
  override create<Given extends CreateData<Cleaned, Shape, ReadOnly>>(data: Given, context?: Context): Promise<Shape>;
  override async create(data: unknown, context?: Context): Promise<Shape> {
    return this.#runDefaultSave(data as Data, undefined, context);
  }

  /** Updates a row with `data`. In an override, the properties that you have changed on `instance` are saved too. */
  override async update(instance: Shape, data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape> {
    return this.#runDefaultSave(data, instance, context);
  }

  /** @internal */
  override async saveValues(
    values: Data | Data[],
    instance: Shape | undefined,
    binding: Binding,
    responseInclude?: Include,
  ): Promise<object> {
    const plan = this.#nestedPlanFor(binding.request);
    const parent = plan && (await parentOf(binding.request));
    const settings = { responseInclude, nesting: parent && { parent, constraints: plan.constraints } };
    return save(this.#parts.writer, values, instance && wholeRowOf(instance as Row), binding, settings);
  }

  /** @internal */
  override [INPUT_FORM](request: RestRequest | undefined): FormPlan {
    return this.#nestedPlanFor(request)?.form ?? this.plan;
  }

  /** @internal */
  [LOAD_URL_PARENTS](
    value: unknown,
    request: RestRequest | undefined,
    fieldNames?: ReadonlySet<string>,
  ): MaybePromise<void> {
    return loadUrlParents(this.#parts.plan, value, request, fieldNames);
  }

  /** @internal */
  [PARAMETERS_OF_ROW](value: unknown, address: ViewSetAddress, request: RestRequest): PathParameters | undefined {
    if (!this.directory || !this.isRow(value)) return undefined;
    const parameters = RowParameters.of(address, this.directory).readerFor(request)(value as Row);
    if (parameters) return parameters;
    throw new Error(`A link to ${address.path} needs a row that has its lookup value, and its parents loaded.`);
  }

  /** @internal */
  get [WRITER](): RowWriter {
    return this.#parts.writer;
  }

  /**
   * @internal Returns the main plan, which is used for output and for all saving. With `childrenIn`, it returns a
   * variant that only validates the children in that relation, and in which the client can't set their parent.
   */
  planFor(childrenIn?: Relation): ModelPlan {
    if (!childrenIn) return this.#parts.plan;
    const plan = this.#childPlans.get(childrenIn) ?? this.#createPlan({ childrenIn });
    this.#childPlans.set(childrenIn, plan);
    return plan;
  }

  /** @internal Returns a variant of the plan that only validates the rows under the parent in this relation. */
  [PLAN_UNDER](parentRelation: Relation): ModelPlan {
    const plan = this.#nestedPlans.get(parentRelation) ?? this.#createPlan({ under: parentRelation });
    this.#nestedPlans.set(parentRelation, plan);
    return plan;
  }

  /**
   * @internal Returns the storage for an action that uses this serializer instead of the viewset's own, `resource`.
   * It also loads the to-one relations of `resource`, which permissions may read, and deletes its children.
   */
  storageBeside(resource: { planFor(): RowPlan }): ModelStorage<Shape, Scope> {
    let storage = this.#storages.get(resource);
    if (!storage) {
      const { model, include, children } = resource.planFor();
      const both = new IncludeBuilder(model).add(this.planFor().include).add(include, ({ isMany }) => !isMany);
      storage = Object.assign(this.createStorage(both), { children });
      this.#storages.set(resource, storage);
    }
    return storage;
  }

  /** @internal Finds the serializers that the relations' options name, and creates those that no module provides. */
  override prepare(): MaybePromise<void> {
    if (this.#planned) return undefined;
    this.#prepared ??= this.#inner.prepare(this.modelOptions);
    return this.#prepared;
  }

  /** @internal */
  override get hasOwnLink(): boolean {
    return this.#parts.plan.hasOwnLink;
  }

  /** @internal */
  override get hasPreloads(): boolean {
    return super.hasPreloads || this.#inner.hasPreloads;
  }

  /** @internal */
  override gather(objects: readonly object[], groups: Map<object, object[]>): void {
    super.gather(objects, groups);
    for (const [relation, child] of this.#parts.plan.children) {
      (child as unknown as BaseSerializer).gather(relatedRowsOf(relation, objects as Row[]), groups);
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

  /** @internal Throws at startup if the default `create` or `update` could not save this serializer's fields. */
  checkSaving(method: 'create' | 'update', hasOuterCode = false): void {
    if (!this.isOverridden(method)) checkDefaultSave(this.#parts.plan, method, hasOuterCode);
  }

  /** Calls `create` or `update`, which the app has overridden. */
  #callOverride({ data, instance }: RowWrite, binding: Binding, connection: Connection): Promise<Row> {
    const context = Object.assign(binding, this.contextFor(connection));
    // The base class's `saveValues` calls `this.update` if there is an instance, and otherwise `this.create`.
    return super.saveValues(data, instance as Shape | undefined, context) as Promise<Row>;
  }

  async #runDefaultSave(values: Data, instance: Shape | undefined, context: Context | undefined): Promise<Shape> {
    await this.prepare();
    const options = {
      request: context?.request,
      environment: this.environment,
      transaction: this.transactionIn(context),
    };
    return (await runDefaultSave(this.#parts.writer, values, instance as Row | undefined, options)) as Shape;
  }

  /** Returns the plan for the request's parent, or undefined unless this serializer saves rows under one. */
  #nestedPlanFor(request: RestRequest | undefined): ModelPlan | undefined {
    if (!(request instanceof EndpointRequest)) return undefined;
    const relation = parentRelationOf(request.endpoint);
    return relation && savesUnderParent(this, request.endpoint) ? this[PLAN_UNDER](relation) : undefined;
  }

  #createPlan(variant?: PlanVariant): ModelPlan {
    const model = this.describe();
    const name = this.constructor.name.replace(/Serializer$/, '') || model.name;
    const inner = (type: object): NestedSerializer => this.#inner.get(type as Type, name);
    const source = { serializer: this, directory: this.directory, rules: accessRulesOf(this.environment), inner };
    return new ModelPlan(model, this.modelOptions, name, source, variant);
  }

  /** The parts are built on first use, because the database is injected after the constructor has run. */
  get #parts(): Planned<Shape, Scope> {
    if (this.#planned) return this.#planned;
    const plan = this.#createPlan();
    const [customWrite] = plan.customWrites;
    if (customWrite && !this.isOverridden('create') && !this.isOverridden('update')) {
      throw plan.uncheckedRelationError(customWrite.name);
    }
    const storage = Object.assign(this.createStorage(plan.include), { children: plan.children });
    const writer = new RowWriter(plan, {
      isOverridden: (method) => this.isOverridden(method),
      call: (write, binding, connection) => this.#callOverride(write, binding, connection),
    });
    this.#planned = { plan, storage, writer };
    return this.#planned;
  }
}
