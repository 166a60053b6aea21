import type { RestRequest } from '../http/request.js';

/**
 * Limits how often a client may make requests.
 *
 * @example
 * ```ts
 * // This throttle allows 100 requests a minute from all clients together.
 * class GlobalThrottle implements Throttle {
 *   async wait(_request: RestRequest, store: ThrottleStore) {
 *     const { count, secondsLeft } = await store.increment('global', 60);
 *     return count > 100 ? secondsLeft : 0;
 *   }
 * }
 * ```
 */
export interface Throttle {
  /** Counts the request, and returns the number of seconds that the client must wait, or 0 to allow the request. */
  wait(request: RestRequest, store: ThrottleStore): number | Promise<number>;
}

export interface ThrottleCount {
  /** The number of requests in the current window, including this one. */
  readonly count: number;
  /** The number of seconds until the window ends. */
  readonly secondsLeft: number;
}

/**
 * Stores the request counts of throttles.
 *
 * @example
 * ```ts
 * const throttleStore: ThrottleStore = {
 *   async increment(key, windowSeconds) {
 *     const { hits, expiresAt } = await counters.incrementAtomically(key, windowSeconds);
 *     return { count: hits, secondsLeft: (expiresAt - Date.now()) / 1000 };
 *   },
 * };
 *
 * RestFrameworkModule.forRoot({ throttleStore });
 * ```
 */
export interface ThrottleStore {
  /** Atomically adds one to the key's count. The first request for a key starts a window of `windowSeconds`. */
  increment(key: string, windowSeconds: number): Promise<ThrottleCount>;
}
