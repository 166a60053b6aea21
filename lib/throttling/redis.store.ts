import { Logger } from '@nestjs/common';
import { ApiException } from '../http/exceptions.js';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

export interface RedisThrottleStoreOptions {
  /**
   * What happens to a request while Redis is unavailable. With `refuse`, the default, it gets a 503. With `allow`, it
   * is allowed without being counted.
   */
  whenDown?: 'refuse' | 'allow';
  /** How long to wait for a reply from Redis, in milliseconds. Defaults to 1000. */
  timeoutMs?: number;
  /** A prefix for every key, which separates the counts of apps that share a Redis server. */
  prefix?: string;
}

/** The members that the store uses. `status` belongs to `ioredis`, and `isReady` to `redis`. */
interface RedisClient {
  readonly status?: string;
  readonly isReady?: boolean;
  eval(script: string, ...parameters: unknown[]): Promise<unknown>;
}

// A command can't be cancelled after a timeout: clients queue and resend it, and a frozen Redis runs it when it
// resumes. The script therefore takes a deadline on Redis's own clock (ARGV[2]), after which it does not count the
// request. It returns Redis's time, the count (0 if the deadline had passed) and the milliseconds left in the window.
const INCREMENT_SCRIPT = `
local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if now > tonumber(ARGV[2]) then return {now, 0, 0} end
local count = redis.call('incr', KEYS[1])
if redis.call('pttl', KEYS[1]) < 0 then redis.call('expire', KEYS[1], ARGV[1]) end
return {now, count, redis.call('pttl', KEYS[1])}`;

const DECREMENT_SCRIPT = `
if redis.call('exists', KEYS[1]) == 1 and redis.call('decr', KEYS[1]) < 1 then redis.call('del', KEYS[1]) end`;

const MAX_TRIES = 4;
const TICKS_PER_TIMEOUT = 10;

/**
 * A throttle store that shares counts between processes, using the app's own `ioredis` or `redis` client.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({
 *   throttles: [new UserRateThrottle({ rate: '1000/day' })],
 *   throttleStore: new RedisThrottleStore(new Redis(), { prefix: 'shop:' }),
 * });
 * ```
 */
export class RedisThrottleStore implements ThrottleStore {
  readonly #logger = new Logger(RedisThrottleStore.name);
  readonly #client: RedisClient;
  readonly #options: Required<RedisThrottleStoreOptions>;
  /**
   * Redis's clock minus `performance.now()`. It is unknown until the first reply, so the first command always misses
   * its deadline and is retried.
   */
  #clockOffset = 0;
  #isDown = false;

  constructor(client: object, { whenDown = 'refuse', timeoutMs = 1000, prefix = '' }: RedisThrottleStoreOptions = {}) {
    this.#client = client as RedisClient;
    this.#options = { whenDown, timeoutMs, prefix };
  }

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    try {
      const count = await this.#count(this.#options.prefix + key, windowSeconds);
      if (this.#isDown) this.#logger.log('Redis is responding again.');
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

  async #count(key: string, windowSeconds: number): Promise<ThrottleCount> {
    const { status, isReady = status === undefined || status === 'ready' } = this.#client;
    if (this.#isDown && !isReady) throw new Error('not connected');

    const { timeoutMs } = this.#options;
    // A missed deadline is retried. The reply shows that Redis is up, so the cause was an unknown clock offset or a
    // stall in this process.
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const deadline = Math.floor(performance.now() + this.#clockOffset + timeoutMs);
      const reply = this.#run(INCREMENT_SCRIPT, key, String(Math.ceil(windowSeconds)), String(deadline)).then(
        toNumbers,
      );
      const [now = 0, count = 0, msLeft = 0] = await withTimeout(timeoutMs, reply).catch((error: unknown) => {
        // Redis may have counted the request in time even though its reply was late. That count is undone.
        reply.then(([, counted]) => counted && this.#run(DECREMENT_SCRIPT, key)).catch(() => {});
        throw error;
      });
      this.#clockOffset = now - performance.now();
      if (count > 0) return { count, secondsLeft: msLeft / 1000 };
    }
    throw new Error(`no command reached Redis within ${timeoutMs} ms`);
  }

  #run(script: string, key: string, ...values: string[]): Promise<unknown> {
    const client = this.#client;
    const isIoredis = 'defineCommand' in client;
    return isIoredis ? client.eval(script, 1, key, ...values) : client.eval(script, { keys: [key], arguments: values });
  }
}

/** Converts the script's reply to numbers, because a client can be configured to return them as strings. */
function toNumbers(reply: unknown): number[] {
  return (reply as unknown[]).map(Number);
}

/**
 * Rejects if `reply` does not settle within `timeoutMs`. The timeout is counted in timer ticks rather than elapsed
 * time, so that a stall in this process is not mistaken for a Redis outage: a stall counts as one tick, and sockets are
 * read before the next.
 */
function withTimeout<T>(timeoutMs: number, reply: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let ticks = 0;
    const timer = setInterval(
      () => {
        if (++ticks < TICKS_PER_TIMEOUT) return;
        clearInterval(timer);
        setImmediate(() => reject(new Error(`Redis did not respond within ${timeoutMs} ms`)));
      },
      Math.ceil(timeoutMs / TICKS_PER_TIMEOUT),
    );
    reply.then(resolve, reject).finally(() => clearInterval(timer));
  });
}
