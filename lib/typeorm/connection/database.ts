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
/** Errors from getting a connection, which TypeORM passes on with nothing to say whose they are. */
const connecting = new WeakSet<object>();

/** A data source's connections. Each connection is one of its query runners. */
export class TypeOrmDatabase extends SqlDatabase implements DatabaseAdapter {
  readonly dialect: Dialect;
  readonly #turns: SqliteMutex | PoolSemaphore;

  /** First asked for at start-up, so that no query is already under way when the first transaction begins. */
  static of(dataSource: DataSource): TypeOrmDatabase {
    if (!databases.has(dataSource.driver)) databases.set(dataSource.driver, new TypeOrmDatabase(dataSource));
    return databases.get(dataSource.driver) as TypeOrmDatabase;
  }

  private constructor(readonly dataSource: DataSource) {
    super();
    this.dialect = dialectOf(dataSource);
    const { poolSize, extra } = dataSource.options as {
      poolSize?: number;
      extra?: { max?: number; connectionLimit?: number };
    };
    this.#turns =
      this.dialect === SQLITE
        ? new SqliteMutex(dataSource)
        : new PoolSemaphore(extra?.max ?? extra?.connectionLimit ?? poolSize);
  }

  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.#turns.take(() =>
      this.#connected('master', (runner) => this.withSavepoint(runner, () => work(runner))),
    );
  }

  autocommit<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => this.#connected('master', work);
    // A single statement holds no connection while the app's code runs, so it need not leave one free in the pool.
    return this.dialect === SQLITE ? this.#turns.take(run) : run();
  }

  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    const { manager, isTransactionActive } = connection as QueryRunner;
    // At MySQL's usual level, a read after a lock could still see the rows as they were before it.
    const setsLevel = this.dialect === MYSQL && !isTransactionActive && !('isolationLevel' in this.dataSource.options);
    return setsLevel ? manager.transaction('READ COMMITTED', work) : manager.transaction(work);
  }

  connectionOf(transaction: unknown): QueryRunner | undefined {
    if (transaction === undefined) return undefined;
    if (!this.#owns(transaction)) {
      throw new Error("A transaction must be an EntityManager or a QueryRunner of the serializer's own data source.");
    }
    return ('startTransaction' in transaction ? transaction : transaction.queryRunner) as QueryRunner | undefined;
  }

  appConnection(): QueryRunner | undefined {
    const current = this.connectionOf(appTransactions().find((each) => this.#owns(each)));
    if (current) return current;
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
    // PostgreSQL's runner lets go of a connection that has failed.
    if (error.name === 'QueryRunnerAlreadyReleasedError') return { kind: 'unavailable', columns: [] };
    const cause = connecting.has(error) ? error : error.driverError;
    const fault = isRecord(cause)
      ? parseDriverError(this.dialect, cause, error.query as string | undefined)
      : undefined;
    if (!fault?.index) return fault;
    const found = await this.use({ connection }, (runner) =>
      runner.query(INDEX_COLUMNS_SQL, [fault.table, fault.index], true),
    );
    return { ...fault, columns: found.records.map(({ name }: { name: string }) => name) };
  }

  /** Runs `work` on the connection, or on a connection of its own. */
  use<T>({ connection, usePrimary }: ReadOptions, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    return connection
      ? work(connection as QueryRunner)
      : this.#connected(usePrimary ? 'master' : this.dataSource.defaultReplicationModeForReads(), work);
  }

  async query(connection: Connection | undefined, write: (statement: Statement) => string): Promise<Data[]> {
    return (await this.use({ connection, usePrimary: true }, (runner) => this.run(runner, write))).records as Data[];
  }

  run(connection: Connection, write: (statement: Statement) => string): Promise<QueryResult> {
    const statement = new Statement(this.dialect);
    return (connection as QueryRunner).query(...statement.finish(write(statement)), true);
  }

  #owns(transaction: unknown): transaction is Data {
    return isRecord(transaction) && dataSourceOf(transaction)?.driver === this.dataSource.driver;
  }

  async #connected<T>(mode: 'master' | 'slave', work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    const runner = this.dataSource.createQueryRunner(mode);
    const connected = runner.connect();
    try {
      await (this.dialect === SQLITE ? connected : withConnectionTimeout(connected));
    } catch (error) {
      // After a timeout the pool still hands the connection over, and it must go back.
      void connected.finally(() => runner.release()).catch(() => {});
      connecting.add(error as object);
      throw error;
    }
    try {
      return await work(runner);
    } finally {
      // pg's `query_timeout` can drop a ROLLBACK unsent. The pool discards a connection that has been ended.
      if (this.dialect === POSTGRES && runner.isTransactionActive && !runner.isReleased) {
        void ((await runner.connect()) as { end(): Promise<void> }).end();
      }
      await runner.release();
    }
  }
}

/** Throws for a stand-in that may choose another data source for each request, whose queries would all reach the first. */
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
