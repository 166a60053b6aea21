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
  checkMetadataIsCurrent,
  hasExtensions,
  internalsOf,
  sharesConnections,
  type Client,
  type Operation,
} from './client.js';
import { parsePrismaError } from './errors.js';
import { poolSizeOf } from './pool-size.js';
import { connectionOfClient, Savepoints } from './savepoints.js';
import { routeToTransaction } from './transaction-routing.js';

const DIALECTS: Record<string, Dialect | undefined> = { sqlite: SQLITE, postgresql: POSTGRES, mysql: MYSQL };

/**
 * Prisma's default `maxWait` of 2 seconds and `timeout` of 5 seconds are too short for a busy server or a large save.
 */
const TRANSACTION_TIMEOUTS = { maxWait: MAX_WAIT_MS, timeout: 60_000 };

/** Returns a statement's SQL, and binds its parameters on `statement`. */
export type SqlWriter = (statement: Statement) => string;

/**
 * The database adapter for one Prisma client. It opens transactions, and chooses the client that each query is sent on.
 *
 * In this adapter a `Connection` is always a client. Inside a transaction it is the transaction's client. For an
 * autocommitted write it is a root client, which means a client that belongs to no transaction.
 */
export class PrismaDatabase extends SqlDatabase implements DatabaseAdapter {
  readonly dialect: Dialect;
  /** Whether the app has called `enableBatching`, which declares that the client has no extensions. */
  readonly isBatchingEnabled: boolean;
  readonly #models = new Map<string, Model>();
  readonly #transactionSemaphore: PoolSemaphore;
  readonly #savepoints = new Savepoints((connection, sql) => this.execute(connection, () => sql));
  /** Maps each transaction that the library has opened to the root client that it was opened on. */
  readonly #rootClients = new WeakMap<Connection, Client>();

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
    checkMetadataIsCurrent(client, schema);
    this.dialect = dialect;
    this.isBatchingEnabled = allowsBatching(client, schema);
    this.#transactionSemaphore = new PoolSemaphore(poolSizeOf(client, dialect));
    // Only the client's private `_engineConfig` gives access to the settings of the driver adapter.
    if (internalsOf(client)._engineConfig?.adapter?.config?.query_timeout) {
      new Logger('RestFrameworkModule').warn(
        'PrismaPg has a query_timeout. If a ROLLBACK times out, Prisma reuses the connection with its transaction open, and later writes are lost. Set statement_timeout instead.',
      );
    }
  }

  /** Returns the model with this name, which is created on first use. */
  modelNamed(name: string): Model {
    let model = this.#models.get(name);
    if (!model) {
      model = this.createModel(name, this);
      this.#models.set(name, model);
    }
    return model;
  }

  autocommit<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return work(this.#currentClient);
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const client = this.#currentClient;
    // Under MySQL's default, REPEATABLE READ, a read that follows a lock could still see an earlier snapshot.
    const options =
      this.dialect === MYSQL ? { ...TRANSACTION_TIMEOUTS, isolationLevel: 'ReadCommitted' } : TRANSACTION_TIMEOUTS;
    return this.#transactionSemaphore.take(() =>
      client.$transaction((connection) => {
        this.#rootClients.set(connection, client);
        return work(connection);
      }, options),
    );
  }

  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    return this.#savepoints.run(connection, work);
  }

  connectionOf(transaction: unknown): Connection | undefined {
    if (transaction === undefined) return undefined;
    if (!isClient(transaction)) {
      throw new Error('A transaction must be the Prisma client that $transaction passes to its callback.');
    }
    return transaction.$connect ? undefined : connectionOfClient(transaction);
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
  call<T>(connection: Connection | undefined, model: string, operation: Operation, args: object): Promise<T> {
    return this.#run(connection, (client) => callModel<T>(client, model, operation, args));
  }

  /** Runs raw SQL, and returns its rows. */
  query(connection: Connection | undefined, writeSql: SqlWriter): Promise<Data[]> {
    const [sql, parameters] = this.#compile(writeSql);
    return this.#run(connection, (client) => client.$queryRawUnsafe(sql, ...parameters));
  }

  /**
   * Runs raw SQL, and returns the number of affected rows. An error gets the SQL as its `query`, so that `parseError`
   * can tell which table was written.
   */
  execute(connection: Connection, writeSql: SqlWriter): Promise<number> {
    const [sql, parameters] = this.#compile(writeSql);
    return this.#run(connection, (client) => client.$executeRawUnsafe(sql, ...parameters)).catch((error: unknown) => {
      throw isRecord(error) ? Object.assign(error, { query: sql }) : error;
    });
  }

  /** Whether the connection is a transaction's client, and not a root client. */
  isTransaction(connection: Connection | undefined): connection is Client {
    if (connection === undefined) return false;
    return this.#rootClients.has(connection) || (connection !== this.client && !isRootClient(connection));
  }

  /** Chooses the client for a query, and passes it to `send`. */
  async #run<T>(connection: Connection | undefined, send: (client: Client) => Promise<T>): Promise<T> {
    const client = (connection as Client | undefined) ?? this.#currentClient;
    if (this.isBatchingEnabled && client !== this.client && hasExtensions(client)) throw extendedClientError();
    // Every write has a connection. A query without one is therefore a read, which is safe to abandon at a timeout.
    if (!connection) return withConnectionTimeout(send(client), () => client.$queryRawUnsafe('SELECT 1'));
    if (this.isBatchingEnabled || !this.isTransaction(connection)) return send(client);
    // A transaction's client lacks the extensions that `Object.assign` or a wrapper has added to its root client. So
    // the query is made on the client that has the extensions, and is routed into the transaction.
    const extendedClient = this.#rootClients.get(connection) ?? this.#preferExtended(client);
    return routeToTransaction(client, this.dialect === POSTGRES, () => send(extendedClient));
  }

  /**
   * The client that the app's `currentTransaction` option returns for this database, if there is one. It may be a
   * transaction's client or a root client.
   */
  get #appClient(): Client | undefined {
    return appTransactions().find(
      (candidate): candidate is Client => isClient(candidate) && sharesConnections(candidate, this.client),
    );
  }

  /** The root client for the current request. Through `currentTransaction`, the app may extend one for each request. */
  get #currentClient(): Client {
    const appClient = this.#appClient;
    return appClient && isRootClient(appClient) ? this.#preferExtended(appClient) : this.client;
  }

  /**
   * Chooses between a client that the app has supplied and the serializer's client. The app's client is used if it has
   * extensions or its own connections. Otherwise, using it would only skip the extensions of the serializer's client.
   */
  #preferExtended(appClient: Client): Client {
    return hasExtensions(appClient) || !sharesConnections(appClient, this.client) ? appClient : this.client;
  }

  #compile(writeSql: SqlWriter): [sql: string, parameters: unknown[]] {
    const statement = new Statement(this.dialect, { takesDates: true });
    return statement.finish(writeSql(statement));
  }
}

function isClient(value: unknown): value is Client {
  return typeof (value as Partial<Client> | null)?.$queryRawUnsafe === 'function';
}

function isRootClient(connection: Connection): boolean {
  return (connection as Client).$connect !== undefined;
}
