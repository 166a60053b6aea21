import { Logger } from '@nestjs/common';
import { RateLimiterRedis } from 'rate-limiter-flexible';
import { ApiException } from '../http/exceptions.js';
import { LimiterStore } from './limiter.store.js';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

export interface RedisThrottleStoreOptions {
  /** What a request gets while Redis does not answer: a 503 (`refuse`, the default), or in, uncounted. */
  whenDown?: 'refuse' | 'allow';
  /** How long to wait for Redis. 1000 by default. */
  timeoutMs?: number;
  /** Put before every key, to keep apps that share a Redis apart. */
  prefix?: string;
}

/** Shares counts between processes, through the app's own `ioredis` or `redis` client. */
export class RedisThrottleStore implements ThrottleStore {
  readonly #logger = new Logger(RedisThrottleStore.name);
  readonly #client: { status?: string; isReady?: boolean };
  readonly #options: Required<RedisThrottleStoreOptions>;
  readonly #counts: LimiterStore;
  #isDown = false;

  constructor(client: object, { whenDown = 'refuse', timeoutMs = 1000, prefix = '' }: RedisThrottleStoreOptions = {}) {
    const useRedisPackage = !('defineCommand' in client);
    this.#client = client;
    this.#options = { whenDown, timeoutMs, prefix };
    this.#counts = new LimiterStore(
      (options) => new RateLimiterRedis({ ...options, storeClient: client, useRedisPackage }),
    );
  }

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    try {
      const count = await this.#incrementInTime(this.#options.prefix + key, windowSeconds);
      if (this.#isDown) this.#logger.log('Redis answers again.');
      this.#isDown = false;
      return count;
    } catch (error) {
      if (!this.#isDown) this.#logger.error(`Throttles can't count in Redis: ${String(error)}`);
      this.#isDown = true;
      if (this.#options.whenDown === 'allow') return { count: 0, secondsLeft: 0 };
      const detail = "The service can't check its rate limits at the moment. Try again later.";
      throw new ApiException(detail, { status: 503, code: 'service_unavailable' });
    }
  }

  #incrementInTime(key: string, windowSeconds: number): Promise<ThrottleCount> {
    const { status, isReady = status === undefined || status === 'ready' } = this.#client;
    // A disconnected client queues its commands, and would count them all on its return.
    if (this.#isDown && !isReady) throw new Error('not connected');
    const { timeoutMs } = this.#options;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
      this.#counts
        .increment(key, windowSeconds)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}
