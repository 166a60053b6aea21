import type { RestRequest } from '../http/request.js';

/** Limits how often requests are let in. */
export interface Throttle {
  /** Counts the request, and returns the seconds that the client must wait: 0 lets it in. */
  wait(request: RestRequest, store: ThrottleStore): number | Promise<number>;
}

export interface ThrottleCount {
  /** Requests in this window, this one included. */
  readonly count: number;
  readonly secondsLeft: number;
}

/** Where throttles keep their counts. */
export interface ThrottleStore {
  /** Adds one, atomically. The first request of a key starts its window. */
  increment(key: string, windowSeconds: number): Promise<ThrottleCount>;
}
