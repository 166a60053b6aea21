import type { Data } from '../../http/records.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import type { Statement } from '../compiler/statement.js';
import { SQLITE, type Dialect } from '../dialects/dialects.js';

/** A migration may add a trigger while the app runs. */
const ASK_AGAIN_MS = 60_000;

/** The part of a `Database` that is the same SQL under any ORM. */
export abstract class SqlDatabase {
  abstract readonly dialect: Dialect;
  readonly #inert = new Map<Model, { readonly hasNoTriggers: boolean; readonly until: number }>();

  abstract query(connection: Connection | undefined, write: (statement: Statement) => string): Promise<Data[]>;

  get hasAdvisoryLocks(): boolean {
    return this.dialect.advisoryLockSql !== undefined;
  }

  get hasOneWriter(): boolean {
    return this.dialect === SQLITE;
  }

  async takeAdvisoryLock(turn: number, connection: Connection): Promise<void> {
    const sql = this.dialect.advisoryLockSql?.(turn);
    if (sql) await this.query(connection, () => sql);
  }

  async hasNoTriggers(model: Model, connection: Connection | undefined): Promise<boolean> {
    const { noTriggersSql } = this.dialect;
    const known = this.#inert.get(model);
    if (known && performance.now() < known.until) return known.hasNoTriggers;
    if (!noTriggersSql) return false;
    const found = await this.query(connection, (statement) =>
      noTriggersSql(statement.bind(statement.table(model.tableName))),
    );
    this.#inert.set(model, { hasNoTriggers: found.length > 0, until: performance.now() + ASK_AGAIN_MS });
    return found.length > 0;
  }
}
