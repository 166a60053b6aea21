/**
 * An extension can take a query out of the transaction that it was made in. Prisma's recipe for row-level security
 * wraps each query in a `$transaction` of the base client, and its recipe for soft deletion calls the base client's
 * `update`. Such a write would outlive a rollback, or wait for ever for a lock that the transaction holds.
 *
 * Prisma has no hook that runs after the extensions, so this module wraps the client's request handler. The wrapper
 * changes only the queries that are made on behalf of one of this library's calls, and only while that call is pending.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { internalsOf, type Client, type RequestHandler } from './client.js';

/** One pending call inside a transaction. */
interface Route {
  readonly client: Client;
  readonly handler: RequestHandler;
  readonly transaction: object;
  /** Whether a statement that fails ends the whole transaction, as it does on PostgreSQL. */
  readonly abortsOnError: boolean;
  /** The last query that was sent. The queries of a batch must run in their order. */
  last: Promise<unknown>;
  isPending: boolean;
  hasFailed: boolean;
}

/** A query of Prisma's is sent when it is awaited, or when it is given a transaction. */
type LazyQuery<T> = Promise<T> & { requestTransaction?(transaction: object): Promise<T> };

const SAVEPOINT = 'SAVEPOINT rest_extension';

const routes = new AsyncLocalStorage<Route | undefined>();
const wrapped = new WeakSet<RequestHandler>();
let pendingCalls = 0;

/** Runs `call` so that every query that it causes is part of the transaction that `client` belongs to. */
export async function routeToTransaction<T>(
  client: Client,
  abortsOnError: boolean,
  call: () => LazyQuery<T>,
): Promise<T> {
  const insides = internalsOf(client);
  const handler = insides._requestHandler;
  const transaction = await insides._createPrismaPromise?.(async (own) => own);
  if (typeof handler?.request !== 'function' || transaction?.kind !== 'itx') {
    throw new Error(
      "This write needs a transaction, and the Prisma client's queries can't be kept inside one. Have $transaction give its function Prisma's own transaction client or, if the client has no extensions, call enableBatching(client).",
    );
  }
  wrap(handler);
  const last = Promise.resolve();
  const route: Route = { client, handler, transaction, abortsOnError, last, isPending: true, hasFailed: false };
  pendingCalls++;
  try {
    // An extension that chooses between a replica and the primary looks at the query's transaction.
    const result = await routes.run(route, async () => await sendIn(transaction, call())).finally(() => close(route));
    // If an extension has caught an error that ended the transaction, the COMMIT would silently roll back.
    if (route.hasFailed && abortsOnError) await execute(route, 'SELECT 1');
    return result;
  } finally {
    // While the storage is enabled, every promise in the process pays for it.
    if (--pendingCalls === 0) routes.disable();
  }
}

/** Waits for the queries that an extension has started and not awaited, which must end before the transaction does. */
async function close(route: Route): Promise<void> {
  route.isPending = false;
  await route.last;
}

function wrap(handler: RequestHandler): void {
  if (wrapped.has(handler)) return;
  wrapped.add(handler);
  const request = handler.request.bind(handler);
  handler.request = (parameters) => {
    const route = routes.getStore();
    if (!route?.isPending || route.handler !== handler) return request(parameters);
    const send = (): Promise<unknown> => request({ ...parameters, transaction: route.transaction });
    // A query that was made in no transaction may fail by itself, as a best-effort audit does.
    const isIndependent = route.abortsOnError && !parameters.transaction;
    const result = route.last.then(isIndependent ? () => inSavepoint(route, send) : send);
    route.last = result.catch(() => (route.hasFailed = true));
    return result;
  };
}

async function inSavepoint(route: Route, send: () => Promise<unknown>): Promise<unknown> {
  await execute(route, SAVEPOINT);
  try {
    return await send();
  } catch (error) {
    await execute(route, `ROLLBACK TO ${SAVEPOINT}`);
    throw error;
  } finally {
    await execute(route, `RELEASE ${SAVEPOINT}`);
  }
}

/** Runs a statement that only controls the transaction. An extension that answered it with a query would start a loop. */
function execute({ client, transaction }: Route, sql: string): Promise<number> {
  const unextended = (internalsOf(client)._originalClient ?? client) as Client;
  return routes.run(undefined, async () => await sendIn(transaction, unextended.$executeRawUnsafe(sql)));
}

function sendIn<T>(transaction: object, query: LazyQuery<T>): Promise<T> {
  return query.requestTransaction?.(transaction) ?? query;
}
