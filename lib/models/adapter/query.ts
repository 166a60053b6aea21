import type { Position } from '../../pagination/row-source.js';
import type { Column, Relation, Row } from './metadata.js';

/** A column, or the number of a to-many relation's rows, at the end of some to-one relations. */
export type Operand = { readonly via: readonly Relation[] } & (
  | { readonly column: Column }
  | { readonly count: Relation }
);

export type Comparison = 'in' | 'gt' | 'gte' | 'lt' | 'lte' | 'null' | 'iexact' | 'icontains' | 'istartswith';

export type Condition =
  | { readonly and: readonly Condition[] }
  | { readonly or: readonly Condition[] }
  | { readonly not: Condition }
  /** Some related row that is not soft-deleted meets `where`. */
  | { readonly some: Relation; readonly via: readonly Relation[]; readonly where: Condition }
  /** The value of `in` is a list. With `isPosition`, values are from `Found.positions` rather than from rows. */
  | { readonly operand: Operand; readonly is: Comparison; readonly value?: unknown; readonly isPosition?: boolean }
  /** The app's own, in the ORM's terms. */
  | { readonly scope: unknown };

/** What is loaded with each row. */
export interface Include {
  /** To-many rows come in the order of their keys. */
  readonly relations: ReadonlyMap<Relation, Include>;
  /** By the property that each is put in. */
  readonly counts: ReadonlyMap<string, Relation>;
  /** Whether `recordEtagColumns` is told all that the row stores. */
  readonly withEtagColumns?: boolean;
}

/** A connection of the ORM's, in a transaction or about to run one statement. */
export type Connection = object;

export interface ReadOptions {
  readonly connection?: Connection;
  /** Whether it is read for a write, so that no replica will do. */
  readonly usePrimary?: boolean;
}

export interface SelectQuery extends ReadOptions {
  readonly where: Condition;
  readonly include?: Include;
  /** Null sorts after every value. */
  readonly order?: readonly { readonly operand: Operand; readonly descending: boolean }[];
  /** Whether a cursor may go on from one of the rows, so that their `positions` are needed. */
  readonly withPositions?: boolean;
  readonly offset?: number;
  /** Even with 0, the database is given `where`, and may refuse its values. */
  readonly limit?: number;
  /** Whether their `count` is wanted too. */
  readonly withCount?: boolean;
  readonly withDeleted?: boolean;
  /** The rows exactly as stored: with hidden columns and foreign keys, and untouched by the app's listeners. */
  readonly raw?: boolean;
  /** Until the transaction ends. */
  readonly forUpdate?: boolean;
}

export interface SelectResult {
  readonly rows: Row[];
  /** Each row's exact values in `order`, if it `withPositions`. */
  readonly positions: readonly Position[];
  /** Of all that `where` matches, if it `withCount` and the same statement could tell. */
  readonly count?: number;
}
