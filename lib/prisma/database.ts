import { isRecord, type Data } from '../http/records.js';
import type { Database, DatabaseFault, Model, Session } from '../models/seam.js';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../sql/dialects.js';
import { PoolTurns } from '../sql/pool-turns.js';
import { SqlDatabase } from '../sql/sql-database.js';
import { Statement } from '../sql/statement.js';
import { checkCurrent, insidesOf, type Client } from './client.js';
import type { SchemaFacts } from './description.js';
import { readPrismaFault } from './faults.js';
import { Savepoints, sessionBehind } from './savepoints.js';

const DIALECTS: Record<string, Dialect | undefined> = { sqlite: SQLITE, postgresql: POSTGRES, mysql: MYSQL };
// Prisma's own are two and five seconds, which a busy server or a large save would meet.
const PATIENCE = { maxWait: 30_000, timeout: 60_000 };

/** A client's connections. Each session is a client too: a transaction's or, for a single statement, the app's own. */
export class PrismaDatabase extends SqlDatabase implements Database {
  readonly dialect: Dialect;
  readonly #models = new Map<string, Model>();
  readonly #turns: PoolTurns;
  readonly #savepoints = new Savepoints((session, sql) => this.execute(session, () => sql));

  constructor(
    readonly client: Client,
    readonly schema: SchemaFacts,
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
    const { max, connectionLimit } = insidesOf(client)._engineConfig?.adapter?.config ?? {};
    this.#turns = new PoolTurns(dialect === SQLITE ? 1 : ((max ?? connectionLimit) as number | undefined));
  }

  modelNamed(name: string): Model {
    if (!this.#models.has(name)) this.#models.set(name, this.createModel(name, this));
    return this.#models.get(name) as Model;
  }

  begin<T>(work: (session: Session) => Promise<T>, { isSingle }: { isSingle: boolean }): Promise<T> {
    if (isSingle) return work(this.client);
    // At MySQL's usual level, a read after a lock could still see the rows as they were before it.
    const options = this.dialect === MYSQL ? { ...PATIENCE, isolationLevel: 'ReadCommitted' } : PATIENCE;
    return this.#turns.take(() => this.client.$transaction(work, options));
  }

  nest<T>(session: Session, work: () => Promise<T>): Promise<T> {
    return this.#savepoints.around(session, work);
  }

  sessionOf(transaction: unknown): Session | undefined {
    if (transaction === undefined) return undefined;
    if (typeof (transaction as Partial<Client> | null)?.$queryRawUnsafe !== 'function') {
      throw new Error('A transaction must be the client that $transaction gives its function.');
    }
    return (transaction as Client).$connect ? undefined : sessionBehind(transaction as Client);
  }

  modelNameOf(value: object): string | undefined {
    return Object.keys(this.schema.models).find((name) => this.modelNamed(name).isRow(value));
  }

  async faultOf(error: unknown): Promise<DatabaseFault | undefined> {
    return readPrismaFault(error, this.schema, this.dialect);
  }

  query(session: Session | undefined, write: (statement: Statement) => string): Promise<Data[]> {
    const [sql, parameters] = this.#finish(write);
    return ((session ?? this.client) as Client).$queryRawUnsafe(sql, ...parameters);
  }

  execute(session: Session, write: (statement: Statement) => string): Promise<number> {
    const [sql, parameters] = this.#finish(write);
    return (session as Client).$executeRawUnsafe(sql, ...parameters).catch((error: unknown) => {
      throw isRecord(error) ? Object.assign(error, { query: sql }) : error;
    });
  }

  #finish(write: (statement: Statement) => string): [string, unknown[]] {
    const statement = new Statement(this.dialect, { takesDates: true });
    return statement.finish(write(statement));
  }
}
