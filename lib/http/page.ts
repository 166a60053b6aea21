import { isRecord } from './records.js';

/** One page of a list. */
export interface Page<T = unknown> {
  /** Of the whole list. Cursor pages have none. */
  count?: number;
  next: string | null;
  previous: string | null;
  results: T[];
}

export const PAGE_KEYS: ReadonlySet<string> = new Set(['count', 'next', 'previous', 'results']);

export function hasBothLinks(data: object): boolean {
  return 'next' in data && 'previous' in data;
}

/** A page may have keys of the app's own if it has both links. Otherwise it could be a row with a `results` field. */
export function isPage(data: unknown): data is Page {
  if (!isRecord(data) || !Array.isArray(data.results)) return false;
  return (
    hasBothLinks(data) || (('count' in data || 'next' in data) && Object.keys(data).every((key) => PAGE_KEYS.has(key)))
  );
}
