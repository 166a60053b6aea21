import type { Data } from '../../http/records.js';

const origins = new WeakMap<object, object>();

/**
 * Marks a cleaned object as a patch, which changes only some keys of a stored object such as a JSON column's value.
 * `origin` records how the patch was cleaned, and the data layer uses it to merge the patch when the row is saved. Does
 * nothing if `origin` is undefined.
 */
export function markAsPatch<T extends object>(patched: T, origin: object | undefined): T {
  if (origin) origins.set(patched, origin);
  return patched;
}

/** Returns the origin that was recorded for a patch, or undefined if the value is not a patch. */
export function patchOriginOf(value: unknown): object | undefined {
  return origins.get(value as Data);
}
