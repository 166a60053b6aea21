import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import type { DataSource, QueryRunner } from 'typeorm';

const BUSY_TIMEOUT_MS = 5000;

/**
 * TypeORM gives all of an app one SQLite connection, so any query that runs while a transaction is open becomes part
 * of it, and is lost if it rolls back. Here each of our writes takes a turn, and every other query waits for it.
 */
export class SqliteMutex {
  readonly #current = new AsyncLocalStorage<{ isOpen: boolean }>();
  readonly #shared: QueryRunner;
  readonly #own: QueryRunner;
  #last: Promise<unknown> = Promise.resolve();
  #afterTurn: (() => Promise<void>) | undefined;

  constructor(dataSource: DataSource) {
    const { driver } = dataSource;
    const shared = (this.#shared = driver.createQueryRunner('master'));
    // A second runner on the same connection, so that the app's own saves don't take our transaction for theirs.
    this.#own = new (shared.constructor as new (driver: unknown) => QueryRunner)(driver);
    if (dataSource.options.type === 'better-sqlite3') for (const runner of [shared, this.#own]) acceptLoneNull(runner);
    const query = shared.query.bind(shared) as (...parameters: unknown[]) => Promise<never>;
    shared.query = (...parameters: unknown[]) =>
      this.#isInside ? query(...parameters) : this.#inLine(() => query(...parameters));
    driver.createQueryRunner = () => (this.#isInside ? this.#own : shared);
    if (dataSource.options.type === 'sqljs') this.#saveBetweenTurns(driver as unknown as { autoSave(): Promise<void> });
  }

  /** To save its file, sql.js reopens the database, which would undo an open transaction and forget the last key. */
  #saveBetweenTurns(driver: { autoSave(): Promise<void> }): void {
    const autoSave = driver.autoSave.bind(driver);
    driver.autoSave = async () => {
      if (this.#isInside) this.#afterTurn = () => driver.autoSave();
      // The file is exported at once, so the next turn need not wait until it has been stored.
      else await (await this.#inLine(async () => ({ stored: autoSave() }))).stored;
    };
  }

  get #isInside(): boolean {
    return this.#current.getStore()?.isOpen === true;
  }

  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.#isInside) return work();
    for (const deadline = Date.now() + BUSY_TIMEOUT_MS; Date.now() < deadline; await setTimeout(2)) {
      const done = await this.#inLine(async () =>
        this.#shared.isTransactionActive ? undefined : { result: await this.#run(work) },
      );
      if (!done) continue;
      const after = this.#afterTurn;
      this.#afterTurn = undefined;
      await after?.();
      return done.result;
    }
    throw new Error(
      "SQLite is busy with one of the app's own transactions. To save inside it, write save({}, { transaction: manager }).",
    );
  }

  async #run<T>(work: () => Promise<T>): Promise<T> {
    const turn = { isOpen: true };
    try {
      return await this.#current.run(turn, work);
    } finally {
      turn.isOpen = false;
      // While it is enabled, every promise in the process pays for it.
      this.#current.disable();
    }
  }

  #inLine<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.then(
      () => {},
      () => {},
    );
    return result;
  }
}

/** libsql takes a lone null or Buffer for an object of named parameters, and fails. In a list, both drivers bind it. */
function acceptLoneNull(runner: QueryRunner): void {
  const query = runner.query.bind(runner) as (...parameters: unknown[]) => Promise<never>;
  runner.query = (sql: string, values?: unknown, ...rest: unknown[]) => {
    const isLone = Array.isArray(values) && values.length === 1 && (values[0] === null || Buffer.isBuffer(values[0]));
    return query(sql, isLone ? [values] : values, ...rest);
  };
}
