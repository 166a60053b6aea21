/** The `Paginator` interface, and the steps that the built-in paginators share. */

import type { Page } from '../http/page.js';
import { extended } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { withQuery } from '../http/urls.js';
import { stableOrdering, type Ordering, type RowQuery, type RowSource } from './row-source.js';

/** A list to paginate: an array, or a storage to query. */
export type Rows<Row, Scope> = readonly Row[] | RowSource<Row, Scope>;

/**
 * Splits a list into pages. Pass one as a viewset's `pagination` option, or call `paginate` in a view.
 *
 * @example
 * ```ts
 * const numbered = new PageNumberPagination({ pageSize: 50, pageSizeQueryParam: null });
 *
 * const withTotalPages: Paginator = {
 *   parameters: numbered.parameters,
 *   counts: true,
 *   async paginate(request, rows, query) {
 *     const page = await numbered.paginate(request, rows, query);
 *     return { ...page, totalPages: Math.ceil((page.count ?? 0) / 50) };
 *   },
 * };
 * ```
 */
export interface Paginator {
  /** The names and types of the query parameters that the paginator reads. They appear in the OpenAPI document. */
  readonly parameters: Readonly<Record<string, 'integer' | 'string'>>;
  /** Whether each page has a `count` of the whole list. */
  readonly counts: boolean;
  /** @internal The order that the paginator uses if the query has none. */
  readonly ordering?: readonly Ordering[];
  /** Returns the page that the request asks for. If `rows` is a storage, `query` selects and sorts its rows. */
  paginate<Row, Scope>(
    request: RestRequest,
    rows: Rows<Row, Scope>,
    query?: RowQuery<NoInfer<Scope>>,
  ): Promise<Page<Row>>;
}

export interface PageSizeOptions {
  /** The number of rows on a page, unless the client asks for another number. The default is 20. */
  pageSize?: number;
  /** The query parameter with which a client sets the page size, or null to allow none. The default is `page_size`. */
  pageSizeQueryParam?: string | null;
  /** The largest page size. A larger request is reduced to it. The default is 100, or `pageSize` if that is larger. */
  maxPageSize?: number;
}

/** Decides the size of a request's page. */
export class PageSize {
  readonly parameters: Paginator['parameters'];
  readonly #parameter: string | null;
  readonly #defaultSize: number;
  readonly #maxSize: number;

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
    this.#defaultSize = pageSize;
    this.#maxSize = maxPageSize;
  }

  /** A requested size that is zero or not a whole number is ignored. */
  for(request: RestRequest): number {
    const requested = this.#parameter === null ? undefined : parseWholeNumber(parameterOf(request, this.#parameter));
    return Math.min(requested || this.#defaultSize, this.#maxSize);
  }
}

/** Returns the last value of a query parameter, or undefined if it is absent or empty. */
export function parameterOf(request: RestRequest, name: string): string | undefined {
  return request.queryParams.getAll(name).at(-1) || undefined;
}

/** Returns undefined unless the text is a non-negative integer. A huge one is reduced to the largest safe integer. */
export function parseWholeNumber(text: string | undefined): number | undefined {
  if (text === undefined || !/^\s*\+?\d+\s*$/.test(text)) return undefined;
  return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
}

/** Returns the request's own absolute URL with some query parameters changed. Undefined removes a parameter. */
export function linkTo(request: RestRequest, changes: Readonly<Record<string, string | number | undefined>>): string {
  return request.buildAbsoluteUri(withQuery(request.url, changes));
}

/** `Array.isArray`, which does not narrow a readonly array by itself. */
export function isArray<Row, Scope>(rows: Rows<Row, Scope>): rows is readonly Row[] {
  return Array.isArray(rows);
}

export async function countRows<Row, Scope>(rows: Rows<Row, Scope>, query: RowQuery<Scope>): Promise<number> {
  return isArray(rows) ? rows.length : rows.count(query);
}

/** Returns up to `limit` rows from `offset` on, and the length of the whole list. Pass `knownCount` to save a query. */
export async function readSlice<Row, Scope>(
  rows: Rows<Row, Scope>,
  query: RowQuery<Scope>,
  offset: number,
  limit: number,
  knownCount?: number,
): Promise<{ count: number; results: Row[] }> {
  if (isArray(rows)) return { count: rows.length, results: rows.slice(offset, offset + limit) };
  const sliceQuery = extended(query, { ordering: stableOrdering(query.ordering, rows), offset, limit });
  const slice = knownCount === undefined ? await rows.findCounted?.(sliceQuery) : undefined;
  const count = knownCount ?? slice?.count ?? (await rows.count(query));
  if (slice) return { count, results: slice.rows };
  const isWithinList = offset === 0 || offset < count;
  return { count, results: isWithinList ? await rows.find(sliceQuery) : [] };
}
