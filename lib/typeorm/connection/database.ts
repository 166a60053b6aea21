import { isProxy } from 'node:util/types';
import type { DataSource, QueryResult, QueryRunner } from 'typeorm';
import { isRecord, type Data } from '../../http/records.js';
import type { DatabaseAdapter, DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Connection, ReadOptions } from '../../models/adapter/query.js';
import { appTransactions } from '../../models/execution/app-transactions.js';
import { Statement } from '../../sql/compiler/statement.js';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { INDEX_COLUMNS_SQL, parseDriverError } from '../../sql/dialects/driver-errors.js';
import { withConnectionTimeout } from '../../sql/execution/connection-timeout.js';
import { PoolSemaphore } from '../../sql/execution/pool-semaphore.js';
import { SqlDatabase } from '../../sql/execution/sql-database.js';
import { dataSourceOf, dialectOf } from './data-source.js';
import { SqliteMutex } from './sqlite-mutex.js';

const databases = new WeakMap<object, TypeOrmDatabase>();
/** The errors that were thrown while connecting. TypeORM passes these on unwrapped, without a `driverError`. */
const connectErrors = new WeakSet<object>();

/** The database adapter for a TypeORM data source. Its connections are the data source's query runners. */
export class TypeOrmDatabase extends SqlDatabase implements DatabaseAdapter {
  readonly dialect: Dialect;
  /** Limits how many of the library's transactions run at once. */
  readonly #transactionLimiter: SqliteMutex | PoolSemaphore;

  /**
   * Returns the data source's adapter. The first call happens at startup, so that `SqliteMutex` is installed before any
   * query is under way.
   */
  static of(dataSource: DataSource): TypeOrmDatabase {
    let database = databases.get(dataSource.driver);
    if (!database) {
      database = new TypeOrmDatabase(dataSource);
      databases.set(dataSource.driver, database);
    }
    return database;
  }

