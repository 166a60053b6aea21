import type { Data } from '../../http/records.js';
import type { DatabaseAdapter, ModelAdapter } from './adapter.js';
import type { Condition } from './query.js';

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
