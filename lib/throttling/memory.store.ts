import { RateLimiterMemory } from 'rate-limiter-flexible';
import type { ThrottleCount, ThrottleStore } from './throttle.js';

/**
 * The default throttle store, which keeps the counts in this process's memory. It uses `rate-limiter-flexible`, which
 * needs a separate limiter for each window length.
 */
export class MemoryThrottleStore implements ThrottleStore {
  readonly #limiters = new Map<number, RateLimiterMemory>();

  async increment(key: string, windowSeconds: number): Promise<ThrottleCount> {
    let limiter = this.#limiters.get(windowSeconds);
    if (!limiter) {
      limiter = new RateLimiterMemory({ points: 1, duration: windowSeconds, keyPrefix: '' });
      this.#limiters.set(windowSeconds, limiter);
    }
    // Unlike `consume`, `penalty` counts without enforcing a limit. The throttle compares the count with its own limit.
    const { consumedPoints, msBeforeNext } = await limiter.penalty(key);
    return { count: consumedPoints, secondsLeft: msBeforeNext / 1000 };
  }
}
