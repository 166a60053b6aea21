/**
 * The operations that an ORM adapter must implement. This interface is private to the package.
 *
 * An adapter has four parts: a `Model` for each of the app's models (see `metadata.ts`), a `ModelAdapter` for each
 * model, a `DatabaseAdapter` for each database, and a subclass of `AbstractModelSerializer` that finds the model.
 * Validation, children, relations, ETags and error messages are implemented once, in `models/`, on top of these.
 *
 * Every operation must go through the app's ORM far enough that the app's listeners, extensions and transaction apply.
 * An adapter lets a driver's error through unchanged, and explains it in `parseError`.
 */

import type { Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from './metadata.js';
import type { Condition, Connection, Include, ReadOptions, SelectQuery, SelectResult } from './query.js';

/** The insert or update of one row. `describeWrite` creates it, and no code modifies it. */
export interface RowWrite {
  /** The data as the serializer gave it, by property. `values`, `links` and `children` are its three parts. */
  readonly data: Data;
  /** The values for the row's own table: its columns, and the relations whose foreign key it holds. */
  readonly values: Data;
  /** For each other relation, all the existing rows that it should hold. The caller writes these after the row. */
  readonly links: ReadonlyMap<Relation, readonly Row[]>;
  /** For each relation with the `children` option, the data of all its children. The caller writes these too. */
  readonly children: ReadonlyMap<Relation, readonly Data[]>;
  /** The row to update, as the app has it. An insert has none. */
  readonly instance?: Row;
  /**
   * A raw copy of `instance` that was read under a lock. If it is present, the adapter writes only the values that
   * differ from it. An update always has one, unless the adapter's `canAutocommit` has accepted the update.
   */
  readonly locked?: Row;
  /** For an update without `locked`: a condition that the `UPDATE` statement must check. See `canWriteWithin`. */
  readonly within?: Condition;
  /** Asks the adapter to return the written row, as `WriteResult.returned`. See `canReturn`. */
  readonly returning?: Include;
  /** Whether a child that is written before this row has changed, which advances this row's version. */
  readonly hasChangedChild?: boolean;
  /** Marks a child that the caller may not update. It may be sent back as it is, but any change is a 403. */
  readonly mustNotChange?: boolean;
}

export interface RowUpdate extends RowWrite {
  readonly instance: Row;
}

export interface WriteResult {
  /**
   * The write, with the `links` that the caller must still write. The app's hooks may have added links, and the
   * adapter leaves out those that it has written itself.
   */
  readonly write: RowWrite;
  /** For an insert, the new row with its primary key. For an update, `locked` or else `instance`. */
  readonly row: Row;
  /** False for an update that had no changed value, and so sent no statement. */
  readonly wroteColumns: boolean;
  /**
   * For a write with `returning`: the row as `select` would load it, but with only the foreign keys of its relations.
   */
  readonly returned?: Row;
  /**
   * Runs the app's after-insert or after-update hooks, and returns the write's `values` as the hooks have left them.
   * The caller calls it after writing the row's links and children, so that the hooks can see those.
   */
  readonly runAfterHooks?: () => Promise<Data>;
}

/** New values by column. A value that is a function returns SQL, which the app or the adapter has written. */
export type ColumnValues = ReadonlyMap<Column, unknown>;

/** The columns that an update changes in one row. */
export interface ChangeSet {
  readonly row: Row;
  readonly columns: ColumnValues;
  /** A condition that the row must also match. */
  readonly within?: Condition;
}

/** A row and a related row, which one row of a junction table connects. */
export type Link = readonly [row: Row, related: Row];

export interface RemoveOptions {
  /** Set the model's `deletedAt` column instead of deleting the rows. */
  readonly isSoft: boolean;
  /** For the removal of one row: a condition that the statement must check. See `canWriteWithin`. */
  readonly within?: Condition;
}

/** Runs the queries of one model. */
export interface ModelAdapter extends ModelOptimisations {
  /** Loads rows. The adapter applies the model's `discriminatorCondition` and leaves out soft-deleted rows. */
  select(query: SelectQuery): Promise<SelectResult>;
  /** Counts the rows that `select` would return for this condition. */
  count(where: Condition, options: ReadOptions): Promise<number>;
  /** Whether a `where` in the ORM's syntax matches every row only because it is empty, as `{}` and `[{}]` do. */
  isEmptyWhere(where: object): boolean;
  /** Returns the parts of a `where` that has alternatives or several operands, and undefined for any other. */
  splitWhere(where: unknown): { readonly operator: 'and' | 'or'; readonly parts: readonly unknown[] } | undefined;
  /** Returns the `where` that another `where` requires of a to-one relation's row, if it has one at its top level. */
  relatedWhereIn(where: unknown, relation: Relation): unknown;
  /** Inserts the write's `values`. */
  insert(write: RowWrite, connection: Connection): Promise<WriteResult>;
  /** Writes the changed `values` and advances the version columns. Throws `NotFound` if the row was not updated. */
  update(write: RowUpdate, connection: Connection): Promise<WriteResult>;
  /**
   * Writes exactly these columns and advances the version columns, without running the app's listeners if the ORM
   * allows that. A change set with no columns only advances the version.
   */
  rawUpdate(changes: readonly ChangeSet[], connection: Connection): Promise<void>;
  /** Deletes rows, with their links in junction tables, and returns the number of rows that it deleted. */
  remove(rows: readonly Row[], connection: Connection, options: RemoveOptions): Promise<number>;
  /** Adds links to a many-to-many relation. */
  link(relation: Relation, links: readonly Link[], connection: Connection): Promise<void>;
  /** Removes links from a many-to-many relation. */
  unlink(relation: Relation, links: readonly Link[], connection: Connection): Promise<void>;
  /**
   * Whether the app's code, such as a Prisma extension, may hide rows from `select` or turn `remove` into a soft
   * delete. An adapter for which this is true must implement `countStillStored`.
   */
  readonly mayHideRows: boolean;
  /** Counts how many of these rows are still in the table, hidden or not. */
  countStillStored?(rows: readonly Row[], connection: Connection): Promise<number>;
}

/** Each of these members saves statements. An adapter that has none of them is slower, and still correct. */
export interface ModelOptimisations {
  /**
   * Whether the adapter can do this in one atomic call, without a transaction around it and without a `locked` row.
   * For an insert or an update, `write` is given. Such a write returns no `runAfterHooks`.
   */
  canAutocommit?(operation: 'insert' | 'update' | 'remove', write?: RowWrite): boolean;
  /**
   * Whether this scope can be a write's `within` condition, so that no separate statement need check it. That is safe
   * only if the scope names nothing but the row's own columns. After waiting for a lock, a database compares those
   * columns again, but a subquery may still see other rows as they were before the wait.
   */
  canWriteWithin?(scope: unknown): boolean;
  /** Whether a write can return its row, and related rows that were loaded before the write can complete `include`. */
  canReturn?(include: Include): boolean;
  /** Inserts several rows with a few statements. `canAutocommit` has accepted each write. */
  insertMany?(writes: readonly RowWrite[], connection: Connection): Promise<WriteResult[]>;
  /** Updates several rows with a few statements. `canAutocommit` has accepted each write. */
  updateMany?(writes: readonly RowUpdate[], connection: Connection): Promise<WriteResult[]>;
  readonly nestedInserts?: NestedInserts;
}

/** Inserts a row and its children in one atomic call. */
export interface NestedInserts {
  /**
   * Whether `insert` can write children in this relation, whose foreign key is one column that holds the primary key.
   */
  supports(relation: Relation, connection: Connection | undefined): Promise<boolean>;
  /**
   * Inserts the write's `values` and `children`. The write has no links, and each child's data is only its `values`,
   * without a reference to the parent. `isLoaded` says whether the row already has everything in `include`.
   */
  insert(write: RowWrite, include: Include, connection: Connection): Promise<{ row: Row; isLoaded: boolean }>;
}

/** The meaning of a driver's error. */
export interface DatabaseErrorInfo {
  /**
   * The first four are violated constraints. `value` is a value that the column's type can't hold, `conflict` is a
   * deadlock or a serialization failure, and `forbidden` is a row that a row-level security policy has rejected.
   */
  readonly kind: 'unique' | 'foreignKey' | 'notNull' | 'check' | 'value' | 'conflict' | 'forbidden' | 'unavailable';
  /** The table's name in the database, if the error gives it. */
  readonly table?: string;
  /** The columns' names in the database, if the error gives them. */
  readonly columns: readonly string[];
}

/** Manages the connections and transactions of one database. */
export interface DatabaseAdapter {
  /**
   * Runs `work` in a new transaction, which commits unless `work` throws. A read that follows a lock must see the
   * latest committed rows, as it does under `READ COMMITTED`.
   */
  transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T>;
  /** Runs `work` inside a savepoint, so that its failure rolls back only its own writes. */
  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T>;
  /** Returns the connection of a transaction that the app has passed in. Throws if it belongs to another database. */
  connectionOf(transaction: unknown): Connection | undefined;
  /** Returns the connection of the transaction that the app has open in the current async context, if there is one. */
  appConnection(): Connection | undefined;
  /** Whether the database has advisory locks that are released when their transaction ends. */
  readonly hasAdvisoryLocks: boolean;
  /** Takes an advisory lock until the transaction ends. It does nothing if the database has no such locks. */
  takeAdvisoryLock(key: number, connection: Connection): Promise<void>;
  /** Whether a transaction that writes blocks every other writer, as in SQLite. */
  readonly hasOneWriter: boolean;
  /**
   * Whether a read without `forUpdate` may return an older version of a row than the one that the transaction has
   * locked. That happens on MySQL, in an app's transaction at the default isolation level.
   */
  readonly mayReadOldSnapshot: boolean;
  /** Returns the name of the model that this object is a row of, or undefined if it is not a row. */
  modelNameOf(value: object): string | undefined;
  /**
   * Explains a driver's error, or returns undefined for any other error. If the adapter has to query the catalog for
   * that, it uses `connection`, which is the connection that failed.
   */
  parseError(error: unknown, connection?: Connection): Promise<DatabaseErrorInfo | undefined>;

  /** An optimisation for `canAutocommit`: runs `work` on a connection that is in no transaction. */
  autocommit?<T>(work: (connection: Connection) => Promise<T>): Promise<T>;
  /**
   * An optimisation for `canReturn`: whether the model's table is known to have no trigger, rule or security policy.
   */
  hasNoTriggers?(model: Model, connection: Connection | undefined): Promise<boolean>;
}
