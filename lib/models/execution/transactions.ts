import { AsyncLocalStorage } from 'node:async_hooks';
import { Logger } from '@nestjs/common';
import { ApiException, PermissionDenied } from '../../http/exceptions.js';
import type { DatabaseAdapter } from '../adapter/adapter.js';
import type { Connection } from '../adapter/query.js';

/** One transaction or savepoint, as the code that runs inside it finds it. */
interface Frame {
  readonly database: DatabaseAdapter;
  readonly connection: Connection;
  readonly outer: Frame | undefined;
  isOpen: boolean;
}

export interface WriteOptions {
  /** In place of the transaction that the caller is in. */
  readonly connection?: Connection;
  /** The work is one plain write, so it needs no transaction. */
  readonly isSingle?: boolean;
  /** Whoever opened the transaction will undo all of it on a failure, so it needs no savepoint. */
  readonly joins?: boolean;
}

const RETRY_SECONDS = 5;
const frames = new AsyncLocalStorage<Frame>();
let openFrames = 0;
const lastTurns = new WeakMap<object, Promise<unknown>>();

function frameOf(database: DatabaseAdapter): Frame | undefined {
  let frame = openFrames > 0 ? frames.getStore() : undefined;
  while (frame && !(frame.isOpen && frame.database === database)) frame = frame.outer;
  return frame;
}

/**
 * The transaction of the save that the caller is running inside, or else the app's own. A transaction that the app
 * opens during a save is on another connection, where it would wait for the save's locks and not see its rows.
 */
export function currentConnection(database: DatabaseAdapter): Connection | undefined {
  return frameOf(database)?.connection ?? database.appConnection();
}

/** Runs `work` as a whole or not at all, inside the transaction that is under way if there is one. */
export function atomically<T>(
  database: DatabaseAdapter,
  work: (connection: Connection) => Promise<T>,
  options: WriteOptions = {},
): Promise<T> {
  const { isSingle = false, joins } = options;
  const frame = frameOf(database);
  const connection = options.connection ?? currentConnection(database);
  if (!connection && isSingle) return mapDatabaseErrors(database, alone(database, work));
  if (!connection) {
    return mapDatabaseErrors(
      database,
      database.begin((own) => enter(database, own, work), { isSingle }),
    );
  }
  const outer = frame?.connection === connection ? frame : undefined;
  if (outer && joins) return work(connection);

  // Savepoints on one connection must nest, so saves that are started side by side take turns.
  const queue = outer ?? connection;
  const nest = (): Promise<T> => database.withSavepoint(connection, () => enter(database, connection, work));
  const result = (lastTurns.get(queue) ?? Promise.resolve()).then(nest, nest);
  lastTurns.set(queue, result);
  return mapDatabaseErrors(database, result);
}

/** On MySQL even single statements deadlock, through their foreign keys. One that lost has done nothing, so it is run again. */
async function alone<T>(
  database: DatabaseAdapter,
  work: (connection: Connection) => Promise<T>,
  tries = 3,
): Promise<T> {
  try {
    return await database.begin(work, { isSingle: true });
  } catch (error) {
    if (tries > 1 && (await database.parseError(error))?.kind === 'conflict') return alone(database, work, tries - 1);
    throw error;
  }
}

async function enter<T>(
  database: DatabaseAdapter,
  connection: Connection,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const frame = { database, connection, outer: frames.getStore(), isOpen: true };
  openFrames++;
  try {
    return await frames.run(frame, work, connection);
  } finally {
    frame.isOpen = false;
    // While it is enabled, every promise in the process pays for it.
    if (--openFrames === 0) frames.disable();
  }
}

/** Gives the faults that are neither the client's nor the app's their statuses. */
export async function mapDatabaseErrors<T>(database: DatabaseAdapter, pending: Promise<T>): Promise<T> {
  try {
    return await pending;
  } catch (error) {
    const fault = await database.parseError(error);
    if (fault?.kind === 'unavailable') throw unavailable(String((error as Error).message));
    if (fault?.kind === 'forbidden') throw new PermissionDenied();
    if (fault?.kind !== 'conflict') throw error;
    throw new ApiException('Another request was changing the same rows. Try again.', { status: 409, code: 'conflict' });
  }
}

/** Nest logs no `HttpException`, so the cause is logged here. */
export function unavailable(cause: string, detail = 'The database is unavailable. Try again later.'): ApiException {
  new Logger('RestFrameworkModule').error(`The database is unavailable: ${cause}`);
  const headers = { 'Retry-After': String(RETRY_SECONDS) };
  return new ApiException(detail, { status: 503, code: 'service_unavailable', headers });
}
