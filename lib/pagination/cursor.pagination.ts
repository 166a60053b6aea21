import { NotFound } from '../http/exceptions.js';
import type { Page } from '../http/page.js';
import { extended } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import {
  isArray,
  linkTo,
  PageSize,
  parameterOf,
  type PageSizeOptions,
  type Paginator,
  type Rows,
} from './paginator.js';
import {
  positionFromProperties,
  stableOrdering,
  toOrdering,
  type Ordering,
  type Position,
  type RowQuery,
} from './row-source.js';

export interface CursorOptions extends PageSizeOptions {
  /**
   * The order to use if the query has none, such as `-createdAt`. The default is the primary key. The items of an array
   * are taken to have their primary key in `id`.
   */
  ordering?: string | readonly string[];
}

interface Cursor {
  /** The position of the row next to the page. That row is not on the page itself. */
  readonly position: Position;
  /** Whether the page is before that row, as it is for a `previous` link. */
  readonly isBackwards: boolean;
}

/**
 * Paginates with an opaque `?cursor=`. Each page starts after a certain row instead of at an offset, so rows that are
 * added between two requests do not shift the pages. Pages have no `count`, and an invalid cursor is a 404.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * class ArticlesController extends ModelViewSet(ArticleSerializer, {
 *   pagination: new CursorPagination({ pageSize: 20, ordering: '-id' }),
 * }) {}
 * ```
 */
export class CursorPagination implements Paginator {
  readonly parameters: Paginator['parameters'];
  readonly counts: boolean = false;
  readonly #size: PageSize;
  /** @internal */
  readonly ordering: readonly Ordering[];

  constructor(options: CursorOptions = {}) {
    this.#size = new PageSize(options);
    this.ordering = [options.ordering ?? []].flat().map(toOrdering);
    this.parameters = { cursor: 'string', ...this.#size.parameters };
  }

  async paginate<Row, Scope>(
    request: RestRequest,
    rows: Rows<Row, Scope>,
    query: RowQuery<NoInfer<Scope>> = {},
  ): Promise<Page<Row>> {
    const size = this.#size.for(request);
    const requestedOrdering = query.ordering?.length ? query.ordering : this.ordering;
    const listOrdering = stableOrdering(requestedOrdering, isArray(rows) ? { primaryKey: 'id' } : rows);
    const cursor = decodeCursor(parameterOf(request, 'cursor'), listOrdering);
    const isBackwards = cursor?.isBackwards ?? false;
    // A previous page is read in reverse order, starting at the cursor, and is turned around at the end.
    const ordering = listOrdering.map(({ field, descending }) => ({ field, descending: descending !== isBackwards }));

    // Reading one extra row shows whether there is a further page.
    const pageQuery = extended(query, { ordering, after: cursor?.position, limit: size + 1 });
    const found = isArray(rows) ? findInArray(rows, pageQuery) : await rows.find(pageQuery);
    const results = found.slice(0, size);

    const linkFrom = (row: Row | undefined, isLinkBackwards: boolean): string => {
      // An empty page has no row to start from, so its link starts where its own cursor did.
      const position = row === undefined && cursor ? cursor.position : positionOf(row, rows, ordering);
      return linkTo(request, { cursor: encodeCursor({ position, isBackwards: isLinkBackwards }, listOrdering) });
    };
    const onwardLink = found.length > size ? linkFrom(results.at(-1), isBackwards) : null;
    const returnLink = cursor ? linkFrom(results[0], !isBackwards) : null;
    return isBackwards
      ? { next: returnLink, previous: onwardLink, results: results.reverse() }
      : { next: onwardLink, previous: returnLink, results };
  }
}

export function invalidCursor(): NotFound {
  return new NotFound('Invalid cursor');
}

function positionOf<Row, Scope>(row: Row | undefined, rows: Rows<Row, Scope>, ordering: readonly Ordering[]): Position {
  const exactPosition = row === undefined || isArray(rows) ? undefined : rows.positionOf?.(row);
  return exactPosition ?? positionFromProperties(row, ordering);
}

/** A cursor includes its ordering, so that it is rejected if a client sends it with a different `?ordering=`. */
function signatureOf(ordering: readonly Ordering[]): string {
  return ordering.map(({ field, descending }) => (descending ? `-${field}` : field)).join();
}

function encodeCursor({ position, isBackwards }: Cursor, ordering: readonly Ordering[]): string {
  return Buffer.from(JSON.stringify([signatureOf(ordering), isBackwards, ...position])).toString('base64url');
}

/** Returns undefined if the request has no cursor. Throws a 404 if the cursor is malformed or for another ordering. */
function decodeCursor(text: string | undefined, ordering: readonly Ordering[]): Cursor | undefined {
  if (text === undefined) return undefined;
  try {
    const [signature, isBackwards, ...position] = JSON.parse(Buffer.from(text, 'base64url').toString()) as unknown[];
    if (signature === signatureOf(ordering) && position.length === ordering.length && position.every(isPositionValue)) {
      return { position, isBackwards: isBackwards === true };
    }
  } catch {
    // The text is not a JSON array, which is reported like any other invalid cursor.
  }
  throw invalidCursor();
}

/** `JSON.parse` reads `1e999` as Infinity, which `encodeCursor` can never have written. */
function isPositionValue(value: unknown): value is Position[number] {
  return typeof value === 'number' ? Number.isFinite(value) : value === null || typeof value !== 'object';
}

/** Does for an array what `RowSource.find` does for a storage. Throws if two items have the same position. */
function findInArray<Row>(rows: readonly Row[], { ordering = [], after, limit }: RowQuery): Row[] {
  const sorted = rows
    .map((row) => ({ row, position: positionFromProperties(row, ordering) }))
    .toSorted((a, b) => comparePositions(a.position, b.position, ordering));
  const hasTie = sorted.some(({ position }, index) => {
    const previous = sorted[index - 1];
    return previous !== undefined && comparePositions(position, previous.position, ordering) === 0;
  });
  if (hasTie) {
    throw new Error('CursorPagination needs items that differ in their id, or in the fields of its ordering.');
  }
  return sorted
    .filter(({ position }) => !after || comparePositions(position, after, ordering) > 0)
    .slice(0, limit)
    .map(({ row }) => row);
}

function comparePositions(a: Position, b: Position, ordering: readonly Ordering[]): number {
  for (const [index, { descending }] of ordering.entries()) {
    const left = a[index] ?? null;
    const right = b[index] ?? null;
    if (left === right) continue;
    // Null is greater than every other value.
    const isLeftGreater = left === null || (right !== null && left > right);
    const ascendingResult = isLeftGreater ? 1 : -1;
    return descending ? -ascendingResult : ascendingResult;
  }
  return 0;
}
