import { MAX_WAIT_MS, noConnection } from './connection-timeout.js';

const DEFAULT_POOL_SIZE = 10;

/**
 * Leaves one of the pool's connections free. An overridden `create` that asks an ordinary repository needs a second
 * one, and if our transactions held them all, each would wait for ever on the others.
 */
export class PoolSemaphore {
  readonly #waiting = new Set<() => void>();
  #free: number;

  constructor(poolSize = DEFAULT_POOL_SIZE) {
    this.#free = Math.max(poolSize - 1, 1);
  }

  async take<T>(work: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.#wait();
    try {
      return await work();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#free++;
    }
  }

  #wait(): Promise<void> {
    return new Promise((resolve, reject) => {
      const proceed = (): void => {
        this.#waiting.delete(proceed);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.#waiting.delete(proceed);
        reject(noConnection());
      }, MAX_WAIT_MS);
      this.#waiting.add(proceed);
    });
  }
}
