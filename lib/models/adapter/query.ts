/** The one form in which `models/` asks an ORM adapter for rows. */

import type { Position } from '../../pagination/row-source.js';
import type { Column, Model, Relation, Row } from './metadata.js';

/** A value to compare or sort by: a column, or the size of a to-many relation. `via` are the to-one relations to it. */
export type Operand = {
  readonly via: readonly Relation[];
  /** One condition for each relation of `via`. A related row that doesn't match its condition counts as missing. */
  readonly viaWhere?: readonly Condition[];
} & ({ readonly column: Column } | { readonly count: Relation; readonly where?: Condition });

export type Comparison = 'in' | 'gt' | 'gte' | 'lt' | 'lte' | 'null' | 'iexact' | 'icontains' | 'istartswith';

/** A `WHERE` clause. An empty `and` matches every row, and an empty `or` matches none. */
export type Condition =
  | { readonly and: readonly Condition[] }
  | { readonly or: readonly Condition[] }
  /** If the negated condition contains a scope, a row for which it is unknown (SQL's null) matches the negation. */
  | { readonly not: Condition }
  /** At least one row of the relation `some`, which may be to-one, matches `where` and is not soft-deleted. */
  | { readonly some: Relation; readonly via: readonly Relation[]; readonly where: Condition }
  /** For `in`, the value is a list. With `isPosition`, it comes from `SelectResult.positions` and not from a row. */
  | { readonly operand: Operand; readonly is: Comparison; readonly value?: unknown; readonly isPosition?: boolean }
  | ScopeCondition;

/**
 * A `where` that the app has written in its ORM's own syntax, as a scope or as an access rule. It guards access, so the
 * adapter must throw for one that it can't apply in full, such as one that holds `undefined`, and never match more rows
 * instead.
 */
export interface ScopeCondition {
  readonly scope: unknown;
  /** An access rule can also match a soft-deleted row, though not through a relation whose row is soft-deleted. */
  readonly isRule?: boolean;
}

/** The related data to load with each row. */
export interface Include {
  /**
   * Each relation to load, with the data to load with its rows. To-many rows are sorted by primary key, and leave out
   * soft-deleted rows. A soft-deleted to-one row is loaded as null, and passed to `recordSoftDeletedRelation`.
   */
  readonly relations: ReadonlyMap<Relation, Include>;
  /** The to-many relations to count, by the property that receives each count. */
  readonly counts: ReadonlyMap<string, Relation>;
  /**
   * Also select every stored column, hidden ones too, so that the row's ETag can be computed. The adapter must pass
   * their values to `recordEtagColumns`.
   */
  readonly withEtagColumns?: boolean;
  /** Whether these related rows are loaded only because a URL names them as its parents. Adapters can ignore this. */
  readonly isOnlyForUrls?: boolean;
}

/** The conditions that one query applies to its `Include`, at every depth. They differ from request to request. */
export interface IncludeConditions {
  /** For a to-many relation, the condition that its rows must match to be loaded. */
  readonly loaded: ReadonlyMap<Relation, Condition>;
  /** For a to-many relation, the condition that its rows must match to be counted. */
  readonly counted: ReadonlyMap<Relation, Condition>;
  /**
   * Conditions to select as true or false with each row of a model, if the statement that loads the row can do that. An
   * adapter may ignore these. Otherwise it passes each result to `recordFlag`.
   */
  readonly flags: ReadonlyMap<Model, readonly Condition[]>;
  recordFlag(row: Row, condition: Condition, isMatch: boolean): void;
}

/**
 * The ORM's handle for running statements, usually inside a transaction: a query runner in TypeORM, and a client in
 * Prisma. Only the adapter looks inside it.
 */
export type Connection = object;

export interface ReadOptions {
  /** The connection to read on. Without one, the adapter takes any connection from the pool. */
  readonly connection?: Connection;
  /** Read from the primary and never from a replica, because a write will depend on the result. */
  readonly usePrimary?: boolean;
}

export interface SelectQuery extends ReadOptions {
  readonly where: Condition;
  readonly include?: Include;
  readonly includeConditions?: IncludeConditions;
  /** The sort order, in which null comes after every other value. */
  readonly order?: readonly { readonly operand: Operand; readonly descending: boolean }[];
  readonly offset?: number;
  /** Even with a limit of 0 the query is sent, so that the database can reject an invalid value in `where`. */
  readonly limit?: number;
  /** Also return each row's `positions`, so that a cursor can continue from it. */
  readonly withPositions?: boolean;
  /** Also return `count`, if the same statement can compute it. An adapter may ignore this. */
  readonly withCount?: boolean;
  /** Include soft-deleted rows. */
  readonly withDeleted?: boolean;
  /** Return the rows as they are stored: with hidden columns and foreign keys, and without running load listeners. */
  readonly raw?: boolean;
  /** A hint that `where` names the rows by a unique key, so that its other conditions are evaluated for few rows. */
  readonly namesRows?: boolean;
  /** For `raw` rows: the caller reads only their primary keys, so the adapter may leave out the other columns. */
  readonly keysOnly?: boolean;
  /** Lock the rows until the transaction ends. Locks are taken in primary key order, which avoids deadlocks. */
  readonly forUpdate?: boolean;
  /** For `forUpdate`: the rows must only be kept from changing, so the dialect may take a shared lock. */
  readonly prefersSharedLock?: boolean;
}

export interface SelectResult {
  readonly rows: Row[];
  /** For `withPositions`: each row's exact values for the operands of `order`. Otherwise the list is empty. */
  readonly positions: readonly Position[];
  /** For `withCount`: the number of rows that match `where`, whatever the offset and the limit. */
  readonly count?: number;
}
