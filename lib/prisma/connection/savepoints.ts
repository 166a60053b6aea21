/**
 * Savepoints are statements of ours, which leave the connection as it is. But the adapter prepares each statement, and MySQL
 * can't prepare these. There the client's nested transactions stand in, and only the innermost client may open the next.
 */
import type { Connection } from '../../models/adapter/query.js';
import type { Client } from './client.js';
import { isUnpreparable } from './errors.js';

const innermost = new WeakMap<Connection, Client>();
const sessions = new WeakMap<Client, Connection>();

/** What the app's code is given inside a save. */
export const clientOf = (connection: Connection): Client => innermost.get(connection) ?? (connection as Client);

/** The way back. */
export const connectionBehind = (client: Client): Connection => sessions.get(client) ?? client;

export class Savepoints {
  #count = 0;
  #areRefused = false;

  constructor(private readonly execute: (connection: Connection, sql: string) => Promise<unknown>) {}

  async around<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
    const name = `SAVEPOINT rest_${this.#count++}`;
    if (!(await this.#set(connection, name))) return nestInClient(connection, work);
    try {
      const result = await work();
      await this.execute(connection, `RELEASE ${name}`);
      return result;
    } catch (error) {
      // After a deadlock there is nothing left to roll back to, and the first error is the one that tells.
      await this.execute(connection, `ROLLBACK TO ${name}`).catch(() => {});
      throw error;
    }
  }

  async #set(connection: Connection, name: string): Promise<boolean> {
    if (this.#areRefused) return false;
    try {
      await this.execute(connection, name);
      return true;
    } catch (error) {
      if (!isUnpreparable(error)) throw error;
      this.#areRefused = true;
      return false;
    }
  }
}

function nestInClient<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
  const outer = clientOf(connection);
  return outer.$transaction((inner) => {
    sessions.set(inner, connection);
    innermost.set(connection, inner);
    return work().finally(() => innermost.set(connection, outer));
  }, {});
}
