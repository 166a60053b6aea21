/**
 * All that an ORM's folder supplies: a description of each model, and a table to run queries on. Everything else about
 * models is written once, in this folder.
 */

import type { Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from './metadata.js';
import type { Condition, Connection, Include, ReadOptions, SelectQuery, SelectResult } from './query.js';

/** Asks a write of one row to give that row back. */
export interface Echo {
  readonly include: Include;
  /** The write sets it: as `select` would load it, but with only the foreign keys of its relations. */
  row?: Row;
}

/** What one row is to be given. */
export interface Write {
  /** By property. Among them are the relations that this row holds the key of. */
  readonly values: Data;
  /** All that each other relation is to hold. The ORM's listeners and constructors may add to it. */
  readonly links: Map<Relation, readonly Row[]>;
  /** `insert` sets it. For `update` it says which row. */
  row: Row;
  /** Whether `row` is `raw` and locked. Then only the values that differ are written. */
  readonly isStored?: boolean;
  /** For an update of one row that is not `isStored`: the row is written only if it meets this, in the same statement. */
  readonly within?: Condition;
  /** `update` sets it, if it has written the row. */
  isWritten?: boolean;
  /** Only where the table `echoes`. */
  readonly echo?: Echo;
}

/** A new row, and the new rows of some of its one-to-many relations. The insert of each `canAutocommit`. */
export interface NestedInsert {
  readonly values: Data;
  /** Their values say nothing of their parent. */
  readonly children: ReadonlyMap<Relation, readonly Data[]>;
}

/** What is wanted back from a write. */
export interface Answer {
  readonly include: Include;
  /** Whether related rows that the request has loaded may stand in it, as in an `Echo`. */
  readonly takesEcho: boolean;
}

export interface Inserted {
  readonly row: Row;
  /** Whether it is already as `select` would load it. */
  readonly isLoaded: boolean;
}

export interface Removal {
  readonly isSoft: boolean;
  /** For a plain removal of one row: it is removed only if it meets this, in the same statement. */
  readonly within?: Condition;
}

export interface ModelAdapter {
  select(selection: SelectQuery): Promise<SelectResult>;
  count(where: Condition, access: ReadOptions): Promise<number>;
  /** Whether such a write of one row needs no transaction. Others come one at a time, and an update `isStored`. */
  canAutocommit(operation: 'insert' | 'update' | 'remove', values?: Data): boolean;
  /** Whether several plain writes may be given at once. */
  readonly supportsBatches: boolean;
  /**
   * Whether an app's scope can be the `within` of a write. After waiting for a lock, a database compares the row's own
   * columns again, but a subquery may still see the rows as they were.
   */
  canWriteWithin(scope: unknown): boolean;
  /** Whether the app's own code may keep some of its rows out of every `select`. */
  readonly mayHideRows: boolean;
  /** Whether a write can give an `Echo`, and rows that were loaded before it can stand in its to-one relations. */
  echoes(include: Include): boolean;
  /** `finish` writes what belongs to the rows, once they have keys and before the app's listeners hear of them. */
  insert(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void>;
  /** Throws a 404 if the database has not written one of the rows. */
  update(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void>;
  /** Whether `insertFamily` can take children in this relation, which refers to the row's whole key by one column. */
  nests(relation: Relation, connection: Connection | undefined): Promise<boolean>;
  /** As a whole or not at all, with no transaction of the caller's. */
  insertFamily(family: NestedInsert, answer: Answer, connection: Connection): Promise<Inserted>;
  /** Writes these cells, which may be none, and moves the rows' `versionColumns`. TypeORM's listeners hear nothing of it. */
  rawUpdate(
    changes: readonly { readonly row: Row; readonly cells: ReadonlyMap<Column, unknown> }[],
    connection: Connection,
  ): Promise<void>;
  /** Returns how many of the rows it has removed. */
  remove(rows: readonly Row[], connection: Connection, removal: Removal): Promise<number>;
  /** For a table that `mayHideRows`, whose deletions may be soft: how many of these removed rows the database still holds. */
  countStillStored?(rows: readonly Row[], connection: Connection): Promise<number>;
  /** For a relation that is kept by a junction. Each pair is a row and a related row. */
  link(relation: Relation, pairs: readonly (readonly [Row, Row])[], connection: Connection): Promise<void>;
  unlink(relation: Relation, pairs: readonly (readonly [Row, Row])[], connection: Connection): Promise<void>;
}

/** What a driver's error means. */
export interface DatabaseErrorInfo {
  /** `forbidden` is a row that a row-level security policy refuses. */
  readonly kind: 'unique' | 'foreignKey' | 'notNull' | 'check' | 'value' | 'conflict' | 'forbidden' | 'unavailable';
  /** Names in the database, where it says. */
  readonly table?: string;
  readonly columns: readonly string[];
}

export interface DatabaseAdapter {
  /** Runs `work` in a new transaction or, if it is a single statement, on a connection that is in none. */
  begin<T>(work: (connection: Connection) => Promise<T>, options: { readonly isSingle: boolean }): Promise<T>;
  /** Runs `work` so that its failure undoes only itself. */
  withSavepoint<T>(connection: Connection, work: () => Promise<T>): Promise<T>;
  /** Whether it has advisory locks that end with their transaction. */
  readonly hasAdvisoryLocks: boolean;
  /** Whether a transaction that writes keeps every other from writing. */
  readonly hasOneWriter: boolean;
  /** Takes an advisory lock until the transaction ends, if it `hasAdvisoryLocks`. */
  takeAdvisoryLock(turn: number, connection: Connection): Promise<void>;
  /** Whether a write to the model's table is known to do nothing more, as a trigger or a rule would. */
  hasNoTriggers(model: Model, connection: Connection | undefined): Promise<boolean>;
  /** For what the app gives as its own transaction. Throws for anything that is not of this database. */
  connectionOf(transaction: unknown): Connection | undefined;
  /** The transaction that the app has open in the caller's async context, if any. */
  appConnection(): Connection | undefined;
  /** The name of the model that an object is a row of, if it is any's. */
  modelNameOf(value: object): string | undefined;
  /** It may have to ask the database, through the connection that failed if that is still open. */
  parseError(error: unknown, connection?: Connection): Promise<DatabaseErrorInfo | undefined>;
}
