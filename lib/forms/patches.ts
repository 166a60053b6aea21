import type { Data } from '../http/records.js';

const bases = new WeakMap<object, Data>();

/** Notes that an object is a stored one with some keys changed, so that a save can write just those. */
export function markPatched<T extends object>(patched: T, base: Data | undefined): T {
  if (base) bases.set(patched, base);
  return patched;
}

export function baseOf(value: unknown): Data | undefined {
  return bases.get(value as object);
}
