/**
 * Savepoints are statements of ours, which leave the session as it is. But the adapter prepares each statement, and MySQL
 * can't prepare these. There the client's nested transactions stand in, and only the innermost client may open the next.
 */
import type { Session } from '../models/seam.js';
import type { Client } from './client.js';
import { isUnpreparable } from './faults.js';

const innermost = new WeakMap<Session, Client>();
const sessions = new WeakMap<Client, Session>();

/** What the app's code is given inside a save. */
export const clientOf = (session: Session): Client => innermost.get(session) ?? (session as Client);

/** The way back. */
export const sessionBehind = (client: Client): Session => sessions.get(client) ?? client;

export class Savepoints {
  #count = 0;
  #areRefused = false;

  constructor(private readonly execute: (session: Session, sql: string) => Promise<unknown>) {}

  async around<T>(session: Session, work: () => Promise<T>): Promise<T> {
    const name = `SAVEPOINT rest_${this.#count++}`;
    if (!(await this.#set(session, name))) return nestInClient(session, work);
    try {
      const result = await work();
      await this.execute(session, `RELEASE ${name}`);
      return result;
    } catch (error) {
      // After a deadlock there is nothing left to roll back to, and the first error is the one that tells.
      await this.execute(session, `ROLLBACK TO ${name}`).catch(() => {});
      throw error;
    }
  }

  async #set(session: Session, name: string): Promise<boolean> {
    if (this.#areRefused) return false;
    try {
      await this.execute(session, name);
      return true;
    } catch (error) {
      if (!isUnpreparable(error)) throw error;
      this.#areRefused = true;
      return false;
    }
  }
}

function nestInClient<T>(session: Session, work: () => Promise<T>): Promise<T> {
  const outer = clientOf(session);
  return outer.$transaction((inner) => {
    sessions.set(inner, session);
    innermost.set(session, inner);
    return work().finally(() => innermost.set(session, outer));
  }, {});
}
