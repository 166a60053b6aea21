/** Describes the parts of a Prisma client that the library uses, including its private ones. */
import type { Data } from '../../http/records.js';
import { fingerprintOf, METADATA_FORMAT, type SchemaMetadata } from '../schema/schema-metadata.js';

/** The methods that the library calls on a model's delegate, such as `client.post`. */
export type Operation =
  | 'findMany'
  | 'count'
  | 'create'
  | 'createMany'
  | 'createManyAndReturn'
  | 'update'
  | 'delete'
  | 'deleteMany';

/** A Prisma client or a transaction's client. The library imports no Prisma types, so any generated client fits. */
export interface Client {
  $transaction<T>(work: (client: Client) => Promise<T>, options: object): Promise<T>;
  $queryRawUnsafe(sql: string, ...parameters: unknown[]): Promise<Data[]>;
  $executeRawUnsafe(sql: string, ...parameters: unknown[]): Promise<number>;
  /** A transaction's client has no `$connect`, which is how the library tells it from a root client. */
  readonly $connect?: unknown;
  /** Present if the client is extended with `@prisma/extension-read-replicas`. */
  readonly $replica?: unknown;
}

/**
 * Prisma's private object that sends each query to the database, after the extensions have run. A client shares it with
 * its extended clients and its transactions' clients.
 */
export interface RequestHandler {
  request(parameters: { readonly transaction?: object }): Promise<unknown>;
}

/**
 * The private properties of a Prisma client that the library relies on, because Prisma has no public API for them. Any
 * release of Prisma may remove one, so each is optional, and the code that reads it has a fallback or throws.
 */
interface ClientInternals {
  readonly _engineConfig?: {
    /** The schema that the client was generated from. It shows whether the generated metadata is stale. */
    readonly inlineSchema?: string;
    /** The driver adapter. For `PrismaPg`, it has the pool's settings in `config` and the schema in `options`. */
    readonly adapter?: { readonly config?: Data; readonly options?: Data };
  };
  /** The client's `omit` option, which says which columns are hidden. */
  readonly _globalOmit?: Readonly<Record<string, Data | undefined>>;
  /** The client's extensions. They show whether the app intercepts a write or computes a field. */
  readonly _extensions?: {
    isEmpty?(): boolean;
    getAllQueryCallbacks?(model: string, operation: string): readonly unknown[];
    getAllComputedFields?(model: string): Data | undefined;
  };
  /** The client behind Prisma's proxies, which runs no extensions. */
  readonly _originalClient?: object;
  /** Identifies the client's connection pool, and is wrapped by `routeToTransaction`. */
  readonly _requestHandler?: RequestHandler;
  /** Creates a lazy query. On a transaction's client, `run` is given Prisma's handle for that transaction. */
  _createPrismaPromise?<T>(run: (transaction?: { readonly kind: string }) => Promise<T>): Promise<T>;
}

/** Gives access to a client's private properties. */
export function internalsOf(client: Client): ClientInternals {
  return client as ClientInternals;
}

/** Returns the client's property that holds a model's delegate, such as `orderLine` for the model `OrderLine`. */
export function delegateNameOf(model: string): string {
  return model.charAt(0).toLowerCase() + model.slice(1);
}

/** Calls an operation of a model's delegate, as in `client.post.findMany(args)`. */
export function callModel<T>(client: Client, model: string, operation: Operation, args: object): Promise<T> {
  const delegate = Reflect.get(client, delegateNameOf(model)) as Record<Operation, (args: object) => Promise<T>>;
  return delegate[operation](args);
}

/**
 * Whether the client comes from `$extends`. It is also true if Prisma's private list of extensions can't be read. A
 * client without extensions may still have been changed in another way, such as by a wrapper.
 */
export function hasExtensions(client: Client): boolean {
  return internalsOf(client)._extensions?.isEmpty?.() !== true;
}

/** Whether two clients come from the same `new PrismaClient()`, and so use the same connections. */
export function sharesConnections(first: Client, second: Client): boolean {
  return internalsOf(first)._requestHandler === internalsOf(second)._requestHandler;
}

/** Throws if the metadata has an outdated format, or was generated from a different schema than the client. */
export function checkMetadataIsCurrent(client: Client, schema: SchemaMetadata): void {
  const source = internalsOf(client)._engineConfig?.inlineSchema;
  const hasModels = Object.keys(schema.models).every((name) => Reflect.get(client, delegateNameOf(name)) !== undefined);
  const isCurrent =
    schema.format === METADATA_FORMAT && hasModels && (!source || fingerprintOf(source) === schema.fingerprint);
  if (!isCurrent) {
    throw new Error(
      'The file that nestjs-rest-framework-prisma generated is stale: it does not match the Prisma client. Run "prisma generate" again.',
    );
  }
}
