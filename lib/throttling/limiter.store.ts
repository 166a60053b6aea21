import { RateLimiterMemory, type RateLimiterAbstract } from 'rate-limiter-flexible';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

type LimiterOptions = { points: number; duration: number; keyPrefix: string };

/** Counts with `rate-limiter-flexible`, which wants a limiter for each length of window. In memory by default. */
export class LimiterStore implements ThrottleStore {
  readonly #limiters = new Map<number, RateLimiterAbstract>();

  constructor(
    private readonly create: (options: LimiterOptions) => RateLimiterAbstract = (options) =>
      new RateLimiterMemory(options),
  ) {}

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    let limiter = this.#limiters.get(windowSeconds);
    if (!limiter) {
      this.#limiters.set(windowSeconds, (limiter = this.create({ points: 1, duration: windowSeconds, keyPrefix: '' })));
    }
    // Unlike `consume`, a penalty only counts, which leaves the limit to the throttle.
    const { consumedPoints, msBeforeNext } = await limiter.penalty(key);
    return { count: consumedPoints, secondsLeft: msBeforeNext / 1000 };
  }
}
