import { Inject, type InjectionToken } from '@nestjs/common';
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
import { ModelStorage } from '../models/model.storage.js';
import type { Client } from './connection/client.js';
import { innermostClientOf } from './connection/savepoints.js';
import { prismaModelOf } from './models.js';
import type { PrismaModel } from './schema/schema-metadata.js';

/** A Prisma `where` filter, or a list of them. A row must match one entry, so an empty list matches no row. */
type Scope<Where> = Where | Where[];

/** The types of a model's `where` filters: `own` for the model itself, and `relations` for each related model. */
interface Wheres {
  readonly own: unknown;
  readonly relations: object;
}

/** The options of `ModelSerializer` for a Prisma model. */
export interface ModelSerializerOptions<
  Shape,
  Name extends string,
  FormType,
  ReadOnly extends Name = Name,
  Count extends string = never,
  RelationWheres = object,
> extends ModelOptions<Shape, Name, FormType, ReadOnly, Count> {
  /** The injection token of the Prisma client, such as `PrismaService`. The client may have extensions. */
  client: InjectionToken;
  /** Sets how each relation is represented, and which related rows a client may choose. */
  relations?: {
    readonly [Key in keyof RelationWheres & keyof Shape]?: RelationOptions<
      Scope<RelationWheres[Key]>,
      keyof Related<Shape[Key]> & string
    >;
  };
}

/** The context that a model serializer's `create` and `update` methods receive. */
export interface ModelContext<Shape = unknown, TransactionClient = unknown> extends FormContext<Shape> {
  /** The Prisma client of the transaction that `save` has opened or joined. Use it for your own queries. */
  readonly client: TransactionClient;
}

/** The context of code that `save` calls, such as an overridden `create`. It always has the save's transaction. */
export interface WriteContext<Shape = unknown, TransactionClient = unknown> extends ModelContext<
  Shape,
  TransactionClient
> {}

/** A serializer that reads and saves the rows of a Prisma model. Create one by extending `ModelSerializer(...)`. */
export abstract class BaseModelSerializer<
  Cleaned,
  Shape extends object,
  Where,
  TransactionClient,
  ReadOnly = never,
> extends AbstractModelSerializer<Cleaned, Shape, Scope<Where>, ModelContext<Shape, TransactionClient>, ReadOnly> {
  /** @internal The model and the injected client. In a unit test, the client may be a mock or undefined. */
  abstract readonly definition: { model: PrismaModel; client: Partial<Client> | undefined };

  /**
   * @internal Builds the fields and the nested forms, so that invalid options throw at startup even if no view uses the
   * serializer. They are not built if the client has no `$queryRawUnsafe` method, as with a unit test's mock.
   */
  async onModuleInit(): Promise<void> {
    if (typeof this.definition.client?.$queryRawUnsafe !== 'function') return;
    await this.prepare();
    reachableForms(this.plan);
  }

  /** @internal Returns the model's metadata. Throws if the injected provider is not a Prisma client. */
  describe(): Model {
    const { model, client } = this.definition;
    if (isPrismaClient(client)) return prismaModelOf(client, model);
    throw new Error(
      `${this.constructor.name} needs a Prisma client injected. Set its "client" option to the injection token of your Prisma client.`,
    );
  }

  /** @internal Creates the storage, which loads the relations in `include` with every row. */
  createStorage(include: Include): ModelStorage<Shape, Scope<Where>> {
    return new ModelStorage(this.describe(), include);
  }

  /** @internal Returns the members that `save` adds to the context for a transaction's connection. */
  contextFor(connection: Connection): { client: TransactionClient } {
    return { client: innermostClientOf(connection) as TransactionClient };
  }

  /** @internal Returns the context's transaction client, or undefined if the context has none. */
  transactionIn(context: ModelContext<Shape, TransactionClient> | undefined): unknown {
    return context?.client;
  }
}

function isPrismaClient(client: Partial<Client> | undefined): client is Client {
  return typeof client?.$transaction === 'function';
}

/**
 * Returns a base class for a serializer whose fields are derived from a Prisma model. The serializer validates input,
 * creates and updates rows, and serializes them. Only the names in `fields` are exposed. Import `model` from the output
 * of the `nestjs-rest-framework-prisma` generator.
 *
 * @example
 * ```ts
 * class PostSerializer extends ModelSerializer(Post, {
 *   client: PrismaService,
 *   fields: ['id', 'title', 'author'],
 *   relations: { author: { by: 'name' } },
 * }) {}
 * ```
 */
export function ModelSerializer<
  Shape extends object,
  Values,
  ModelWheres extends Wheres,
  TransactionClient,
  const Name extends DataKeys<Shape> | DataKeys<FormType> | Count | 'url',
  FormType extends object = object,
  const ReadOnly extends Name = Name & {},
  Count extends string = never,
>(
  model: PrismaModel<Shape, Values, ModelWheres, TransactionClient>,
  options: ModelSerializerOptions<Shape, Name, FormType, ReadOnly, Count, ModelWheres['relations']>,
): new () => BaseModelSerializer<
  CleanedOf<Values, Name, FormType, Count>,
  Shape,
  ModelWheres['own'],
  TransactionClient,
  [Name] extends [ReadOnly] ? never : ReadOnly
> {
  if (!model?.schema) {
    throw new Error(
      "ModelSerializer needs a model that nestjs-rest-framework-prisma generated. Import the model from that generator's output, not from the Prisma client.",
    );
  }
  if (!Array.isArray(options?.fields) || !options.client) {
    throw new Error(`ModelSerializer(${model.name}) needs a client and a list of fields.`);
  }

  class PrismaSerializer extends BaseModelSerializer<never, Shape, unknown, unknown> {
    @Inject(options.client) private readonly injectedClient?: Client;

    get modelOptions(): PlanOptions {
      return options as PlanOptions;
    }

    get definition(): { model: PrismaModel; client: Client | undefined } {
      return { model, client: this.injectedClient };
    }
  }
  return PrismaSerializer as never;
}
