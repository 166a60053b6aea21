import { Throttled } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import type { Throttle, ThrottleStore } from './throttle.js';

/** Throws `Throttled` if one refuses. Every throttle counts the request, even once one has refused it. */
export async function checkThrottles(
  throttles: readonly Throttle[],
  request: RestRequest,
  store: ThrottleStore,
): Promise<void> {
  const waits = await Promise.all(throttles.map(async (throttle) => throttle.wait(request, store)));
  const failures = waits.filter((wait) => wait !== 0);
  if (failures.length === 0) return;
  if (!failures.every((wait) => typeof wait === 'number' && wait > 0)) {
    throw new Error("A throttle's wait() must return the seconds to wait, or 0 to let the request in.");
  }
  throw new Throttled(Math.max(...failures));
}
