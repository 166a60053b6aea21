import { Logger } from '@nestjs/common';
import { isRecord, type Data } from '../../http/records.js';
import type { DatabaseAdapter, DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import { appTransactions } from '../../models/execution/app-transactions.js';
import { Statement } from '../../sql/compiler/statement.js';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { MAX_WAIT_MS, withConnectionTimeout } from '../../sql/execution/connection-timeout.js';
import { PoolSemaphore } from '../../sql/execution/pool-semaphore.js';
import { SqlDatabase } from '../../sql/execution/sql-database.js';
import type { SchemaMetadata } from '../schema/schema-metadata.js';
import { allowsBatching, extendedClientError } from './batching.js';
import {
  callModel,
  checkCurrent,
  hasExtensions,
  internalsOf,
  sharesConnections,
  type Client,
  type Operation,
} from './client.js';
import { parsePrismaError } from './errors.js';
import { poolSizeOf } from './pool-size.js';
import { connectionBehind, Savepoints } from './savepoints.js';
import { routeToTransaction } from './transaction-routing.js';

const DIALECTS: Record<string, Dialect | undefined> = { sqlite: SQLITE, postgresql: POSTGRES, mysql: MYSQL };
// Prisma's own are two and five seconds, which a busy server or a large save would meet.
const PATIENCE = { maxWait: MAX_WAIT_MS, timeout: 60_000 };

/** A client's connections. Each connection is a client too: a transaction's or, for a single statement, the app's own. */
export class PrismaDatabase extends SqlDatabase implements DatabaseAdapter {
  readonly dialect: Dialect;
  /** Whether the app has declared that its client is unextended. */
  readonly batches: boolean;
  readonly #models = new Map<string, Model>();
  readonly #turns: PoolSemaphore;
  readonly #savepoints = new Savepoints((connection, sql) => this.execute(connection, () => sql));
  /** The client that each of this library's own transactions was opened on. */
  readonly #openers = new WeakMap<Connection, Client>();

  constructor(
    readonly client: Client,
    readonly schema: SchemaMetadata,
    private readonly createModel: (name: string, database: PrismaDatabase) => Model,
  ) {
    super();
    const dialect = DIALECTS[schema.provider];
    if (!dialect) {
      throw new Error(
        `nestjs-rest-framework does not support ${schema.provider} databases. Use SQLite, PostgreSQL, MySQL or MariaDB.`,
      );
    }
    checkCurrent(client, schema);
    this.dialect = dialect;
    this.batches = allowsBatching(client, schema);
    this.#turns = new PoolSemaphore(poolSizeOf(client, dialect));
    if (internalsOf(client)._engineConfig?.adapter?.config?.query_timeout) {
      new Logger('RestFrameworkModule').warn(
        'PrismaPg has a query_timeout. If a ROLLBACK times out, Prisma reuses the connection with its transaction open, and later writes are lost. Set statement_timeout instead.',
      );
    }
  }

  modelNamed(name: string): Model {
    if (!this.#models.has(name)) this.#models.set(name, this.createModel(name, this));
    return this.#models.get(name) as Model;
  }

  autocommit<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return work(this.#currentClient);
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const client = this.#currentClient;
    // At MySQL's usual level, a read after a lock could still see the rows as they were before it.
    const options = this.dialect === MYSQL ? { ...PATIENCE, isolationLevel: 'ReadCommitted' } : PATIENCE;
    return this.#turns.take(() =>
      client.$transaction((connection) => {
        this.#openers.set(connection, client);
        return work(connection);
      }, options),
    );
  }

  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    return this.#savepoints.around(connection, work);
  }

  connectionOf(transaction: unknown): Connection | undefined {
    if (transaction === undefined) return undefined;
    if (!isClient(transaction)) {
      throw new Error('A transaction must be the client that $transaction gives its function.');
    }
    return transaction.$connect ? undefined : connectionBehind(transaction);
  }

  appConnection(): Connection | undefined {
    return this.connectionOf(this.#appClient);
  }

  modelNameOf(value: object): string | undefined {
    return Object.keys(this.schema.models).find((name) => this.modelNamed(name).isRow(value));
  }

  async parseError(error: unknown): Promise<DatabaseErrorInfo | undefined> {
    return parsePrismaError(error, this.schema, this.dialect);
  }

  /** Calls one of a model's operations as the app would, inside the connection's transaction if it has one. */
  call<T>(connection: Connection | undefined, model: string, operation: Operation, parameters: object): Promise<T> {
    return this.#run(connection, (client) => callModel<T>(client, model, operation, parameters));
  }

  query(connection: Connection | undefined, write: (statement: Statement) => string): Promise<Data[]> {
    const [sql, parameters] = this.#finish(write);
    return this.#run(connection, (client) => client.$queryRawUnsafe(sql, ...parameters));
  }

  execute(connection: Connection, write: (statement: Statement) => string): Promise<number> {
    const [sql, parameters] = this.#finish(write);
    return this.#run(connection, (client) => client.$executeRawUnsafe(sql, ...parameters)).catch((error: unknown) => {
      throw isRecord(error) ? Object.assign(error, { query: sql }) : error;
    });
  }

  /** Whether the connection is a transaction's client, rather than the client that runs a single statement. */
  isTransaction(connection: Connection | undefined): connection is Client {
    return (
      connection !== undefined && (this.#openers.has(connection) || (connection !== this.client && !isRoot(connection)))
    );
  }

  async #run<T>(connection: Connection | undefined, send: (client: Client) => Promise<T>): Promise<T> {
    const given = (connection as Client | undefined) ?? this.#currentClient;
    if (this.batches && given !== this.client && hasExtensions(given)) throw extendedClientError();
    // Every write has a connection, so a query without one is a read, which can be abandoned.
    if (!connection) return withConnectionTimeout(send(given), () => given.$queryRawUnsafe('SELECT 1'));
    if (this.batches || !this.isTransaction(connection)) return send(given);
    // A transaction's client lacks what `Object.assign` or a wrapper has added to the client that it was opened on.
    const client = this.#openers.get(connection) ?? this.#withExtensions(given);
    return routeToTransaction(given, this.dialect === POSTGRES, () => send(client));
  }

  /** What the `currentTransaction` option gives for this database: a transaction's client, or one that is in none. */
  get #appClient(): Client | undefined {
    return appTransactions().find((each): each is Client => isClient(each) && sharesConnections(each, this.client));
  }

  /** The client for a query outside any transaction. The app may give one that is extended for this request. */
  get #currentClient(): Client {
    const current = this.#appClient;
    return current && isRoot(current) ? this.#withExtensions(current) : this.client;
  }

  /** A client that the app has given is used for its extensions. Without any, it must not displace the serializer's. */
  #withExtensions(given: Client): Client {
    return hasExtensions(given) || !sharesConnections(given, this.client) ? given : this.client;
  }

  #finish(write: (statement: Statement) => string): [string, unknown[]] {
    const statement = new Statement(this.dialect, { takesDates: true });
    return statement.finish(write(statement));
  }
}

function isClient(value: unknown): value is Client {
  return typeof (value as Partial<Client> | null)?.$queryRawUnsafe === 'function';
}

function isRoot(client: Connection): boolean {
  return (client as Client).$connect !== undefined;
}
