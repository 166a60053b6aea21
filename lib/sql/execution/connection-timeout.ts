import { unavailable } from '../../models/execution/database-errors.js';

/** How long a request waits for a connection before it fails with a 503. */
export const MAX_WAIT_MS = 30_000;
const PROBE_TIMEOUT_MS = 1000;

/** Logs that no connection became free in time, and returns the 503 error for the client. */
export function connectionTimeoutError(): Error {
  return unavailable('no connection became free in 30 seconds.', 'The database is busy. Try again later.');
}

/**
 * Rejects with a 503 if `pending` is still waiting for a connection after `MAX_WAIT_MS`.
 *
 * If `pending` is a whole query, it may be running slowly and not waiting at all. To tell the two apart, pass `probe`,
 * which sends a second query shortly before the limit. A pool serves its queries in order, so if the probe settles,
 * `pending` has a connection and may take as long as it needs.
 */
export function withConnectionTimeout<T>(pending: Promise<T>, probe?: () => Promise<unknown>): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout;
    const cancelTimer = (): void => clearTimeout(timer);
    const giveUp = (): void => reject(connectionTimeoutError());
    const startProbe = (): void => {
      timer = setTimeout(giveUp, PROBE_TIMEOUT_MS);
      probe?.().then(cancelTimer, cancelTimer);
    };
    timer = probe ? setTimeout(startProbe, MAX_WAIT_MS - PROBE_TIMEOUT_MS) : setTimeout(giveUp, MAX_WAIT_MS);
    pending.finally(cancelTimer).then(resolve, reject);
  });
}
