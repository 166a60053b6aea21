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
