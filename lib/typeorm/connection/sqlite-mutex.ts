import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import type { DataSource, QueryRunner } from 'typeorm';

/** How long a write waits for a transaction of the app's to end, and how often it checks. */
const BUSY_TIMEOUT_MS = 5000;
const BUSY_RETRY_MS = 2;

interface SqljsDriver {
  autoSave(): Promise<void>;
}

/**
 * Gives each of the library's writes exclusive use of a SQLite connection.
 *
 * TypeORM shares one SQLite connection across the whole app. Any query that runs while a transaction is open therefore
 * becomes part of that transaction, and is lost if it rolls back. This class patches the driver, so that every query
 * from outside the write that holds the mutex waits until the write has ended.
 */
export class SqliteMutex {
  /** The async context of the write that holds the mutex. A callback may outlive the write, so the store has a flag. */
  readonly #holder = new AsyncLocalStorage<{ isHeld: boolean }>();
  /** The query runner that TypeORM gives to the whole app. */
  readonly #sharedRunner: QueryRunner;
  /**
   * A second runner on the same connection, so that the app's saves don't mistake the holder's transaction for theirs.
   */
  readonly #holderRunner: QueryRunner;
  #queueTail: Promise<unknown> = Promise.resolve();
  /** The sql.js save that was requested while the mutex was held. */
  #deferredSave: (() => Promise<void>) | undefined;

  constructor(dataSource: DataSource) {
    const { driver, options } = dataSource;
    this.#sharedRunner = driver.createQueryRunner('master');
    const Runner = this.#sharedRunner.constructor as new (driver: unknown) => QueryRunner;
    this.#holderRunner = new Runner(driver);
    if (options.type === 'better-sqlite3') {
      patchSingleParameter(this.#sharedRunner);
      patchSingleParameter(this.#holderRunner);
    }
    this.#queueSharedQueries();
    driver.createQueryRunner = () => (this.#isHeldByCaller ? this.#holderRunner : this.#sharedRunner);
    if (options.type === 'sqljs') this.#deferAutoSave(driver as unknown as SqljsDriver);
  }

  /**
   * Runs `work` while holding the mutex. A caller that already holds it may take it again. Throws if the app keeps a
   * transaction of its own open for longer than the busy timeout.
   */
  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.#isHeldByCaller) return work();
    const deadline = Date.now() + BUSY_TIMEOUT_MS;
    while (Date.now() < deadline) {
      // The app's transaction needs the queue in order to finish, so this write leaves the queue while it waits.
      const completed = await this.#enqueue(async () =>
        this.#sharedRunner.isTransactionActive ? undefined : { result: await this.#runAsHolder(work) },
      );
      if (completed) {
        const save = this.#deferredSave;
        this.#deferredSave = undefined;
        await save?.();
        return completed.result;
      }
      await setTimeout(BUSY_RETRY_MS);
    }
    throw new Error(
      "SQLite is busy with one of the app's own transactions. To save inside it, write save({}, { transaction: manager }).",
    );
  }

  get #isHeldByCaller(): boolean {
    return this.#holder.getStore()?.isHeld === true;
  }

  async #runAsHolder<T>(work: () => Promise<T>): Promise<T> {
    const state = { isHeld: true };
    try {
      return await this.#holder.run(state, work);
    } finally {
      state.isHeld = false;
      // An enabled `AsyncLocalStorage` slows down every promise in the process.
      this.#holder.disable();
    }
  }

  /** Runs `work` after all the work that was queued before it has settled. */
  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queueTail.then(work);
    this.#queueTail = result.then(
      () => {},
      () => {},
    );
    return result;
  }

  /** Makes the shared runner's queries wait in the queue, unless they come from the holder of the mutex. */
  #queueSharedQueries(): void {
    const runner = this.#sharedRunner;
    const query = runner.query.bind(runner) as (...parameters: unknown[]) => Promise<never>;
    runner.query = (...parameters: unknown[]) =>
      this.#isHeldByCaller ? query(...parameters) : this.#enqueue(() => query(...parameters));
  }

  /**
   * Keeps sql.js from saving its file while the mutex is held. To save, it reopens the database, which would roll back
   * an open transaction and forget the last generated key.
   */
  #deferAutoSave(driver: SqljsDriver): void {
    const autoSave = driver.autoSave.bind(driver);
    driver.autoSave = async () => {
      if (this.#isHeldByCaller) {
        this.#deferredSave = () => driver.autoSave();
        return;
      }
      // The database is exported synchronously. The promise is wrapped so that the queue doesn't wait for the file.
      const { saved } = await this.#enqueue(async () => ({ saved: autoSave() }));
      await saved;
    };
  }
}

/**
 * Works around libsql, which apps use in place of better-sqlite3. If a query's only parameter is null or a Buffer,
 * libsql mistakes it for an object of named parameters and fails. Both drivers bind it correctly inside a list.
 */
function patchSingleParameter(runner: QueryRunner): void {
  const query = runner.query.bind(runner) as (...parameters: unknown[]) => Promise<never>;
  runner.query = (sql: string, values?: unknown, ...rest: unknown[]) => {
    const needsList =
      Array.isArray(values) && values.length === 1 && (values[0] === null || Buffer.isBuffer(values[0]));
    return query(sql, needsList ? [values] : values, ...rest);
  };
}
