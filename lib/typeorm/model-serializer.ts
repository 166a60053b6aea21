import { Inject, type Type } from '@nestjs/common';
import { getDataSourceToken } from '@nestjs/typeorm';
import type { DataSource, EntityManager, ObjectLiteral, Repository } from 'typeorm';
import type { Binding } from '../forms/binding.js';
import type { FormContext } from '../forms/context.js';
import type { FormPlan } from '../forms/form.js';
import { Refusal } from '../forms/refusal.js';
import type { Data } from '../http/records.js';
import { toJson } from '../renderers/json.renderer.js';
import { BaseSerializer } from '../serializers/serializer.js';
import type { Constraints } from './constraints.js';
import { planModel, type ModelOptions } from './model-plan.js';
import { relationsRead, type RelationOptions } from './relation-fields.js';
import { insertRow, updateRow } from './row-writer.js';
import { inTransaction } from './transactions.js';
import { TypeOrmStorage } from './typeorm.storage.js';

type Related<Value> = NonNullable<Value> extends readonly (infer Item)[] ? Item : NonNullable<Value>;
type DataKeys<T> = { [Key in keyof T]-?: T[Key] extends Function ? never : Key }[keyof T] & string;

export interface ModelSerializerOptions<Entity, Name extends string, FormType> {
  /** Every field, in order: columns, relations, getters, and the form's own. A column that is not listed never leaks. */
  fields: readonly Name[];
  readOnly?: readonly NoInfer<Name>[];
  /** Its fields replace those derived from the columns, and its hooks run. */
  form?: new () => FormType;
  relations?: { readonly [Key in keyof Entity]?: RelationOptions<Related<Entity[Key]>> };
  /** The name of the data source, if not the default one. */
  dataSource?: string;
}

/** What `create` and `update` are given. */
export interface ModelContext<Entity = unknown> extends FormContext<Entity> {
  /** Of the transaction that `save` has opened. */
  readonly manager?: EntityManager;
}

interface Model<Entity extends ObjectLiteral> {
  readonly plan: FormPlan;
  readonly constraints: Constraints;
  readonly storage: TypeOrmStorage<Entity>;
}

/** A serializer that saves an entity. */
export abstract class BaseModelSerializer<Cleaned, Entity extends ObjectLiteral> extends BaseSerializer<
  Cleaned,
  Entity
> {
  /** @internal */
  abstract readonly definition: { entity: Type<Entity>; options: ModelOptions; dataSource: DataSource | undefined };
  #model: Model<Entity> | undefined;
  readonly #beforeSave = new WeakMap<Entity, Map<string, unknown>>();

  get repository(): Repository<Entity> {
    const { entity, dataSource } = this.definition;
    if (dataSource) return dataSource.getRepository(entity);
    throw new Error(`${this.constructor.name} needs its data source injected. List it in a module's providers.`);
  }

  /** Finds rows with the relations that this serializer sends. */
  get storage(): TypeOrmStorage<Entity> {
    return this.#planned().storage;
  }

  /** @internal */
  get plan(): FormPlan {
    return this.#planned().plan;
  }

  override async create(data: Cleaned, context?: ModelContext<Entity>): Promise<Entity> {
    const { manager, metadata } = this.repository;
    return (await insertRow(context?.manager ?? manager, metadata, data as Data)) as Entity;
  }

  override async update(instance: Entity, data: Partial<Cleaned>, context?: ModelContext<Entity>): Promise<Entity> {
    const { manager, metadata } = this.repository;
    // What an overriding `update` has set on the instance is saved with the data.
    const before = this.#beforeSave.get(instance);
    const changed = [...this.#fingerprints(instance)]
      .filter(([name, print]) => before && print !== before.get(name) && !(name in data))
      .map(([name]) => [name, instance[name] as unknown] as const);
    await updateRow(context?.manager ?? manager, metadata, instance, { ...Object.fromEntries(changed), ...data });
    return instance;
  }

  /** @internal */
  override async saveValues(
    values: Data | Data[],
    instance: Entity | undefined,
    context: FormContext<Entity>,
  ): Promise<object> {
    const { constraints, storage } = this.#planned();
    const saved: Entity[] = [];
    if (instance) this.#beforeSave.set(instance, this.#fingerprints(instance));
    try {
      await inTransaction(this.repository.manager.dataSource, async (manager) => {
        Object.assign(context, { manager });
        for (const each of [values].flat()) saved.push((await super.saveValues(each, instance, context)) as Entity);
      });
    } catch (error) {
      const refusal = constraints.explain(error);
      if (!refusal) throw error;
      const { options, request } = context as Binding;
      const faults = Array.isArray(values)
        ? values.map((_, index) => (index === saved.length ? refusal.faults : {}))
        : refusal.faults;
      throw new Refusal(faults).translated(options, request).toError(options);
    }
    await storage.refresh(saved);
    return Array.isArray(values) ? saved : (saved[0] as Entity);
  }

  /** @internal */
  override isRow(value: unknown): boolean {
    return value instanceof this.definition.entity;
  }

  /** Differs once a property has been changed, also inside JSON or an embedded object. */
  #fingerprints(instance: Entity): Map<string, unknown> {
    const { columns, embeddeds } = this.repository.metadata;
    const stored = new Set(
      [...columns.filter(({ isVirtual }) => !isVirtual), ...embeddeds].map(({ propertyPath }) => propertyPath),
    );
    return new Map(Object.entries(instance).map(([name, value]) => [name, stored.has(name) ? toJson(value) : value]));
  }

  /** Planned late, because the data source is injected after the constructor has run. */
  #planned(): Model<Entity> {
    if (this.#model) return this.#model;
    const { repository, definition } = this;
    const name = this.constructor.name.replace(/Serializer$/, '') || repository.metadata.name;
    const { plan, constraints } = planModel(repository.metadata, definition.options, name);
    return (this.#model = {
      plan,
      constraints,
      storage: new TypeOrmStorage(repository, relationsRead(repository.metadata, plan)),
    });
  }
}

/** The base class of a serializer whose fields come from a TypeORM entity. */
export function ModelSerializer<
  Entity extends ObjectLiteral,
  const Name extends DataKeys<Entity> | DataKeys<FormType>,
  FormType extends object = object,
>(
  entity: Type<Entity>,
  options: ModelSerializerOptions<Entity, Name, FormType>,
): new () => BaseModelSerializer<
  Pick<FormType, Name & keyof FormType> & Pick<Entity, Exclude<Name, keyof FormType> & keyof Entity>,
  Entity
> {
  if (!Array.isArray(options?.fields)) throw new Error(`ModelSerializer(${entity?.name}) needs a list of fields.`);

  class EntitySerializer extends BaseModelSerializer<never, Entity> {
    @Inject(getDataSourceToken(options.dataSource)) private readonly injectedDataSource?: DataSource;

    get definition(): BaseModelSerializer<never, Entity>['definition'] {
      return { entity, options: options as ModelOptions, dataSource: this.injectedDataSource };
    }
  }
  return EntitySerializer;
}
