/**
 * All that an ORM's folder supplies: a description of each model, and a table to run queries on. Everything else about
 * models is written once, in this folder.
 */

import type { Data } from '../../http/records.js';
import type { Position } from '../../pagination/row-source.js';

export type Row = Data;

export type ColumnKind =
  | 'text'
  | 'integer'
  /** A 64-bit integer. */
  | 'bigint'
  | 'float'
  /** A 32-bit float. */
  | 'real'
  | 'decimal'
  | 'boolean'
  | 'date'
  | 'datetime'
  | 'time'
  | 'uuid'
  | 'inet'
  | 'json'
  | 'choice'
  /** Several of `choices`. */
  | 'choices'
  /** A list of texts that is stored with commas between them. */
  | 'words'
  | 'other';

export interface ColumnType {
  readonly kind: ColumnKind;
  readonly maxLength?: number;
  /** Text that is shown on several lines. */
  readonly isLong?: boolean;
  readonly bits?: number;
  readonly isUnsigned?: boolean;
  readonly digits?: number;
  /** Of a decimal, or of a time's second. */
  readonly places?: number;
  /** Where a datetime's driver would read an earlier year as another. */
  readonly firstYear?: number;
  /** Whether the database or its driver holds it as a 64-bit float, and so can't keep every digit. */
  readonly isFloating?: boolean;
  readonly choices?: readonly (string | number)[];
  /** Whether its choices sort by their places in the list, but compare as text. */
  readonly isOrdinal?: boolean;
}

export interface Column extends ColumnType {
  /** Its property, with dots inside an embedded object. */
  readonly path: string;
  /** In the database. */
  readonly name: string;
  /** Whether it holds a list of its kind. */
  readonly isList: boolean;
  readonly isNullable: boolean;
  /** Whether rows are loaded without it. */
  readonly isHidden: boolean;
  /** Whether the database or the ORM gives it its value. */
  readonly isComputed: boolean;
  readonly canInsert: boolean;
  readonly canUpdate: boolean;
  /** Whether the database can tell which of two values comes first. */
  readonly isComparable: boolean;
  /** Whether the app's own code converts between what a row has and what is stored. */
  readonly isConverted: boolean;
  /** Whether that code is known not to suit the field that is derived from the column. */
  readonly needsOwnField?: boolean;
  /** A function, where it is not known before the row is made. */
  readonly default: unknown;
  readonly comment?: string;
  read(row: Row): unknown;
  /** What the driver is given for a row's value. */
  toDatabase(this: void, value: unknown): unknown;
  /** The SQL that makes a parameter into what is stored, where it is not that already. */
  readonly wrap?: (parameter: string) => string;
  /** The SQL for its value, in a table with this alias or, for `''`, with none. */
  sql(alias: string): string;
}

export interface Relation {
  /** Its property, with dots inside an embedded object. */
  readonly path: string;
  readonly model: Model;
  readonly target: Model;
  readonly isMany: boolean;
  /** Whether each related row has only one owner: one-to-many, or one-to-one. */
  readonly isExclusive: boolean;
  /** Whose table holds the foreign key. */
  readonly foreignKeyOn: 'self' | 'target' | 'junction';
  /** The columns that must be equal: the owner's, then the target's or the junction's. */
  readonly joinColumns: readonly (readonly [Column, Column])[];
  /** Its `pairs` are the target's columns, then its own. */
  readonly junction?: { readonly tableName: readonly string[]; readonly joinColumns: Relation['joinColumns'] };
  /** The target's relation that holds the key, where it is `foreignKeyOn` the target. */
  readonly inverse?: Relation;
  /** What becomes of a row that is taken out of a relation that it holds the key of. */
  readonly orphanAction: 'unlink' | 'delete' | 'softDelete' | 'keep';
  readonly isReadOnly: boolean;
  /** Whether it is loaded with every row, asked for or not. */
  readonly isEager: boolean;
  /** Whether a row has a promise for it. */
  readonly isLazy: boolean;
  /** What has been loaded or given, if anything. */
  read(row: Row): unknown;
}

export interface Model {
  readonly name: string;
  /** With any schema before it. */
  readonly tableName: readonly string[];
  /** By path. A foreign key with no property of its own is only among its relation's `pairs`. */
  readonly columns: ReadonlyMap<string, Column>;
  readonly relations: ReadonlyMap<string, Relation>;
  /** The primary key. A view has none. */
  readonly primaryKeys: readonly Column[];
  readonly uniqueKeys: readonly (readonly Column[])[];
  /** The version and the time of the last change, which every update moves. */
  readonly versionColumns: readonly Column[];
  /** Not null on a row that has been soft-deleted. */
  readonly deletedAt?: Column;
  /** Which of the table's rows are this model's, where it shares the table. */
  readonly discriminatorCondition?: Condition;
  /** The class whose class-validator rules apply. */
  readonly type?: Function;
  readonly adapter: ModelAdapter;
  readonly database: DatabaseAdapter;
  /** Whether rows compute that property, as a getter does. */
  computes(property: string): boolean;
  /** Whether code of the app's is known that could convert or use the value that a write has at this path. */
  interceptsWrite(operation: 'insert' | 'update', path: string): boolean;
  isRow(value: unknown): boolean;
}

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
