import { Throttled } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import type { Throttle, ThrottleStore } from './throttle.js';

/**
 * Throws `Throttled`, with the longest wait, if any throttle rejects the request. Every throttle counts the request,
 * even if another one rejects it.
 */
export async function checkThrottles(
  throttles: readonly Throttle[],
  request: RestRequest,
  store: ThrottleStore,
): Promise<void> {
  const waits = await Promise.all(throttles.map(async (throttle) => throttle.wait(request, store)));
  const rejections = waits.filter((wait) => wait !== 0);
  if (rejections.length === 0) return;
  if (!rejections.every((wait) => typeof wait === 'number' && wait > 0)) {
    throw new Error("A throttle's wait() must return the seconds to wait, or 0 to allow the request.");
  }
  throw new Throttled(Math.max(...rejections));
}
