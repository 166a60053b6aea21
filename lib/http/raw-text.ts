/**
 * Remembers the raw text of unquoted YAML scalars. YAML parses `1.10` as the number 1.1, but a text field needs
 * "1.10". The parser records the text here, and `restoreRawText` reads it when a form is cleaned.
 */
import { setOwn } from './records.js';

/** A number, a boolean or a null that was written without quotes, and so may have been meant as text. */
export class UnquotedScalar {
  constructor(
    readonly value: number | boolean | null,
    readonly text: string,
  ) {}
}

/**
 * The raw text of the scalars in a list or an object, by key. It is stored outside the data so that the data stays
 * plain. A scalar is recorded only if `String(value)` differs from its text. Null marks a container that has no such
 * scalar itself, but does have an unquoted scalar at some depth.
 */
const rawScalars = new WeakMap<object, Record<string, UnquotedScalar> | null>();

/** Records the raw text of an item that the parser is adding to a list or an object. Returns the value to store. */
export function recordRawText(container: object, key: string | number, item: unknown): unknown {
  if (!(item instanceof UnquotedScalar)) {
    if (hasRawText(item)) markContainer(container);
    return item;
  }
  if (item.value === null) return null;
  if (String(item.value) === item.text) markContainer(container);
  else recordScalar(container, key, item);
  return item.value;
}

function markContainer(container: object): void {
  if (!rawScalars.has(container)) rawScalars.set(container, null);
}

function recordScalar(container: object, key: string | number, scalar: UnquotedScalar): void {
  let scalars = rawScalars.get(container);
  if (!scalars) {
    scalars = {};
    rawScalars.set(container, scalars);
  }
  if (typeof key === 'number') scalars[key] = scalar;
  else setOwn(scalars, key, scalar);
}

/** Whether a parsed list or object contains an unquoted number or boolean at any depth. */
export function hasRawText(container: unknown): container is object {
  return typeof container === 'object' && container !== null && rawScalars.has(container);
}

/** Returns the raw text of a container's value. If the app has replaced the parsed value, returns `String(value)`. */
export function rawTextOf(container: object, key: string | number, value: number | boolean): string {
  const scalar = rawScalars.get(container)?.[key];
  return scalar && Object.is(scalar.value, value) ? scalar.text : String(value);
}
