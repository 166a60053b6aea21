/** One term of a sort order. */
export interface Ordering {
  /** The property of the row to sort by. */
  readonly field: string;
  readonly descending: boolean;
}

/** A row's place in a sort order: its value for each term of the ordering. A cursor holds one. */
export type Position = readonly (string | number | boolean | null)[];

/** Says which rows a storage should return, and in what order. Every member is optional, and all given ones apply. */
export interface RowQuery<Scope = unknown> {
  /**
   * The result of the viewset's `scope` method: a filter, in the storage's own format, for the rows a request may see.
   */
  readonly scope?: Scope;
  /** Validated values, by the property that must equal them. An array matches any of its values. */
  readonly filters?: Readonly<Record<string, unknown>>;
  /** Each term must occur in at least one of the fields. Terms are plain text, and letter case is ignored. */
  readonly search?: { readonly terms: readonly string[]; readonly fields: readonly string[] };
  /** The sort order, most significant term first. Null sorts after every other value. */
  readonly ordering?: readonly Ordering[];
  /**
   * Return only the rows that `ordering` puts after this position. It comes from a client's cursor, so don't trust it.
   */
  readonly after?: Position;
  /** The number of rows to skip. */
  readonly offset?: number;
  /** The maximum number of rows to return. */
  readonly limit?: number;
}

/** The part of a storage that a paginator reads from. */
export interface RowSource<Row, Scope = unknown> {
  /** The property that identifies a row. It is added to every ordering to break ties. */
  readonly primaryKey: string;
  /** @internal The properties that break ties in place of `primaryKey`, since a model may have no single key. */
  readonly tieBreakers?: readonly string[];
  /** Returns the rows that match the query. */
  find(query: RowQuery<Scope>): Promise<Row[]>;
  /** Returns the number of rows that match the query's `scope`, `filters` and `search`. */
  count(query: RowQuery<Scope>): Promise<number>;
  /** @internal Like `find`, but also returns the result of `count` if that takes no further query. */
  findCounted?(query: RowQuery<Scope>): Promise<{ rows: Row[]; count?: number }>;
  /**
   * Returns the exact position of a row that `find` returned, for a cursor. Implement it if a row's properties are less
   * precise than the stored values, as a `Date` is for a timestamp with microseconds. By default the properties are
   * used.
   */
  positionOf?(row: Row): Position | undefined;
}

/** Parses `name` as an ascending term, and `-name` as a descending one. */
export function toOrdering(term: string): Ordering {
  return { field: term.replace(/^-/, ''), descending: term.startsWith('-') };
}

/** Appends the primary key to an ordering, in the direction of its last term, so that no two rows tie. */
export function stableOrdering(
  ordering: readonly Ordering[] | undefined = [],
  source: Pick<RowSource<unknown>, 'primaryKey' | 'tieBreakers'>,
): readonly Ordering[] {
  const descending = ordering.at(-1)?.descending ?? false;
  const tieBreakers = source.tieBreakers ?? [source.primaryKey];
  const missing = tieBreakers.filter((key) => !ordering.some(({ field }) => field === key));
  return [...ordering, ...missing.map((field) => ({ field, descending }))];
}

/** Reads a row's position from its properties. Dates and bigints become strings, so that a cursor can hold them. */
export function positionFromProperties(row: unknown, ordering: readonly Ordering[]): Position {
  return ordering.map(({ field }) => {
    const value = (row as Record<string, Position[number] | Date | bigint | undefined>)[field] ?? null;
    if (value instanceof Date) return value.toISOString();
    return typeof value === 'bigint' ? String(value) : value;
  });
}
