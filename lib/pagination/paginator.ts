import type { Page } from '../http/page.js';
import { extended } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { withQuery } from '../http/urls.js';
import { stableOrdering, type Ordering, type RowQuery, type RowSource } from './row-source.js';

export type Rows<Row, Scope> = readonly Row[] | RowSource<Row, Scope>;

/** Cuts a list into pages. */
export interface Paginator {
  /** The query parameters that it reads, for OpenAPI. */
  readonly parameters: Readonly<Record<string, 'integer' | 'string'>>;
  /** Whether its pages have a `count`. */
  readonly counts: boolean;
  /** @internal The order that it falls back on. */
  readonly ordering?: readonly Ordering[];
  /** The page that the request asks for, of an array or of the rows of a storage that `query` picks. */
  paginate<Row, Scope>(
    request: RestRequest,
    rows: Rows<Row, Scope>,
    query?: RowQuery<NoInfer<Scope>>,
  ): Promise<Page<Row>>;
}

export interface PageSizeOptions {
  /** 20 by default. */
  pageSize?: number;
  /** `page_size` by default. With null, clients can't choose. */
  pageSizeQueryParam?: string | null;
  /** The most that a client gets, whatever it asks for. 100 by default, or `pageSize` if that is more. */
  maxPageSize?: number;
}

export class PageSize {
  readonly parameters: Paginator['parameters'];
  readonly #parameter: string | null;
  readonly #usual: number;
  readonly #most: number;

  constructor({
    pageSize = 20,
    pageSizeQueryParam = 'page_size',
    maxPageSize = Math.max(pageSize, 100),
  }: PageSizeOptions) {
    if (![pageSize, maxPageSize].every((size) => Number.isSafeInteger(size) && size > 0)) {
      throw new Error('A page size must be a whole number above zero.');
    }
    this.parameters = pageSizeQueryParam === null ? {} : { [pageSizeQueryParam]: 'integer' };
    this.#parameter = pageSizeQueryParam;
    this.#usual = pageSize;
    this.#most = maxPageSize;
  }

  for(request: RestRequest): number {
    const asked = this.#parameter === null ? undefined : wholeNumber(parameterOf(request, this.#parameter));
    return Math.min(asked || this.#usual, this.#most);
  }
}

export function parameterOf(request: RestRequest, name: string): string | undefined {
  return request.queryParams.getAll(name).at(-1) || undefined;
}

export function wholeNumber(text: string | undefined): number | undefined {
  return text !== undefined && /^\s*\+?\d+\s*$/.test(text)
    ? Math.min(Number(text), Number.MAX_SAFE_INTEGER)
    : undefined;
}

/** This request's own URL, with its prefix, suffix and query, and these parameters changed. */
export function linkTo(request: RestRequest, changes: Readonly<Record<string, string | number | undefined>>): string {
  return request.buildAbsoluteUri(withQuery(request.url, changes));
}

export function isArray<Row, Scope>(rows: Rows<Row, Scope>): rows is readonly Row[] {
  return Array.isArray(rows);
}

export async function countOf<Row, Scope>(rows: Rows<Row, Scope>, query: RowQuery<Scope>): Promise<number> {
  return isArray(rows) ? rows.length : rows.count(query);
}

/** The rows from `offset` on, and how many there are in all. */
export async function sliceOf<Row, Scope>(
  rows: Rows<Row, Scope>,
  query: RowQuery<Scope>,
  offset: number,
  limit: number,
  knownCount?: number,
): Promise<{ count: number; results: Row[] }> {
  if (isArray(rows)) return { count: rows.length, results: rows.slice(offset, offset + limit) };
  const slice = extended(query, { ordering: stableOrdering(query.ordering, rows), offset, limit });
  const found = knownCount === undefined ? await rows.findCounted?.(slice) : undefined;
  const count = knownCount ?? found?.count ?? (await rows.count(query));
  return { count, results: found?.rows ?? (offset === 0 || offset < count ? await rows.find(slice) : []) };
}
