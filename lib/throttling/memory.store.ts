import { RateLimiterMemory } from 'rate-limiter-flexible';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

/** Counts in this process with `rate-limiter-flexible`, which wants a limiter for each length of window. */
export class MemoryThrottleStore implements ThrottleStore {
  readonly #limiters = new Map<number, RateLimiterMemory>();

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    let limiter = this.#limiters.get(windowSeconds);
    if (!limiter) {
      limiter = new RateLimiterMemory({ points: 1, duration: windowSeconds, keyPrefix: '' });
      this.#limiters.set(windowSeconds, limiter);
    }
    // Unlike `consume`, a penalty only counts, which leaves the limit to the throttle.
    const { consumedPoints, msBeforeNext } = await limiter.penalty(key);
    return { count: consumedPoints, secondsLeft: msBeforeNext / 1000 };
  }
}
