import type { RestRequest } from '../http/request.js';
import { idOf } from '../http/user.js';
import type { Throttle, ThrottleStore } from './throttle.js';

export interface RateThrottleOptions {
  /** Such as `60/min`, `1/day` or `10/5min`. */
  rate?: string;
  /** Throttles with one scope and one rate share their counts. */
  scope?: string;
}

const RATE = /^(\d+) ?\/ ?([1-9]\d*)? ?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)$/;
const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };
// The memory store forgets a key by a timer, and Node's timers reach no further.
const MAX_WINDOW_SECONDS = 24 * 86_400;

/** Lets `rate` requests in for each key, in a window that the key's first request starts. */
export abstract class RateThrottle implements Throttle {
  readonly rate: string;
  readonly scope: string;
  #quota: { limit: number; seconds: number } | undefined;

  constructor({ rate = '', scope = '' }: RateThrottleOptions = {}) {
    this.rate = rate;
    this.scope = scope;
  }

  /** Whose quota the request spends, or null to let it in uncounted. */
  abstract key(request: RestRequest): string | null | Promise<string | null>;

  /** @internal Read late, because a subclass sets `rate` after this class's constructor has run. */
  quota(): { limit: number; seconds: number } {
    if (this.#quota) return this.#quota;
    const { name } = this.constructor;
    const [, limit, periods = 1, unit = ''] = RATE.exec(this.rate) ?? [];
    const seconds = Number(periods) * (SECONDS[unit.charAt(0)] ?? NaN);
    if (!(seconds <= MAX_WINDOW_SECONDS)) {
      throw new Error(`${name} has the rate "${this.rate}". Write one like "60/min" or "1/day", of up to 24 days.`);
    }
    if (!this.scope) throw new Error(`${name} needs a scope: new ${name}({ scope: 'uploads', rate: '10/min' }).`);
    return (this.#quota = { limit: Number(limit), seconds });
  }

  async wait(request: RestRequest, store: ThrottleStore): Promise<number> {
    const key = await this.key(request);
    if (key === null) return 0;
    const { limit, seconds } = this.quota();
    const { count, secondsLeft } = await store.increment(`throttle:${this.scope}:${limit}/${seconds}:${key}`, seconds);
    return count <= limit ? 0 : Math.max(secondsLeft, 1);
  }
}

function callerOf(request: RestRequest): string {
  const { ip, environment } = request;
  if (request.isAuthenticated()) return `user:${idOf(request.user, environment.users)}`;
  return `ip:${ip?.replace(/^::ffff:(?=\d+\.)/, '')}`;
}

/** Limits anonymous requests by address, and lets users through. */
export class AnonRateThrottle extends RateThrottle {
  constructor(options: RateThrottleOptions = {}) {
    super({ scope: 'anon', ...options });
  }

  key(request: RestRequest): string | null {
    return request.isAuthenticated() ? null : callerOf(request);
  }
}

/** Limits each user, and anonymous requests by address. */
export class UserRateThrottle extends RateThrottle {
  constructor(options: RateThrottleOptions = {}) {
    super({ scope: 'user', ...options });
  }

  key(request: RestRequest): string | null {
    return callerOf(request);
  }
}

/** Like `UserRateThrottle`, with a quota for each scope. */
export class ScopedRateThrottle extends RateThrottle {
  key(request: RestRequest): string | null {
    return callerOf(request);
  }
}
