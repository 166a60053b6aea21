import { Logger } from '@nestjs/common';
import { ApiException } from '../http/exceptions.js';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

export interface RedisThrottleStoreOptions {
  /** What a request gets while Redis does not answer: a 503 (`refuse`, the default), or in, uncounted. */
  whenDown?: 'refuse' | 'allow';
  /** How long to wait for Redis. 1000 by default. */
  timeoutMs?: number;
  /** Put before every key, to keep apps that share a Redis apart. */
  prefix?: string;
}

interface Client {
  readonly status?: string;
  readonly isReady?: boolean;
  eval(script: string, ...parameters: unknown[]): Promise<unknown>;
}

// A command can't be called back: clients queue it and send it again, and a frozen Redis runs it on waking. So it
// carries a deadline by Redis's own clock, past which it counts nothing. Every answer tells that clock.
const COUNT = `
local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if now > tonumber(ARGV[2]) then return {now, 0, 0} end
local count = redis.call('incr', KEYS[1])
if redis.call('pttl', KEYS[1]) < 0 then redis.call('expire', KEYS[1], ARGV[1]) end
return {now, count, redis.call('pttl', KEYS[1])}`;

const UNCOUNT = `
if redis.call('exists', KEYS[1]) == 1 and redis.call('decr', KEYS[1]) < 1 then redis.call('del', KEYS[1]) end`;

const MAX_TRIES = 4;
const TICKS = 10;

/** Shares counts between processes, through the app's own `ioredis` or `redis` client. */
export class RedisThrottleStore implements ThrottleStore {
  readonly #logger = new Logger(RedisThrottleStore.name);
  readonly #client: Client;
  readonly #options: Required<RedisThrottleStoreOptions>;
  /** Redis's clock less ours. Until an answer has told it, every deadline is long past. */
  #clockOffset = 0;
  #isDown = false;

  constructor(client: object, { whenDown = 'refuse', timeoutMs = 1000, prefix = '' }: RedisThrottleStoreOptions = {}) {
    this.#client = client as Client;
    this.#options = { whenDown, timeoutMs, prefix };
  }

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    try {
      const count = await this.#count(this.#options.prefix + key, windowSeconds);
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

  async #count(key: string, windowSeconds: number): Promise<ThrottleCount> {
    const { status, isReady = status === undefined || status === 'ready' } = this.#client;
    if (this.#isDown && !isReady) throw new Error('not connected');

    const { timeoutMs } = this.#options;
    // An answer of "too late" shows that Redis is there, and that its clock was unknown or this process was held up.
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const deadline = Math.floor(performance.now() + this.#clockOffset + timeoutMs);
      const answer = this.#run(COUNT, key, String(Math.ceil(windowSeconds)), String(deadline)).then(toNumbers);
      const [now = 0, count = 0, msLeft = 0] = await within(timeoutMs, answer).catch((error: unknown) => {
        // It may have been counted in time, and only its answer been late.
        answer.then(([, counted]) => counted && this.#run(UNCOUNT, key)).catch(() => {});
        throw error;
      });
      this.#clockOffset = now - performance.now();
      if (count > 0) return { count, secondsLeft: msLeft / 1000 };
    }
    throw new Error(`no command reached it within ${timeoutMs} ms`);
  }

  #run(script: string, key: string, ...values: string[]): Promise<unknown> {
    const client = this.#client;
    const isIoredis = 'defineCommand' in client;
    return isIoredis ? client.eval(script, 1, key, ...values) : client.eval(script, { keys: [key], arguments: values });
  }
}

/** A client may be set to give numbers as text. */
function toNumbers(answer: unknown): number[] {
  return (answer as unknown[]).map(Number);
}

/** Counts ticks rather than time. A stall of this process is one tick, and sockets are read before the next. */
function within<T>(timeoutMs: number, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let ticks = 0;
    const timer = setInterval(
      () => {
        if (++ticks < TICKS) return;
        clearInterval(timer);
        setImmediate(() => reject(new Error(`no answer in ${timeoutMs} ms`)));
      },
      Math.ceil(timeoutMs / TICKS),
    );
    answer.then(resolve, reject).finally(() => clearInterval(timer));
  });
}
