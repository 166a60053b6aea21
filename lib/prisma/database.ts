import { Logger } from '@nestjs/common';
import { isRecord, type Data } from '../http/records.js';
import { appTransactions } from '../models/app-transactions.js';
import type { Database, DatabaseFault, Model, Session } from '../models/seam.js';
import { awaitingConnection, MAX_WAIT_MS } from '../sql/connection-wait.js';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../sql/dialects.js';
import { PoolTurns } from '../sql/pool-turns.js';
import { SqlDatabase } from '../sql/sql-database.js';
import { Statement } from '../sql/statement.js';
import { allowsBatching, batchingRefused } from './batching.js';
import {
  callModel,
  checkCurrent,
  hasExtensions,
  insidesOf,
  sharesConnections,
  type Client,
  type Operation,
} from './client.js';
import type { SchemaFacts } from './description.js';
import { readPrismaFault } from './faults.js';
import { poolSizeOf } from './pool-size.js';
import { Savepoints, sessionBehind } from './savepoints.js';
import { routeToTransaction } from './transaction-routing.js';

const DIALECTS: Record<string, Dialect | undefined> = { sqlite: SQLITE, postgresql: POSTGRES, mysql: MYSQL };
// Prisma's own are two and five seconds, which a busy server or a large save would meet.
const PATIENCE = { maxWait: MAX_WAIT_MS, timeout: 60_000 };

/** A client's connections. Each session is a client too: a transaction's or, for a single statement, the app's own. */
export class PrismaDatabase extends SqlDatabase implements Database {
  readonly dialect: Dialect;
  /** Whether the app has declared that its client is unextended. */
  readonly batches: boolean;
  readonly #models = new Map<string, Model>();
  readonly #turns: PoolTurns;
  readonly #savepoints = new Savepoints((session, sql) => this.execute(session, () => sql));
  /** The client that each of this library's own transactions was opened on. */
  readonly #openers = new WeakMap<Session, Client>();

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
    this.batches = allowsBatching(client, schema);
    this.#turns = new PoolTurns(poolSizeOf(client, dialect));
    if (insidesOf(client)._engineConfig?.adapter?.config?.query_timeout) {
      new Logger('RestFrameworkModule').warn(
        'PrismaPg has a query_timeout. If a ROLLBACK times out, Prisma reuses the connection with its transaction open, and later writes are lost. Set statement_timeout instead.',
      );
    }
  }

  modelNamed(name: string): Model {
    if (!this.#models.has(name)) this.#models.set(name, this.createModel(name, this));
    return this.#models.get(name) as Model;
  }

  begin<T>(work: (session: Session) => Promise<T>, { isSingle }: { isSingle: boolean }): Promise<T> {
    const client = this.#currentClient;
    if (isSingle) return work(client);
    // At MySQL's usual level, a read after a lock could still see the rows as they were before it.
    const options = this.dialect === MYSQL ? { ...PATIENCE, isolationLevel: 'ReadCommitted' } : PATIENCE;
    return this.#turns.take(() =>
      client.$transaction((session) => {
        this.#openers.set(session, client);
        return work(session);
      }, options),
    );
  }

  nest<T>(session: Session, work: () => Promise<T>): Promise<T> {
    return this.#savepoints.around(session, work);
  }

  sessionOf(transaction: unknown): Session | undefined {
    if (transaction === undefined) return undefined;
    if (!isClient(transaction)) {
      throw new Error('A transaction must be the client that $transaction gives its function.');
    }
    return transaction.$connect ? undefined : sessionBehind(transaction);
  }

  appSession(): Session | undefined {
    return this.sessionOf(this.#appClient);
  }

  modelNameOf(value: object): string | undefined {
    return Object.keys(this.schema.models).find((name) => this.modelNamed(name).isRow(value));
  }

  async faultOf(error: unknown): Promise<DatabaseFault | undefined> {
    return readPrismaFault(error, this.schema, this.dialect);
  }

  /** Calls one of a model's operations as the app would, inside the session's transaction if it has one. */
  call<T>(session: Session | undefined, model: string, operation: Operation, parameters: object): Promise<T> {
    return this.#run(session, (client) => callModel<T>(client, model, operation, parameters));
  }

  query(session: Session | undefined, write: (statement: Statement) => string): Promise<Data[]> {
    const [sql, parameters] = this.#finish(write);
    return this.#run(session, (client) => client.$queryRawUnsafe(sql, ...parameters));
  }

  execute(session: Session, write: (statement: Statement) => string): Promise<number> {
    const [sql, parameters] = this.#finish(write);
    return this.#run(session, (client) => client.$executeRawUnsafe(sql, ...parameters)).catch((error: unknown) => {
      throw isRecord(error) ? Object.assign(error, { query: sql }) : error;
    });
  }

  /** Whether the session is a transaction's client, rather than the client that runs a single statement. */
  isTransaction(session: Session | undefined): session is Client {
    return session !== undefined && (this.#openers.has(session) || (session !== this.client && !isRoot(session)));
  }

  async #run<T>(session: Session | undefined, send: (client: Client) => Promise<T>): Promise<T> {
    const given = (session as Client | undefined) ?? this.#currentClient;
    if (this.batches && given !== this.client && hasExtensions(given)) throw batchingRefused();
    // Every write has a session, so a query without one is a read, which can be abandoned.
    if (!session) return awaitingConnection(send(given), () => given.$queryRawUnsafe('SELECT 1'));
    if (this.batches || !this.isTransaction(session)) return send(given);
    // A transaction's client lacks what `Object.assign` or a wrapper has added to the client that it was opened on.
    const client = this.#openers.get(session) ?? this.#withExtensions(given);
    return routeToTransaction(given, this.dialect === POSTGRES, () => send(client));
  }

  /** What the `currentTransaction` option gives for this database: a transaction's client, or one that is in none. */
  get #appClient(): Client | undefined {
    return appTransactions().find((each): each is Client => isClient(each) && sharesConnections(each, this.client));
  }

  /** The client for a query outside any transaction. The app may give one that is extended for this request. */
  get #currentClient(): Client {
    const current = this.#appClient;
    return current && isRoot(current) ? this.#withExtensions(current) : this.client;
  }

  /** A client that the app has given is used for its extensions. Without any, it must not displace the serializer's. */
  #withExtensions(given: Client): Client {
    return hasExtensions(given) || !sharesConnections(given, this.client) ? given : this.client;
  }

  #finish(write: (statement: Statement) => string): [string, unknown[]] {
    const statement = new Statement(this.dialect, { takesDates: true });
    return statement.finish(write(statement));
  }
}

function isClient(value: unknown): value is Client {
  return typeof (value as Partial<Client> | null)?.$queryRawUnsafe === 'function';
}

function isRoot(client: Session): boolean {
  return (client as Client).$connect !== undefined;
}
