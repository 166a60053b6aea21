/**
 * An extension can take a query out of the transaction that it was made in. Prisma's recipe for row-level security
 * wraps each query in a `$transaction` of the base client, and its recipe for soft deletion calls the base client's
 * `update`. Such a write would outlive a rollback, or wait for ever for a lock that the transaction holds.
 *
 * Prisma has no hook that runs after the extensions, so this module wraps the client's request handler. The wrapper
 * changes only the queries that are made on behalf of one of this library's calls, and only while that call is pending.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { insidesOf, type Client, type RequestHandler } from './client.js';

/** One pending call inside a transaction. */
interface Route {
  readonly handler: RequestHandler;
  readonly transaction: object;
  /** The last query that was sent. The queries of a batch must run in their order. */
  last: Promise<unknown>;
  isPending: boolean;
}

/** A query of Prisma's is sent when it is awaited, or when it is given a transaction. */
type LazyQuery<T> = Promise<T> & { requestTransaction?(transaction: object): Promise<T> };

const routes = new AsyncLocalStorage<Route>();
const wrapped = new WeakSet<RequestHandler>();
let pendingCalls = 0;

/** Runs `call` so that every query that it causes is part of the transaction that `client` belongs to. */
export async function routeToTransaction<T>(client: Client, call: () => LazyQuery<T>): Promise<T> {
  const insides = insidesOf(client);
  const handler = insides._requestHandler;
  const transaction = await insides._createPrismaPromise?.(async (own) => own);
  if (typeof handler?.request !== 'function' || transaction?.kind !== 'itx') {
    throw new Error(
      "This write needs a transaction, and the Prisma client's queries can't be kept inside one. Have $transaction give its function Prisma's own transaction client or, if the client has no extensions, call enableBatching(client).",
    );
  }
  wrap(handler);
  const route: Route = { handler, transaction, last: Promise.resolve(), isPending: true };
  pendingCalls++;
  try {
    return await routes.run(route, async () => {
      const query = call();
      // An extension that chooses between a replica and the primary looks at the query's transaction.
      return await (query.requestTransaction?.(transaction) ?? query);
    });
  } finally {
    route.isPending = false;
    // While the storage is enabled, every promise in the process pays for it.
    if (--pendingCalls === 0) routes.disable();
  }
}

function wrap(handler: RequestHandler): void {
  if (wrapped.has(handler)) return;
  wrapped.add(handler);
  const request = handler.request.bind(handler);
  handler.request = (parameters) => {
    const route = routes.getStore();
    if (!route?.isPending || route.handler !== handler) return request(parameters);
    const send = (): Promise<unknown> => request({ ...parameters, transaction: route.transaction });
    return (route.last = route.last.then(send, send));
  };
}
