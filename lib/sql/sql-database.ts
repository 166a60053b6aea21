import type { Data } from '../http/records.js';
import type { Model, Relation, Session } from '../models/seam.js';
import { POSTGRES, SQLITE, type Dialect } from './dialects.js';
import type { Statement } from './statement.js';

/** A migration may add a trigger while the app runs. */
const ASK_AGAIN_MS = 60_000;

/** The part of a `Database` that is the same SQL under any ORM. */
export abstract class SqlDatabase {
  abstract readonly dialect: Dialect;
  readonly #inert = new Map<Model, { readonly isInert: boolean; readonly until: number }>();

  abstract query(session: Session | undefined, write: (statement: Statement) => string): Promise<Data[]>;

  get hasAdvisoryLocks(): boolean {
    return this.dialect.awaitTurn !== undefined;
  }

  get hasOneWriter(): boolean {
    return this.dialect === SQLITE;
  }

  async awaitTurn(turn: number, session: Session): Promise<void> {
    const sql = this.dialect.awaitTurn?.(turn);
    if (sql) await this.query(session, () => sql);
  }

  /** Whether `insertFamilySql` can write both of a relation's tables. A trigger would find them otherwise than it expects. */
  async joinsInserts({ owner, target, inverse, pairs }: Relation, session: Session | undefined): Promise<boolean> {
    return (
      this.dialect === POSTGRES &&
      !inverse?.isReadOnly &&
      pairs.every(([, theirs]) => theirs.canInsert) &&
      (await this.isInert(owner, session)) &&
      (await this.isInert(target, session))
    );
  }

  async isInert(model: Model, session: Session | undefined): Promise<boolean> {
    const { selectInert } = this.dialect;
    const known = this.#inert.get(model);
    if (known && performance.now() < known.until) return known.isInert;
    if (!selectInert) return false;
    const found = await this.query(session, (statement) =>
      selectInert(statement.bind(statement.table(model.tableName))),
    );
    this.#inert.set(model, { isInert: found.length > 0, until: performance.now() + ASK_AGAIN_MS });
    return found.length > 0;
  }
}
