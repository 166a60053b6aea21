/**
 * Records where parsed data came from, so that forms know whether to convert its strings to other types. This metadata
 * is stored outside the data, so that the data stays plain and the app can pass it to any form.
 */

/** An input format in which every value is a string. A form's fields convert the strings to their own types. */
export type TextSource = 'form' | 'query' | 'xml';

const sources = new WeakMap<object, TextSource>();

/** Records that parsed data came from a text-only format, and returns the data. */
export function markSource<T>(data: T, source: TextSource): T {
  if (typeof data === 'object' && data !== null) sources.set(data, source);
  return data;
}

/** Returns the text-only format that data came from. Returns undefined for typed data, such as parsed JSON. */
export function sourceOf(data: unknown): TextSource | undefined {
  if (typeof data !== 'object' || data === null) return undefined;
  return sources.get(data) ?? (data instanceof URLSearchParams ? 'form' : undefined);
}

const jsonParts = new WeakMap<object, ReadonlySet<string>>();

/** Records the keys of a multipart form for which every part has a JSON content type. */
export function markJsonParts<T extends object>(form: T, keys: ReadonlySet<string>): T {
  if (keys.size > 0) jsonParts.set(form, keys);
  return form;
}

export function jsonPartsOf(form: object): ReadonlySet<string> | undefined {
  return jsonParts.get(form);
}

const typed = new WeakSet<object>();

/** Marks a list or an object that was sent as JSON inside a form. Its values need no conversion from strings. */
export function markTyped<T>(value: T): T {
  if (typeof value === 'object' && value !== null) typed.add(value);
  return value;
}

export function isTyped(value: unknown): boolean {
  return typeof value === 'object' && value !== null && typed.has(value);
}

const nested = new WeakSet<object>();

/**
 * Marks form data whose flat keys have already been expanded into nested objects. Any dots and brackets that remain in
 * its keys are literal characters.
 */
export function markNested(data: unknown): void {
  if (typeof data === 'object' && data !== null) nested.add(data);
}

export function isNested(data: unknown): boolean {
  return typeof data === 'object' && data !== null && nested.has(data);
}
