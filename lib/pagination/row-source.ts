export interface Ordering {
  /** A property of the row. */
  readonly field: string;
  readonly descending: boolean;
}

/** A row's value for each field of an ordering. */
export type Position = readonly (string | number | boolean | null)[];

/** Which rows, in what order. Every part is optional, and all that are present apply. */
export interface RowQuery<Scope = unknown> {
  /** The rows that the request may see, in the storage's own terms. */
  readonly scope?: Scope;
  /** Cleaned values that properties must equal. A list matches any of its values. */
  readonly filters?: Readonly<Record<string, unknown>>;
  /** Each term must be in one of the fields, as plain text, in any letter case. */
  readonly search?: { readonly terms: readonly string[]; readonly fields: readonly string[] };
  /** Null sorts after every value. */
  readonly ordering?: readonly Ordering[];
  /** Only rows that the ordering puts after this position. It comes from the client. */
  readonly after?: Position;
  readonly offset?: number;
  readonly limit?: number;
}

/** What a paginator needs of a table. */
export interface RowSource<Row, Scope = unknown> {
  /** The property that tells rows apart, and so breaks ties in every ordering. */
  readonly primaryKey: string;
  /** @internal In place of `primaryKey`, where no one property tells rows apart. */
  readonly tieBreakers?: readonly string[];
  find(query: RowQuery<Scope>): Promise<Row[]>;
  count(query: RowQuery<Scope>): Promise<number>;
  /** @internal `find`, and `count` too where that comes cheaply with it. */
  findCounted?(query: RowQuery<Scope>): Promise<{ rows: Row[]; count?: number }>;
  /** For a row that `find` gave, where its properties are less exact than what is stored. */
  positionOf?(row: Row): Position | undefined;
}

/** Reads `name` or `-name`. */
export function toOrdering(term: string): Ordering {
  return { field: term.replace(/^-/, ''), descending: term.startsWith('-') };
}

/** Ends an ordering with the primary key, so that no two rows tie. */
export function stableOrdering(
  ordering: readonly Ordering[] | undefined = [],
  source: Pick<RowSource<unknown>, 'primaryKey' | 'tieBreakers'>,
): readonly Ordering[] {
  const descending = ordering.at(-1)?.descending ?? false;
  const missing = (source.tieBreakers ?? [source.primaryKey]).filter(
    (key) => !ordering.some(({ field }) => field === key),
  );
  return [...ordering, ...missing.map((field) => ({ field, descending }))];
}

export function positionFromProperties(row: unknown, ordering: readonly Ordering[]): Position {
  return ordering.map(({ field }) => {
    const value = (row as Record<string, Position[number] | Date | bigint | undefined>)[field] ?? null;
    return value instanceof Date ? value.toISOString() : typeof value === 'bigint' ? String(value) : value;
  });
}