  private constructor(readonly dataSource: DataSource) {
    super();
    this.dialect = dialectOf(dataSource);
    this.#transactionLimiter =
      this.dialect === SQLITE ? new SqliteMutex(dataSource) : new PoolSemaphore(poolSizeOf(dataSource));
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.#transactionLimiter.take(() =>
      this.#withNewRunner('master', (runner) => this.withSavepoint(runner, () => work(runner))),
    );
  }

  autocommit<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => this.#withNewRunner('master', work);
    // A single statement holds no connection while the app's code runs, so it doesn't need the pool's semaphore.
    return this.dialect === SQLITE ? this.#transactionLimiter.take(run) : run();
  }

  /** TypeORM starts a transaction if the connection has none, and otherwise creates a savepoint. */
  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    const { manager, isTransactionActive } = connection as QueryRunner;
    // Under MySQL's default isolation level, a read after a lock could still see the rows as they were before it.
    const needsReadCommitted =
      this.dialect === MYSQL && !isTransactionActive && !('isolationLevel' in this.dataSource.options);
    return needsReadCommitted ? manager.transaction('READ COMMITTED', work) : manager.transaction(work);
  }

  connectionOf(transaction: unknown): QueryRunner | undefined {
    if (transaction === undefined) return undefined;
    if (!this.#owns(transaction)) {
      throw new Error("A transaction must be an EntityManager or a QueryRunner of the serializer's own data source.");
    }
    return ('startTransaction' in transaction ? transaction : transaction.queryRunner) as QueryRunner | undefined;
  }

  appConnection(): QueryRunner | undefined {
    const runner = this.connectionOf(appTransactions().find((transaction) => this.#owns(transaction)));
    if (runner) return runner;
    // A package such as typeorm-transactional replaces the manager with that of the caller's transaction.
    const { manager } = this.dataSource;
    if (!this.#owns(manager)) throw proxyError();
    return manager.queryRunner;
  }

  modelNameOf({ constructor }: object): string | undefined {
    const isEntity = typeof constructor === 'function' && this.dataSource.entityMetadatasMap.has(constructor);
    return isEntity ? constructor.name : undefined;
  }

  async parseError(error: unknown, connection?: Connection): Promise<DatabaseErrorInfo | undefined> {
    if (!isRecord(error)) return undefined;
    // On PostgreSQL, a query runner releases itself when its connection fails.
    if (error.name === 'QueryRunnerAlreadyReleasedError') return { kind: 'unavailable', columns: [] };
    const cause = connectErrors.has(error) ? error : error.driverError;
    if (!isRecord(cause)) return undefined;
    const info = parseDriverError(this.dialect, cause, error.query as string | undefined);
    if (!info?.index) return info;
    // For a duplicate, MySQL names only the index, so its columns are looked up in the catalog.
    const { records } = await this.use({ connection }, (runner) =>
      runner.query(INDEX_COLUMNS_SQL, [info.table, info.index], true),
    );
    return { ...info, columns: records.map(({ name }: { name: string }) => name) };
  }

  /**
   * Runs `work` on the given connection. Without one, it takes a connection from the pool and releases it afterwards.
   */
  use<T>({ connection, usePrimary }: ReadOptions, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    if (connection) return work(connection as QueryRunner);
    return this.#withNewRunner(usePrimary ? 'master' : this.dataSource.defaultReplicationModeForReads(), work);
  }

  async query(connection: Connection | undefined, writeSql: (statement: Statement) => string): Promise<Data[]> {
    const { records } = await this.use({ connection, usePrimary: true }, (runner) => this.run(runner, writeSql));
    return records;
  }

  /** Runs the SQL that `writeSql` returns, with the parameters that it has bound to the statement. */
  run(connection: Connection, writeSql: (statement: Statement) => string): Promise<QueryResult> {
    const statement = new Statement(this.dialect);
    const [sql, parameters] = statement.finish(writeSql(statement));
    return (connection as QueryRunner).query(sql, parameters, true);
  }

  /** Whether the value is an entity manager or a query runner of this data source. */
  #owns(transaction: unknown): transaction is Data {
    return isRecord(transaction) && dataSourceOf(transaction)?.driver === this.dataSource.driver;
  }

  async #withNewRunner<T>(mode: 'master' | 'slave', work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    const runner = this.dataSource.createQueryRunner(mode);
    const connected = runner.connect();
    try {
      await (this.dialect === SQLITE ? connected : withConnectionTimeout(connected));
    } catch (error) {
      // After a timeout the pool still delivers the connection eventually, and it must then be released.
      void connected.finally(() => runner.release()).catch(() => {});
      connectErrors.add(error as object);
      throw error;
    }
    try {
      return await work(runner);
    } finally {
      // The `query_timeout` option of pg can drop a ROLLBACK before it is sent, which leaves the transaction open.
      // Ending the connection makes the pool discard it.
      if (this.dialect === POSTGRES && runner.isTransactionActive && !runner.isReleased) {
        const client: { end(): Promise<void> } = await runner.connect();
        void client.end();
      }
      await runner.release();
    }
  }
}

/** Returns the pool size that the app has configured, or undefined if the driver's default applies. */
function poolSizeOf({ options }: DataSource): number | undefined {
  const { poolSize, extra } = options as { poolSize?: number; extra?: { max?: number; connectionLimit?: number } };
  return extra?.max ?? extra?.connectionLimit ?? poolSize;
}

/**
 * Throws if the data source is a proxy or a wrapper, such as one that chooses a tenant's database for each request. The
 * library keeps the first data source that it sees, so every tenant's queries would go to that one.
 */
export function rejectProxy(dataSource: DataSource): void {
  if (isProxy(dataSource) || (dataSource.manager && dataSourceOf(dataSource.manager) !== dataSource)) {
    throw proxyError();
  }
}

export function proxyError(): Error {
  return new Error(
    'A model serializer or storage was given a proxy for a DataSource, and would send every tenant to one database. Give it a real DataSource, with a serializer and a viewset for each, or keep the tenants apart with scopes or row-level security.',
  );
}
