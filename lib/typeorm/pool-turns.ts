import type { DataSource, EntityManager } from 'typeorm';
import { ApiException } from '../http/exceptions.js';

const DEFAULT_POOL_SIZE = 10;
const MAX_WAIT_MS = 30_000;

/**
 * Leaves one of the pool's connections free. An overridden `create` that asks an ordinary repository needs a second
 * one, and if our transactions held them all, each would wait for ever on the others.
 */
export class PoolTurns {
  readonly #waiting = new Set<() => void>();
  #free: number;

  constructor(private readonly dataSource: DataSource) {
    const { poolSize, extra } = dataSource.options as { poolSize?: number; extra?: { max?: number } };
    this.#free = Math.max((extra?.max ?? poolSize ?? DEFAULT_POOL_SIZE) - 1, 1);
  }

  async transaction<T>(work: (manager: EntityManager) => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.#wait();
    try {
      return await this.dataSource.transaction(work);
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
        reject(
          new ApiException('The database is busy. Try again later.', { status: 503, code: 'service_unavailable' }),
        );
      }, MAX_WAIT_MS);
      this.#waiting.add(proceed);
    });
  }
}
