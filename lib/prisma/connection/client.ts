import type { Data } from '../../http/records.js';
import { fingerprintOf, FORMAT, type SchemaMetadata } from '../schema/schema-metadata.js';

export type Operation =
  | 'findMany'
  | 'count'
  | 'create'
  | 'createMany'
  | 'createManyAndReturn'
  | 'update'
  | 'delete'
  | 'deleteMany';

/** What is used of a Prisma client, or of a transaction's. Nothing of Prisma's is imported, so any generated client will do. */
export interface Client {
  $transaction<T>(work: (client: Client) => Promise<T>, options: object): Promise<T>;
  $queryRawUnsafe(sql: string, ...parameters: unknown[]): Promise<Data[]>;
  $executeRawUnsafe(sql: string, ...parameters: unknown[]): Promise<number>;
  /** A transaction's has none. */
  readonly $connect?: unknown;
  /** `@prisma/extension-read-replicas` adds it. */
  readonly $replica?: unknown;
}

/** Sends each query to the database, after the extensions have run. A client shares it with its extended clients. */
export interface RequestHandler {
  request(parameters: { readonly transaction?: object }): Promise<unknown>;
}

/** No public property says these. Each that is missing is taken to be the less favourable case. */
interface Insides {
  readonly _engineConfig?: {
    readonly inlineSchema?: string;
    readonly adapter?: { readonly config?: Data; readonly options?: Data };
  };
  readonly _globalOmit?: Readonly<Record<string, Data | undefined>>;
  readonly _extensions?: {
    isEmpty?(): boolean;
    getAllQueryCallbacks?(model: string, operation: string): readonly unknown[];
    getAllComputedFields?(model: string): Data | undefined;
  };
  readonly _originalClient?: object;
  readonly _requestHandler?: RequestHandler;
  _createPrismaPromise?<T>(run: (transaction?: { readonly kind: string }) => Promise<T>): Promise<T>;
}

export const internalsOf = (client: Client): Insides => client as Insides;

export const propertyOf = (model: string): string => model.charAt(0).toLowerCase() + model.slice(1);

export function callModel<T>(client: Client, model: string, operation: Operation, parameters: object): Promise<T> {
  return (Reflect.get(client, propertyOf(model)) as Record<Operation, (given: object) => Promise<T>>)[operation](
    parameters,
  );
}

/** Whether the client came from `$extends`. A client that didn't may still have been changed in another way. */
export function hasExtensions(client: Client): boolean {
  return internalsOf(client)._extensions?.isEmpty?.() !== true;
}

/** Whether both come from one `new PrismaClient()`, and so use the same connections. */
export function sharesConnections(one: Client, other: Client): boolean {
  return internalsOf(one)._requestHandler === internalsOf(other)._requestHandler;
}

/** Throws unless both were generated from one schema. */
export function checkCurrent(client: Client, schema: SchemaMetadata): void {
  const source = internalsOf(client)._engineConfig?.inlineSchema;
  const hasModels = Object.keys(schema.models).every((name) => Reflect.get(client, propertyOf(name)) !== undefined);
  if (schema.format === FORMAT && hasModels && (!source || fingerprintOf(source) === schema.fingerprint)) return;
  throw new Error(
    'The file that nestjs-rest-framework-prisma generated is stale: it differs from the client. Run "prisma generate" again.',
  );
}
