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
import { clientOf } from './connection/savepoints.js';
import { prismaModelOf } from './models.js';
import type { PrismaModel } from './schema/schema-metadata.js';

/** A `where` of the client's. A list matches any of its entries, so an empty one matches no row. */
type Scope<Where> = Where | Where[];

interface Wheres {
  readonly own: unknown;
  readonly relations: object;
}

export interface ModelSerializerOptions<
  Shape,
  Name extends string,
  FormType,
  ReadOnly extends Name = Name,
  Count extends string = never,
  RelationWheres = object,
> extends ModelOptions<Shape, Name, FormType, ReadOnly, Count> {
  /** The token of the provider that is the Prisma client, extended or not. */
  client: InjectionToken;
  relations?: {
    readonly [Key in keyof RelationWheres & keyof Shape]?: RelationOptions<
      Scope<RelationWheres[Key]>,
      keyof Related<Shape[Key]> & string
    >;
  };
}

/** What `create` and `update` are given. */
export interface ModelContext<Shape = unknown, TransactionClient = unknown> extends FormContext<Shape> {
  /** Of the transaction that `save` has opened or joined. */
  readonly client: TransactionClient;
}

/** A serializer that saves a Prisma model's rows. */
export abstract class BaseModelSerializer<
  Cleaned,
  Shape extends object,
  Where,
  TransactionClient,
  ReadOnly = never,
> extends AbstractModelSerializer<Cleaned, Shape, Scope<Where>, ModelContext<Shape, TransactionClient>, ReadOnly> {
  /** @internal */
  abstract readonly definition: { model: PrismaModel; client: Partial<Client> | undefined };

  /** @internal Plans a serializer that no view uses too. A unit test's stand-in for the client is left alone. */
  async onModuleInit(): Promise<void> {
    if (typeof this.definition.client?.$queryRawUnsafe !== 'function') return;
    await this.prepare();
    reachableForms(this.plan);
  }

  /** @internal */
  describe(): Model {
    const { model, client } = this.definition;
    if (typeof client?.$transaction === 'function') return prismaModelOf(client as Client, model);
    throw new Error(
      `${this.constructor.name} needs a Prisma client injected. Its client option must be the token of a provider that is one.`,
    );
  }

  /** @internal */
  createStorage(include: Include): ModelStorage<Shape, Scope<Where>> {
    return new ModelStorage(this.describe(), include);
  }

  /** @internal */
  contextFor(connection: Connection): { client: TransactionClient } {
    return { client: clientOf(connection) as TransactionClient };
  }

  /** @internal */
  transactionIn(context: ModelContext<Shape, TransactionClient> | undefined): unknown {
    return context?.client;
  }
}

/** The base class of a serializer whose fields come from a Prisma model. */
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
    throw new Error("ModelSerializer needs a model from the rest generator's output, not from the Prisma client's.");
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
