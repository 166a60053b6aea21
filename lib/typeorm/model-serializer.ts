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

/** The options of `ModelSerializer` for a TypeORM entity. */
export interface ModelSerializerOptions<
  Entity,
  Name extends string,
  FormType,
  ReadOnly extends Name = Name,
  Count extends string = never,
> extends ModelOptions<Entity, Name, FormType, ReadOnly, Count> {
  /** Sets how each relation is represented, and which related rows a client may choose. */
  relations?: {
    readonly [Key in keyof Entity]?: RelationOptions<Where<Related<Entity[Key]>>, keyof Related<Entity[Key]> & string>;
  };
  /** The name of the data source that has the entity. Leave it out to use the default data source. */
  dataSource?: string;
}

/** The context that a model serializer's `create` and `update` methods receive. */
export interface ModelContext<Entity = unknown> extends FormContext<Entity> {
  /** The entity manager of the transaction that `save` has opened or joined. Use it for your own queries. */
  readonly manager?: EntityManager;
}

/** The context of code that `save` calls, such as an overridden `create`. It always has the save's transaction. */
export interface WriteContext<Entity = unknown> extends ModelContext<Entity> {
  readonly manager: EntityManager;
}

/** A serializer that reads and saves the rows of a TypeORM entity. Create one by extending `ModelSerializer(...)`. */
export abstract class BaseModelSerializer<
  Cleaned,
  Entity extends ObjectLiteral,
  ReadOnly = never,
> extends AbstractModelSerializer<Cleaned, Entity, Where<Entity>, ModelContext<Entity>, ReadOnly> {
  /** @internal The entity and its data source. The data source is undefined unless Nest has injected it. */
  abstract readonly definition: { entity: Type<Entity>; dataSource: DataSource | undefined };

  /** The entity's TypeORM repository. Reading it throws if Nest has not injected the data source. */
  get repository(): Repository<Entity> {
    const { entity, dataSource } = this.definition;
    if (dataSource) return dataSource.getRepository(entity);
    throw new Error(`${this.constructor.name} needs its data source injected. List it in a module's providers.`);
  }

  /** The storage that reads the entity's rows, together with the relations that this serializer needs. */
  override get storage(): TypeOrmStorage<Entity> {
    return super.storage;
  }

  /**
   * @internal Builds the fields and the nested forms, so that invalid options throw at startup even if no view uses the
   * serializer. They are not built if the data source is not initialized, as with a unit test's mock.
   */
  async onModuleInit(): Promise<void> {
    const { dataSource } = this.definition;
    // `dialectOf` throws if the database is not supported.
    if (dataSource?.options?.type) dialectOf(dataSource);
    if (dataSource?.isInitialized !== true) return;
    await this.prepare();
    reachableForms(this.plan);
  }

  /** @internal Returns the entity's model. Throws if the data source is missing, is a proxy or is not supported. */
  describe(): Model {
    const { dataSource } = this.definition;
    if (dataSource) {
      rejectProxy(dataSource);
      dialectOf(dataSource);
    }
    return modelOf(this.repository.metadata);
  }

  /** @internal Creates the storage, which loads the relations in `include` with every row. */
  createStorage(include: Include): TypeOrmStorage<Entity> {
    // The constructor also accepts an `IncludeBuilder`, which its public signature leaves out.
    return new TypeOrmStorage(this.repository, include as never);
  }

  /** @internal Returns the members that `save` adds to the context for a transaction's connection. */
  contextFor(connection: Connection): Pick<ModelContext, 'manager'> {
    return { manager: (connection as QueryRunner).manager };
  }

  /** @internal Returns the context's entity manager, or undefined if the context has none. */
  transactionIn(context: ModelContext<Entity> | undefined): unknown {
    return context?.manager;
  }
}

/**
 * Returns a base class for a serializer whose fields are derived from a TypeORM entity's columns and relations. The
 * serializer validates input, creates and updates rows, and serializes them. Only the names in `fields` are exposed.
 *
 * @example
 * ```ts
 * class ArticleSerializer extends ModelSerializer(Article, {
 *   fields: ['id', 'title', 'author', 'isLocked'],
 *   readOnly: ['isLocked'],
 *   relations: { author: { by: 'username' } },
 * }) {}
 * ```
 */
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
