import { isProxy } from 'node:util/types';
import type { Data } from '../http/records.js';
import { fingerprintOf, FORMAT, type SchemaFacts } from './description.js';

type Operation =
  | 'findMany'
  | 'findUnique'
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
}

/** No public property says these. Each that is missing is taken to be the less favourable case. */
interface Insides {
  readonly _engineConfig?: {
    readonly inlineSchema?: string;
    readonly adapter?: { readonly config?: Data; readonly options?: Data; readonly externalPool?: unknown };
  };
  readonly _globalOmit?: Readonly<Record<string, Data | undefined>>;
  readonly _extensions?: {
    getAllQueryCallbacks?(model: string, operation: string): readonly unknown[];
    getAllComputedFields?(model: string): Data | undefined;
  };
}

export const insidesOf = (client: Client): Insides => client as Insides;

export const propertyOf = (model: string): string => model.charAt(0).toLowerCase() + model.slice(1);

export function call<T>(client: object, model: string, operation: Operation, parameters: object): Promise<T> {
  return (Reflect.get(client, propertyOf(model)) as Record<Operation, (given: object) => Promise<T>>)[operation](
    parameters,
  );
}

/** Whether an extension may change such a query, so that no SQL of ours or other operation can stand in for it. */
export function isExtended(client: Client, model: string, operation: Operation): boolean {
  return insidesOf(client)._extensions?.getAllQueryCallbacks?.(propertyOf(model), operation).length !== 0;
}

/** Whether it is `PrismaPg` as it comes, with a pool of its own making. The app's could choose a role or a database for each caller. */
export function hasStockPool(client: Client): boolean {
  const adapter = insidesOf(client)._engineConfig?.adapter;
  if (adapter?.constructor.name !== 'PrismaPgAdapterFactory' || isProxy(adapter)) return false;
  return adapter.externalPool === null && !Object.hasOwn(adapter, 'connect') && !adapter.config?.Client;
}

/** Throws unless both were generated from one schema. */
export function checkCurrent(client: Client, schema: SchemaFacts): void {
  const source = insidesOf(client)._engineConfig?.inlineSchema;
  const hasModels = Object.keys(schema.models).every((name) => Reflect.get(client, propertyOf(name)) !== undefined);
  if (schema.format === FORMAT && hasModels && (!source || fingerprintOf(source) === schema.fingerprint)) return;
  throw new Error(
    'The file that nestjs-rest-framework-prisma generated is stale: it differs from the client. Run "prisma generate" again.',
  );
}
