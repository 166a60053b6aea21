import type { Data } from '../../http/records.js';

const origins = new WeakMap<object, object>();

/** Notes where a cleaned object came from, if it is a stored one with some keys changed. A save merges it by that. */
export function markOrigin<T extends object>(patched: T, origin: object | undefined): T {
  if (origin) origins.set(patched, origin);
  return patched;
}

export function originOf(value: unknown): object | undefined {
  return origins.get(value as Data);
}
