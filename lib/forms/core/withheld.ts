/**
 * Tracks the properties that have been removed from an object because the caller may not read them. A form leaves such
 * a property out of its output, even if the field has a default.
 */

import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord, type Data } from '../../http/records.js';

const withheldKeys = createPrivateTag<ReadonlySet<string>>();

export function withhold(object: Data, key: string): void {
  delete object[key];
  // A getter of the object's class would still give the value.
  if (key in object) Object.defineProperty(object, key, { value: undefined, writable: true, configurable: true });
  withheldKeys.set(object, new Set(withheldKeys.get(object)).add(key));
}

/** Whether the property at a path, or an object on the way to it, has been withheld. */
export function isPathWithheld(object: unknown, [key, ...rest]: readonly string[]): boolean {
  if (key === undefined || !isRecord(object)) return false;
  return withheldKeys.get(object)?.has(key) === true || (rest.length > 0 && isPathWithheld(object[key], rest));
}

/** Makes `to` count the same properties as withheld that `from` does. */
export function copyWithheld(from: object, to: object): void {
  withheldKeys.set(to, withheldKeys.get(from));
}
