import { unavailable } from '../../models/execution/database-errors.js';

/** How long a request waits for a connection before it is answered with a 503. */
export const MAX_WAIT_MS = 30_000;
const PROBE_MS = 1000;

export function noConnection(): Error {
  return unavailable('no connection became free in 30 seconds.', 'The database is busy. Try again later.');
}

/**
 * Rejects with a 503 if `pending` is still waiting for a connection at the limit. Where `pending` is a whole query,
 * `probe` tells waiting from running: a pool serves in order, so if a later query is answered, this one has started.
 */
export function withConnectionTimeout<T>(pending: Promise<T>, probe?: () => Promise<unknown>): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout;
    const stop = (): void => clearTimeout(timer);
    const giveUp = (): void => reject(noConnection());
    const check = (): void => {
      timer = setTimeout(giveUp, PROBE_MS);
      probe?.().then(stop, stop);
    };
    timer = probe ? setTimeout(check, MAX_WAIT_MS - PROBE_MS) : setTimeout(giveUp, MAX_WAIT_MS);
    pending.finally(stop).then(resolve, reject);
  });
}
