import { isRecord } from './records.js';

/** One page of a list. */
export interface Page<T = unknown> {
  /** The number of items in the whole list. Cursor pagination omits it. */
  count?: number;
  next: string | null;
  previous: string | null;
  results: T[];
}

export const PAGE_KEYS: ReadonlySet<string> = new Set(['count', 'next', 'previous', 'results']);

/** Whether an object has both the `next` and the `previous` property of a page. */
export function hasBothLinks(data: object): boolean {
  return 'next' in data && 'previous' in data;
}

/**
 * Whether a value looks like a page. An object with extra keys counts as a page only if it has both links, because it
 * could otherwise be a row that has a `results` field.
 */
export function isPage(data: unknown): data is Page {
  if (!isRecord(data) || !Array.isArray(data.results)) return false;
  return (
    hasBothLinks(data) || (('count' in data || 'next' in data) && Object.keys(data).every((key) => PAGE_KEYS.has(key)))
  );
}
