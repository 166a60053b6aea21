import type { Data } from '../../http/records.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import type { Statement } from '../compiler/statement.js';
import { MYSQL, SQLITE, type Dialect } from '../dialects/dialects.js';

/** The result of `hasNoTriggers` expires, because a migration may add a trigger while the app runs. */
const TRIGGER_CACHE_MS = 60_000;

/** Implements the members of `DatabaseAdapter` whose SQL is the same for every ORM. */
export abstract class SqlDatabase {
  abstract readonly dialect: Dialect;
  readonly #triggerCache = new Map<Model, { readonly hasNoTriggers: boolean; readonly expiresAt: number }>();

  /** Runs the SQL that `writeSql` returns, and returns its records. Without a connection, it uses one from the pool. */
  abstract query(connection: Connection | undefined, writeSql: (statement: Statement) => string): Promise<Data[]>;

  get hasAdvisoryLocks(): boolean {
    return this.dialect.advisoryLockSql !== undefined;
  }

  get hasOneWriter(): boolean {
    return this.dialect === SQLITE;
  }

  get mayReadOldSnapshot(): boolean {
    return this.dialect === MYSQL;
  }

  async takeAdvisoryLock(key: number, connection: Connection): Promise<void> {
    const sql = this.dialect.advisoryLockSql?.(key);
    if (sql) await this.query(connection, () => sql);
  }

  async hasNoTriggers(model: Model, connection: Connection | undefined): Promise<boolean> {
    const { noTriggersSql } = this.dialect;
    const cached = this.#triggerCache.get(model);
    if (cached && performance.now() < cached.expiresAt) return cached.hasNoTriggers;
    if (!noTriggersSql) return false;
    const records = await this.query(connection, (statement) =>
      noTriggersSql(statement.bind(statement.table(model.tableName))),
    );
    const hasNoTriggers = records.length > 0;
    this.#triggerCache.set(model, { hasNoTriggers, expiresAt: performance.now() + TRIGGER_CACHE_MS });
    return hasNoTriggers;
  }
}
