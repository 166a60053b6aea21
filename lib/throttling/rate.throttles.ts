import type { RestRequest } from '../http/request.js';
import { idOf } from '../http/user.js';
import type { Throttle, ThrottleStore } from './throttle.js';

export interface RateThrottleOptions {
  /** The number of requests allowed per period, such as `60/min`, `1/day` or `10/5min`. */
  rate?: string;
  /** The name of the quota. Throttles that have the same scope and the same rate share their counts. */
  scope?: string;
}

const RATE = /^(\d+) ?\/ ?([1-9]\d*)? ?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)$/;
const SECONDS_PER_UNIT: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };
// The memory store expires keys with timers, and Node's timers can't wait much longer than 24 days.
const MAX_WINDOW_SECONDS = 24 * 86_400;

/**
 * The base class of fixed-window throttles. It allows `rate` requests for each key, in a window that starts with the
 * key's first request. Extend it and implement `key`.
 *
 * @example
 * ```ts
 * class ProjectThrottle extends RateThrottle {
 *   override scope = 'project';
 *   override rate = '100/min';
 *
 *   key({ params }: RestRequest) {
 *     return typeof params.project === 'string' ? params.project : null;
 *   }
 * }
 * ```
 */
export abstract class RateThrottle implements Throttle {
  readonly rate: string;
  readonly scope: string;
  #quota: { limit: number; seconds: number } | undefined;

  constructor({ rate = '', scope = '' }: RateThrottleOptions = {}) {
    this.rate = rate;
    this.scope = scope;
  }

  /**
   * Returns the key to count the request under, such as a user id, or null to allow the request without counting it.
   */
  abstract key(request: RestRequest): string | null | Promise<string | null>;

  /**
   * @internal Parses `rate` on first use, because a subclass may set it after this class's constructor has run. Throws
   * if the rate is invalid or the scope is missing.
   */
  quota(): { limit: number; seconds: number } {
    if (this.#quota) return this.#quota;
    const { name } = this.constructor;
    const [, limit, periods = 1, unit = ''] = RATE.exec(this.rate) ?? [];
    const seconds = Number(periods) * (SECONDS_PER_UNIT[unit.charAt(0)] ?? NaN);
    if (!(seconds <= MAX_WINDOW_SECONDS)) {
      throw new Error(
        `${name} has the rate "${this.rate}", which is invalid. Use a rate such as "60/min" or "1/day", with a period of at most 24 days.`,
      );
    }
    if (!this.scope) throw new Error(`${name} needs a scope: new ${name}({ scope: 'uploads', rate: '10/min' }).`);
    this.#quota = { limit: Number(limit), seconds };
    return this.#quota;
  }

  async wait(request: RestRequest, store: ThrottleStore): Promise<number> {
    const key = await this.key(request);
    if (key === null) return 0;
    const { limit, seconds } = this.quota();
    const { count, secondsLeft } = await store.increment(`throttle:${this.scope}:${limit}/${seconds}:${key}`, seconds);
    return count <= limit ? 0 : Math.max(secondsLeft, 1);
  }
}

/** Identifies the caller by user id, or by IP address if anonymous. An IPv4-mapped IPv6 address counts as IPv4. */
function callerKey(request: RestRequest): string {
  const { ip, environment } = request;
  if (request.isAuthenticated()) return `user:${idOf(request.user, environment.users)}`;
  return `ip:${ip?.replace(/^::ffff:(?=\d+\.)/, '')}`;
}

/**
 * Limits anonymous requests by IP address. Authenticated requests are not limited.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ throttles: [new AnonRateThrottle({ rate: '20/min' })] });
 * ```
 */
export class AnonRateThrottle extends RateThrottle {
  constructor(options: RateThrottleOptions = {}) {
    super({ scope: 'anon', ...options });
  }

  key(request: RestRequest): string | null {
    return request.isAuthenticated() ? null : callerKey(request);
  }
}

/**
 * Limits authenticated requests by user, and anonymous requests by IP address.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ throttles: [new UserRateThrottle({ rate: '1000/day' })] });
 * ```
 */
export class UserRateThrottle extends RateThrottle {
  constructor(options: RateThrottleOptions = {}) {
    super({ scope: 'user', ...options });
  }

  key(request: RestRequest): string | null {
    return callerKey(request);
  }
}

/**
 * Works like `UserRateThrottle`, but requires a `scope`, so that a part of the API can have its own quota.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseThrottles(new ScopedRateThrottle({ scope: 'articles', rate: '30/min' }))
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export class ScopedRateThrottle extends RateThrottle {
  key(request: RestRequest): string | null {
    return callerKey(request);
  }
}
