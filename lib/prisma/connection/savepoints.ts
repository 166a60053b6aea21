/**
 * Implements savepoints. They are normally raw SQL statements, so a transaction keeps one client throughout.
 *
 * Prisma's driver adapter prepares every statement, though, and MySQL can't prepare `SAVEPOINT`. There, a nested
 * `$transaction` is used instead. Each nested transaction has a new client, and only the innermost client may open the
 * next one, so this module tracks the innermost client of each connection.
 */
import type { Connection } from '../../models/adapter/query.js';
import type { Client } from './client.js';
import { isUnpreparable } from './errors.js';

const innermostClients = new WeakMap<Connection, Client>();
const connectionsOfNestedClients = new WeakMap<Client, Connection>();

/** Returns the client of the connection's innermost transaction. The app's code gets it as `context.client`. */
export function innermostClientOf(connection: Connection): Client {
  return innermostClients.get(connection) ?? (connection as Client);
}

/** Returns the connection that a transaction's client belongs to. This is the inverse of `innermostClientOf`. */
export function connectionOfClient(client: Client): Connection {
  return connectionsOfNestedClients.get(client) ?? client;
}

/** Creates the savepoints of one database. */
export class Savepoints {
  #nextId = 0;
  /** Becomes true once the database has failed to prepare a `SAVEPOINT` statement. */
  #needsNestedTransactions = false;

  constructor(private readonly execute: (connection: Connection, sql: string) => Promise<unknown>) {}

  /** Runs `work` inside a savepoint, and rolls back to the savepoint if `work` throws. */
  async run<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    const savepoint = `SAVEPOINT rest_${this.#nextId++}`;
    const isCreated = await this.#tryCreate(connection, savepoint);
    if (!isCreated) return runInNestedTransaction(connection, work);
    try {
      const result = await work();
      await this.execute(connection, `RELEASE ${savepoint}`);
      return result;
    } catch (error) {
      // The rollback fails if a deadlock has already ended the transaction. The original error is the one to report.
      await this.execute(connection, `ROLLBACK TO ${savepoint}`).catch(() => {});
      throw error;
    }
  }

  /** Sends a `SAVEPOINT` statement. Returns false if the database can't prepare it. */
  async #tryCreate(connection: Connection, savepoint: string): Promise<boolean> {
    if (this.#needsNestedTransactions) return false;
    try {
      await this.execute(connection, savepoint);
      return true;
    } catch (error) {
      if (!isUnpreparable(error)) throw error;
      this.#needsNestedTransactions = true;
      return false;
    }
  }
}

function runInNestedTransaction<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
  const outerClient = innermostClientOf(connection);
  return outerClient.$transaction((innerClient) => {
    connectionsOfNestedClients.set(innerClient, connection);
    innermostClients.set(connection, innerClient);
    return work().finally(() => innermostClients.set(connection, outerClient));
  }, {});
}
