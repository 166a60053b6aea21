/**
 * Keeps the queries of a client extension inside the library's transaction.
 *
 * An extension can take a query out of the transaction that it was made in. Prisma's recipe for row-level security
 * wraps each query in a `$transaction` of the base client, and its recipe for soft deletion calls the base client's
 * `update`. Such a write would survive a rollback, or wait forever for a lock that the transaction holds.
 *
 * Prisma has no hook that runs after the extensions, so this module relies on these private APIs:
 *
 * - `_requestHandler.request` sends every query. It is wrapped, to set the query's transaction. The wrapper changes
 *   only the queries that one of the library's calls has caused, and only while that call is pending.
 * - `_createPrismaPromise` reveals the handle of the transaction that a client belongs to.
 * - A query's `requestTransaction` sends the query with such a handle.
 * - `_originalClient` runs a statement without the extensions.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { internalsOf, type Client, type RequestHandler } from './client.js';

/** The state of one call whose queries are routed into a transaction. */
interface RoutedCall {
  /** The transaction's client. */
  readonly client: Client;
  readonly handler: RequestHandler;
  /** Prisma's private handle for the transaction. */
  readonly transaction: object;
  /** Whether a statement that fails aborts the whole transaction, as it does on PostgreSQL. */
  readonly abortsOnError: boolean;
  /** Resolves when the latest query has ended. Each query waits for it, so that a `$transaction([…])` runs in order. */
  lastQuery: Promise<unknown>;
  isPending: boolean;
  hasFailedQuery: boolean;
}

/** A Prisma query, which is not sent until it is awaited or is given a transaction. */
type LazyQuery<T> = Promise<T> & { requestTransaction?(transaction: object): Promise<T> };

const SAVEPOINT = 'SAVEPOINT rest_extension';
/** The `kind` of the handle that Prisma creates for `$transaction(callback)`. */
const INTERACTIVE_TRANSACTION = 'itx';

const currentCall = new AsyncLocalStorage<RoutedCall | undefined>();
const wrappedHandlers = new WeakSet<RequestHandler>();
let pendingCalls = 0;

/**
 * Runs the query that `createQuery` returns. That query, and every query that an extension makes for it, is sent in the
 * transaction that `client` belongs to. Throws if `client` is not Prisma's own transaction client.
 */
export async function routeToTransaction<T>(
  client: Client,
  abortsOnError: boolean,
  createQuery: () => LazyQuery<T>,
): Promise<T> {
  const internals = internalsOf(client);
  const handler = internals._requestHandler;
  const transaction = await internals._createPrismaPromise?.(async (handle) => handle);
  if (typeof handler?.request !== 'function' || transaction?.kind !== INTERACTIVE_TRANSACTION) {
    throw new Error(
      "This write needs a transaction, but the Prisma client's queries can't be kept inside one. Make $transaction pass Prisma's own transaction client to its callback or, if the client has no extensions, call enableBatching(client).",
    );
  }
  wrapRequestHandler(handler);
  const call: RoutedCall = {
    client,
    handler,
    transaction,
    abortsOnError,
    lastQuery: Promise.resolve(),
    isPending: true,
    hasFailedQuery: false,
  };
  pendingCalls++;
  try {
    // The query gets its transaction before the extensions run, because the read replica extension looks at it to
    // choose the primary. The query is lazy, so it must be awaited inside `run` to be sent in this async context.
    const result = await currentCall
      .run(call, async () => await sendInTransaction(transaction, createQuery()))
      .finally(() => finishCall(call));
    // If an extension has caught an error that aborted the transaction, COMMIT would silently roll back. This statement
    // throws in that case.
    if (call.hasFailedQuery && abortsOnError) await executeUnextended(call, 'SELECT 1');
    return result;
  } finally {
    // An enabled AsyncLocalStorage slows down every promise in the process.
    if (--pendingCalls === 0) currentCall.disable();
  }
}

/**
 * Stops routing, and waits for queries that an extension has not awaited. They must end before the transaction does.
 */
async function finishCall(call: RoutedCall): Promise<void> {
  call.isPending = false;
  await call.lastQuery;
}

/** Makes a request handler send the queries of a pending call in that call's transaction, one after the other. */
function wrapRequestHandler(handler: RequestHandler): void {
  if (wrappedHandlers.has(handler)) return;
  wrappedHandlers.add(handler);
  const request = handler.request.bind(handler);
  handler.request = (parameters) => {
    const call = currentCall.getStore();
    if (!call?.isPending || call.handler !== handler) return request(parameters);
    const send = (): Promise<unknown> => request({ ...parameters, transaction: call.transaction });
    // An extension that makes a query outside any transaction, such as a best-effort audit, expects that the query can
    // fail without affecting the write. A savepoint keeps that true.
    const needsSavepoint = call.abortsOnError && !parameters.transaction;
    const result = call.lastQuery.then(needsSavepoint ? () => sendInSavepoint(call, send) : send);
    call.lastQuery = result.catch(() => {
      call.hasFailedQuery = true;
    });
    return result;
  };
}

async function sendInSavepoint(call: RoutedCall, send: () => Promise<unknown>): Promise<unknown> {
  await executeUnextended(call, SAVEPOINT);
  try {
    return await send();
  } catch (error) {
    await executeUnextended(call, `ROLLBACK TO ${SAVEPOINT}`);
    throw error;
  } finally {
    await executeUnextended(call, `RELEASE ${SAVEPOINT}`);
  }
}

/**
 * Runs a statement that only controls the transaction. It bypasses the extensions, because an extension that made a
 * query for each statement would cause another savepoint each time, without end.
 */
function executeUnextended({ client, transaction }: RoutedCall, sql: string): Promise<number> {
  const unextended = (internalsOf(client)._originalClient ?? client) as Client;
  return currentCall.run(
    undefined,
    async () => await sendInTransaction(transaction, unextended.$executeRawUnsafe(sql)),
  );
}

/** Sends a query in a transaction. An ordinary promise, which a client wrapper may return, is left as it is. */
function sendInTransaction<T>(transaction: object, query: LazyQuery<T>): Promise<T> {
  return query.requestTransaction?.(transaction) ?? query;
}
