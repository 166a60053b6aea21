import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';

const BUSY_TIMEOUT_MS = 5000;
const turnsByDriver = new WeakMap<object, SqliteTurns>();

export function isSqlite({ options }: DataSource): boolean {
  return /sqlite|sqljs/.test(options.type);
}

/** Runs `work` in a transaction of its own, whose rollback undoes nothing else. */
export function inTransaction<T>(dataSource: DataSource, work: (manager: EntityManager) => Promise<T>): Promise<T> {
  return isSqlite(dataSource) ? turnsOf(dataSource).transaction(work) : dataSource.transaction(work);
}

/** Called at start-up, so that no query is already under way when the first transaction begins. */
export function prepareTransactions(dataSource: DataSource): void {
  if (isSqlite(dataSource)) turnsOf(dataSource);
}

function turnsOf(dataSource: DataSource): SqliteTurns {
  const turns = turnsByDriver.get(dataSource.driver) ?? new SqliteTurns(dataSource);
  turnsByDriver.set(dataSource.driver, turns);
  return turns;
}

/**
 * TypeORM gives all of an app one SQLite connection, so any query that runs while a transaction is open becomes part
 * of it, and is lost if it rolls back. Here each of our transactions takes a turn, and every other query waits for it.
 */
class SqliteTurns {
  readonly #current = new AsyncLocalStorage<{ isOpen: boolean }>();
  readonly #shared: QueryRunner;
  readonly #own: QueryRunner;
  #last: Promise<unknown> = Promise.resolve();

  constructor(private readonly dataSource: DataSource) {
    const { driver } = dataSource;
    const shared = (this.#shared = driver.createQueryRunner('master'));
    // A second runner on the same connection, so that the app's own saves don't take our transaction for theirs.
    this.#own = new (shared.constructor as new (driver: unknown) => QueryRunner)(driver);
    const query = shared.query.bind(shared) as (...parameters: unknown[]) => Promise<never>;
    shared.query = (...parameters: unknown[]) =>
      this.#isInside ? query(...parameters) : this.#take(() => query(...parameters));
    driver.createQueryRunner = () => (this.#isInside ? this.#own : shared);
  }

  get #isInside(): boolean {
    return this.#current.getStore()?.isOpen === true;
  }

  async transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    if (this.#isInside) return this.dataSource.transaction(work);
    for (const deadline = Date.now() + BUSY_TIMEOUT_MS; Date.now() < deadline; await setTimeout(2)) {
      const done = await this.#take(async () =>
        this.#shared.isTransactionActive ? undefined : { result: await this.#run(work) },
      );
      if (done) return done.result;
    }
    throw new Error("SQLite is busy with one of the app's own transactions. A serializer can't save from inside one.");
  }

  async #run<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    const turn = { isOpen: true };
    try {
      return await this.#current.run(turn, () => this.dataSource.transaction(work));
    } finally {
      turn.isOpen = false;
      // While it is enabled, every promise in the process pays for it.
      this.#current.disable();
    }
  }

  #take<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.then(
      () => {},
      () => {},
    );
    return result;
  }
}
