/** Opens transactions and savepoints, and tracks the transaction that the current async context is in. */

import { AsyncLocalStorage } from 'node:async_hooks';
import type { DatabaseAdapter } from '../adapter/adapter.js';
import type { Connection } from '../adapter/query.js';
import { mapDatabaseErrors } from './database-errors.js';

/** A transaction or a savepoint that `atomically` has opened. */
interface OpenTransaction {
  readonly database: DatabaseAdapter;
  readonly connection: Connection;
  /** The transaction that was current when this one began. It may belong to another database. */
  readonly outer: OpenTransaction | undefined;
  /** False once it has ended. A timer that was started inside it can still find it after that. */
  isOpen: boolean;
}

export interface TransactionOptions {
  /** The transaction to work in, instead of the current one. */
  readonly connection?: Connection;
  /** The work is one atomic write, so it needs no transaction of its own. */
  readonly autocommit?: boolean;
  /** Skip the savepoint inside a transaction that `atomically` has opened, since a failure rolls all of that back. */
  readonly skipsSavepoint?: boolean;
}

type Work<T> = (connection: Connection) => Promise<T>;

const AUTOCOMMIT_ATTEMPTS = 3;

const context = new AsyncLocalStorage<OpenTransaction>();
let openCount = 0;
/** The last savepoint that was queued in each transaction. */
const savepointQueues = new WeakMap<OpenTransaction | Connection, Promise<unknown>>();

/**
 * Returns the connection of the save that is running in this async context, or else that of the app's own transaction.
 * The save comes first, because a transaction that the app opens during a save is on another connection. There a query
 * would wait for the save's locks, and would not see its rows.
 */
export function currentConnection(database: DatabaseAdapter): Connection | undefined {
  return currentTransaction(database)?.connection ?? database.appConnection();
}

/** Runs `work` in a new transaction or, if one is already open, in a savepoint of that transaction. */
export function atomically<T>(database: DatabaseAdapter, work: Work<T>, options: TransactionOptions = {}): Promise<T> {
  const connection = options.connection ?? currentConnection(database);
  if (!connection) {
    const result = options.autocommit ? autocommit(database, work) : newTransaction(database, work);
    return mapDatabaseErrors(database, result);
  }
  const current = currentTransaction(database);
  const outer = current?.connection === connection ? current : undefined;
  if (outer && options.skipsSavepoint) return work(connection);

  // Savepoints on one connection must nest, so saves that start concurrently in a transaction run one after the other.
  const queue = outer ?? connection;
  const run = (): Promise<T> => database.withSavepoint(connection, () => runInContext(database, connection, work));
  const result = (savepointQueues.get(queue) ?? Promise.resolve()).then(run, run);
  savepointQueues.set(queue, result);
  return mapDatabaseErrors(database, result);
}

function currentTransaction(database: DatabaseAdapter): OpenTransaction | undefined {
  let transaction = openCount > 0 ? context.getStore() : undefined;
  while (transaction && !(transaction.isOpen && transaction.database === database)) transaction = transaction.outer;
  return transaction;
}

function newTransaction<T>(database: DatabaseAdapter, work: Work<T>): Promise<T> {
  return database.transaction((connection) => runInContext(database, connection, work));
}

/**
 * On MySQL even single statements can deadlock, through their foreign keys. The statement that loses has changed
 * nothing, so it is safe to run it again.
 */
async function autocommit<T>(database: DatabaseAdapter, work: Work<T>, attempts = AUTOCOMMIT_ATTEMPTS): Promise<T> {
  if (!database.autocommit) return newTransaction(database, work);
  try {
    return await database.autocommit(work);
  } catch (error) {
    const mayRetry = attempts > 1 && (await database.parseError(error))?.kind === 'conflict';
    if (!mayRetry) throw error;
    return autocommit(database, work, attempts - 1);
  }
}

/** Runs `work` with this connection as the current one. */
async function runInContext<T>(database: DatabaseAdapter, connection: Connection, work: Work<T>): Promise<T> {
  const transaction = { database, connection, outer: context.getStore(), isOpen: true };
  openCount++;
  try {
    return await context.run(transaction, work, connection);
  } finally {
    transaction.isOpen = false;
    openCount--;
    // An enabled AsyncLocalStorage slows down every promise in the process.
    if (openCount === 0) context.disable();
  }
}
