import { connectionTimeoutError, MAX_WAIT_MS } from './connection-timeout.js';

const DEFAULT_POOL_SIZE = 10;

/**
 * Limits the library's transactions so that one of the pool's connections stays free. An overridden `create` that uses
 * an ordinary repository needs a second connection. If transactions held all of them, each would wait forever for the
 * others.
 */
export class PoolSemaphore {
  /** The callers that are waiting for a permit, in order of arrival. */
  readonly #waiters = new Set<() => void>();
  #permits: number;

  constructor(poolSize = DEFAULT_POOL_SIZE) {
    this.#permits = Math.max(poolSize - 1, 1);
  }

  /** Runs `work` once a permit is free. Rejects with a 503 if none becomes free within `MAX_WAIT_MS`. */
  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.#permits > 0) this.#permits--;
    else await this.#waitForPermit();
    try {
      return await work();
    } finally {
      // The permit passes directly to the caller that has waited longest.
      const [next] = this.#waiters;
      if (next) next();
      else this.#permits++;
    }
  }

  #waitForPermit(): Promise<void> {
    return new Promise((resolve, reject) => {
      const proceed = (): void => {
        this.#waiters.delete(proceed);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.#waiters.delete(proceed);
        reject(connectionTimeoutError());
      }, MAX_WAIT_MS);
      this.#waiters.add(proceed);
    });
  }
}
