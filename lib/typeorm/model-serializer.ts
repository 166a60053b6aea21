import { Inject, type Type } from '@nestjs/common';
import { getDataSourceToken } from '@nestjs/typeorm';
import type { DataSource, EntityManager, ObjectLiteral, QueryRunner, Repository } from 'typeorm';
import type { FormContext } from '../forms/core/context.js';
import { reachableForms } from '../forms/core/description.js';
import type { Model } from '../models/adapter/metadata.js';
import type { Connection, Include } from '../models/adapter/query.js';
import type {
  CleanedOf,
  DataKeys,
  ModelOptions,
  PlanOptions,
  Related,
  RelationOptions,
} from '../models/mapping/model-options.js';
import { AbstractModelSerializer } from '../models/model-serializer.js';
import { dialectOf } from './connection/data-source.js';
import { rejectProxy } from './connection/database.js';
import { modelOf } from './model-adapter.js';
import type { Where } from './read/scopes.js';
import { TypeOrmStorage } from './typeorm.storage.js';

export interface ModelSerializerOptions<
  Entity,
  Name extends string,
  FormType,
  ReadOnly extends Name = Name,
  Count extends string = never,
> extends ModelOptions<Entity, Name, FormType, ReadOnly, Count> {
  relations?: {
    readonly [Key in keyof Entity]?: RelationOptions<Where<Related<Entity[Key]>>, keyof Related<Entity[Key]> & string>;
  };
  /** The name of the data source, if not the default one. */
  dataSource?: string;
}

/** What `create` and `update` are given. */
export interface ModelContext<Entity = unknown> extends FormContext<Entity> {
  /** Of the transaction that `save` has opened or joined. */
  readonly manager?: EntityManager;
}

/** A serializer that saves an entity. */
export abstract class BaseModelSerializer<
  Cleaned,
  Entity extends ObjectLiteral,
  ReadOnly = never,
> extends AbstractModelSerializer<Cleaned, Entity, Where<Entity>, ModelContext<Entity>, ReadOnly> {
  /** @internal */
  abstract readonly definition: { entity: Type<Entity>; dataSource: DataSource | undefined };

  get repository(): Repository<Entity> {
    const { entity, dataSource } = this.definition;
    if (dataSource) return dataSource.getRepository(entity);
    throw new Error(`${this.constructor.name} needs its data source injected. List it in a module's providers.`);
  }

  /** Finds rows with the relations that this serializer sends. */
  override get storage(): TypeOrmStorage<Entity> {
    return super.storage;
  }

  /** @internal Plans a serializer that no view uses too. A unit test's stand-in for the data source is left alone. */
  async onModuleInit(): Promise<void> {
    const { dataSource } = this.definition;
    if (dataSource?.options?.type) dialectOf(dataSource);
    if (dataSource?.isInitialized !== true) return;
    await this.prepare();
    reachableForms(this.plan);
  }

  /** @internal */
  describe(): Model {
    const { dataSource } = this.definition;
    if (dataSource) {
      rejectProxy(dataSource);
      dialectOf(dataSource);
    }
    return modelOf(this.repository.metadata);
  }

  /** @internal */
  createStorage(include: Include): TypeOrmStorage<Entity> {
    return new TypeOrmStorage(this.repository, include as never);
  }

  /** @internal */
  contextFor(connection: Connection): Pick<ModelContext, 'manager'> {
    return { manager: (connection as QueryRunner).manager };
  }

  /** @internal */
  transactionIn(context: ModelContext<Entity> | undefined): unknown {
    return context?.manager;
  }
}

/** The base class of a serializer whose fields come from a TypeORM entity. */
export function ModelSerializer<
  Entity extends ObjectLiteral,
  const Name extends DataKeys<Entity> | DataKeys<FormType> | Count | 'url',
  FormType extends object = object,
  const ReadOnly extends Name = Name & {},
  Count extends string = never,
>(
  entity: Type<Entity>,
  options: ModelSerializerOptions<Entity, Name, FormType, ReadOnly, Count>,
): new () => BaseModelSerializer<
  CleanedOf<Entity, Name, FormType, Count>,
  Entity,
  [Name] extends [ReadOnly] ? never : ReadOnly
> {
  if (!Array.isArray(options?.fields)) throw new Error(`ModelSerializer(${entity?.name}) needs a list of fields.`);

  class EntitySerializer extends BaseModelSerializer<never, Entity> {
    @Inject(getDataSourceToken(options.dataSource)) private readonly injectedDataSource?: DataSource;

    get modelOptions(): PlanOptions {
      return options as PlanOptions;
    }

    get definition(): BaseModelSerializer<never, Entity>['definition'] {
      return { entity, dataSource: this.injectedDataSource };
    }
  }
  return EntitySerializer as never;
}
