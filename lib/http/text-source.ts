/** A format that has only text, and so leaves the typing of values to a form's fields. */
export type TextSource = 'form' | 'query' | 'xml';

// Kept beside the data, so that parsed data stays plain and still binds as what it is.
const sources = new WeakMap<object, TextSource>();

export function markSource<T>(data: T, source: TextSource): T {
  if (typeof data === 'object' && data !== null) sources.set(data, source);
  return data;
}

export function sourceOf(data: unknown): TextSource | undefined {
  if (typeof data !== 'object' || data === null) return undefined;
  return sources.get(data) ?? (data instanceof URLSearchParams ? 'form' : undefined);
}

const jsonParts = new WeakMap<object, ReadonlySet<string>>();

/** Notes the keys of a multipart form whose parts all say that they are JSON. */
export function markJsonParts<T extends object>(form: T, keys: ReadonlySet<string>): T {
  if (keys.size > 0) jsonParts.set(form, keys);
  return form;
}

export function jsonPartsOf(form: object): ReadonlySet<string> | undefined {
  return jsonParts.get(form);
}

const typed = new WeakSet<object>();

/** Marks a list or an object that came as JSON among a form's text, and so has its types already. */
export function markTyped<T>(value: T): T {
  if (typeof value === 'object' && value !== null) typed.add(value);
  return value;
}

export function isTyped(value: unknown): boolean {
  return typeof value === 'object' && value !== null && typed.has(value);
}

const nested = new WeakSet<object>();

/** Marks a form's data whose keys have been nested, so that what is left of dots and brackets in them is text. */
export function markNested(data: unknown): void {
  if (typeof data === 'object' && data !== null) nested.add(data);
}

export function isNested(data: unknown): boolean {
  return nested.has(data as object);
}
