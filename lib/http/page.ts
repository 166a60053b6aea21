import { isPlainRecord } from './records.js';

/** One page of a list. */
export interface Page<T = unknown> {
  /** Of the whole list. Cursor pages have none. */
  count?: number;
  next: string | null;
  previous: string | null;
  results: T[];
}

const PAGE_KEYS = new Set(['count', 'next', 'previous', 'results']);

/** Strict about other keys, because a page's envelope is sent without passing through a serializer. */
export function isPage(data: unknown): data is Page {
  return (
    isPlainRecord(data) &&
    Array.isArray(data.results) &&
    ('count' in data || 'next' in data) &&
    Object.keys(data).every((key) => PAGE_KEYS.has(key))
  );
}
