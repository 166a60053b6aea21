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
  /** Such as `-createdAt`, where the query has no ordering. The primary key by default, which for an array is `id`. */
  ordering?: string | readonly string[];
}

interface Cursor {
  readonly position: Position;
  readonly isBackwards: boolean;
}

/** `?cursor=…`. A page starts after a row, not at a number, so rows that are added meanwhile shift nothing. */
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
    const chosen = query.ordering?.length ? query.ordering : this.ordering;
    const forwards = stableOrdering(chosen, isArray(rows) ? { primaryKey: 'id' } : rows);
    const cursor = decode(parameterOf(request, 'cursor'), forwards);
    const isBackwards = cursor?.isBackwards ?? false;
    const ordering = forwards.map(({ field, descending }) => ({ field, descending: descending !== isBackwards }));

    // One row more than the page shows whether there is another page.
    const seek = extended(query, { ordering, after: cursor?.position, limit: size + 1 });
    const found = isArray(rows) ? seekInArray(rows, seek) : await rows.find(seek);
    const results = found.slice(0, size);
    const linkFrom = (row: Row | undefined, backwards: boolean): string => {
      const exact = row === undefined ? cursor?.position : isArray(rows) ? undefined : rows.positionOf?.(row);
      const position = exact ?? positionFromProperties(row, ordering);
      return linkTo(request, { cursor: encode({ position, isBackwards: backwards }, forwards) });
    };
    const onward = found.length > size ? linkFrom(results.at(-1), isBackwards) : null;
    const back = cursor ? linkFrom(results[0], !isBackwards) : null;
    return isBackwards
      ? { next: back, previous: onward, results: results.reverse() }
      : { next: onward, previous: back, results };
  }
}

export const invalidCursor = (): NotFound => new NotFound('Invalid cursor');

const signatureOf = (ordering: readonly Ordering[]): string =>
  ordering.map(({ field, descending }) => (descending ? `-${field}` : field)).join();

function encode({ position, isBackwards }: Cursor, ordering: readonly Ordering[]): string {
  return Buffer.from(JSON.stringify([signatureOf(ordering), isBackwards, ...position])).toString('base64url');
}

function decode(text: string | undefined, ordering: readonly Ordering[]): Cursor | undefined {
  if (text === undefined) return undefined;
  try {
    const [signature, isBackwards, ...position] = JSON.parse(Buffer.from(text, 'base64url').toString()) as unknown[];
    const isPosition = position.length === ordering.length && position.every(isPlainValue);
    if (signature === signatureOf(ordering) && isPosition) {
      return { position: position as Position, isBackwards: isBackwards === true };
    }
  } catch {
    // Not JSON, or not a list.
  }
  throw invalidCursor();
}

/** JSON reads `1e999` as infinite, which no cursor of ours can hold. */
function isPlainValue(value: unknown): boolean {
  return typeof value === 'number' ? Number.isFinite(value) : value === null || typeof value !== 'object';
}

function seekInArray<Row>(rows: readonly Row[], { ordering = [], after, limit }: RowQuery): Row[] {
  const compare = (a: Position, b: Position): number => {
    for (const [index, { descending }] of ordering.entries()) {
      const [left = null, right = null] = [a[index], b[index]];
      if (left !== right) return (left === null || (right !== null && left > right)) === descending ? -1 : 1;
    }
    return 0;
  };
  const placed = rows.map((row) => ({ row, position: positionFromProperties(row, ordering) }));
  const sorted = placed.toSorted((a, b) => compare(a.position, b.position));
  if (sorted.some(({ position }, index) => index > 0 && compare(position, sorted[index - 1]?.position ?? []) === 0)) {
    throw new Error('CursorPagination needs items that differ in their id, or in the fields of its ordering.');
  }
  return sorted
    .filter(({ position }) => !after || compare(position, after) > 0)
    .slice(0, limit)
    .map(({ row }) => row);
}
