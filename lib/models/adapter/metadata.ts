/** The metadata that an ORM adapter supplies for each model. The rest of `models/` knows a schema only through it. */

import type { Data } from '../../http/records.js';
import type { DatabaseAdapter, ModelAdapter } from './adapter.js';
import type { Condition } from './query.js';

/** A row as the ORM represents it: an entity in TypeORM, and a plain object in Prisma. */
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
  /** One of the column's `choices`, as in an enum. */
  | 'choice'
  /** Several of the column's `choices`, as in MySQL's `SET`. */
  | 'choices'
  /** A list of strings that is stored with commas between them, as in TypeORM's `simple-array`. */
  | 'words'
  /** A type for which no field can be derived. */
  | 'other';

/** The values that a column can hold. */
export interface ColumnType {
  readonly kind: ColumnKind;
  readonly maxLength?: number;
  /** Whether the column holds long text, which a form shows on several lines. */
  readonly isLong?: boolean;
  /** The size of an integer. */
  readonly bits?: number;
  readonly isUnsigned?: boolean;
  /** The precision of a decimal. */
  readonly digits?: number;
  /** The scale of a decimal, or the number of fractional digits in a time's seconds. */
  readonly places?: number;
  /** The earliest year that the driver reads back correctly. It would read an earlier year as a different one. */
  readonly firstYear?: number;
  /** Whether the database or its driver holds the value as a 64-bit float, and so can't keep every digit. */
  readonly isFloating?: boolean;
  readonly choices?: readonly (string | number)[];
  /** Whether `ORDER BY` sorts the choices by their position in the list, although `<` and `>` compare them as text. */
  readonly isOrdinal?: boolean;
}

export interface Column extends ColumnType {
  /** The row's property for this column. Inside an embedded object the path has dots. */
  readonly path: string;
  /** The column's name in the database. */
  readonly name: string;
  /** Whether the column is an array of its kind. */
  readonly isList: boolean;
  readonly isNullable: boolean;
  /** Whether rows are loaded without this column, as with TypeORM's `select: false` or Prisma's `omit`. */
  readonly isHidden: boolean;
  /** Whether the database or the ORM generates the value. */
  readonly isComputed: boolean;
  readonly canInsert: boolean;
  readonly canUpdate: boolean;
  /** Whether the database can sort by this column. */
  readonly isComparable: boolean;
  /** Whether the app's code, such as a transformer, converts between the row's value and the stored value. */
  readonly isConverted: boolean;
  /** Whether that conversion is known not to suit the derived field, so that the app must declare a field. */
  readonly needsOwnField?: boolean;
  /** The default value. It is a function if the value isn't known until the row is inserted. */
  readonly default: unknown;
  readonly comment?: string;
  /** Returns the column's value in a row, or undefined if the row doesn't have it. */
  read(row: Row): unknown;
  /** Converts a row's value to the parameter that the driver is given. */
  toDatabase(this: void, value: unknown): unknown;
  /** Wraps a parameter's placeholder in the SQL that converts it to the stored type, if the type needs that. */
  readonly wrap?: (parameter: string) => string;
  /** Returns the SQL that names the column in the table with this alias. The alias `''` leaves it unqualified. */
  sql(alias: string): string;
}

/** Two columns that a join compares. */
export type JoinColumn = readonly [local: Column, foreign: Column];

export interface Relation {
  /** The row's property for this relation. Inside an embedded object the path has dots. */
  readonly path: string;
  /** The model that declares the relation. */
  readonly model: Model;
  /** The model of the related rows. */
  readonly target: Model;
  /** Whether the relation is to-many. */
  readonly isMany: boolean;
  /** Whether a related row belongs to at most one row of `model`, as in a one-to-many or one-to-one relation. */
  readonly hasOneParent: boolean;
  /** The table that holds the foreign key: that of `model` (`self`), that of `target`, or a junction table. */
  readonly foreignKeyOn: 'self' | 'target' | 'junction';
  /** Pairs each column of `model` with the column that it must equal, in `target` or else in the junction table. */
  readonly joinColumns: readonly JoinColumn[];
  /** The junction table of a many-to-many relation. Its `joinColumns` pair the columns of `target` with its own. */
  readonly junction?: { readonly tableName: readonly string[]; readonly joinColumns: readonly JoinColumn[] };
  /** The target's relation back to `model`. It is present only if the foreign key is on the target. */
  readonly inverse?: Relation;
  /** For the inverse side of a many-to-many relation: the owning side. It is absent if the ORM has no such sides. */
  readonly owningSide?: Relation;
  /** The properties in which the ORM loads the related rows' keys, as it does for TypeORM's `@RelationId`. */
  readonly keyProperties: readonly string[];
  /** What happens to a related row that holds the foreign key, when it is removed from the relation. */
  readonly orphanAction: 'unlink' | 'delete' | 'softDelete' | 'keep';
  /** Whether the ORM never writes this relation. */
  readonly isReadOnly: boolean;
  /** Whether the ORM loads this relation with every row. */
  readonly isEager: boolean;
  /** Whether a row holds a promise in this relation's property. */
  readonly isLazy: boolean;
  /** Returns the related row or rows, or undefined if the relation has been neither loaded nor assigned. */
  read(row: Row): unknown;
}

/**
 * One model's metadata, with the adapters that run its queries. Models, columns and relations are compared by identity,
 * so an adapter must return the same object each time.
 */
export interface Model {
  readonly name: string;
  /** The table's name, preceded by its schema if it has one. */
  readonly tableName: readonly string[];
  /** The columns by path. A foreign key that has no property appears only in its relation's `joinColumns`. */
  readonly columns: ReadonlyMap<string, Column>;
  /** The relations by path. */
  readonly relations: ReadonlyMap<string, Relation>;
  /** The columns of the primary key. A database view has none. */
  readonly primaryKeys: readonly Column[];
  /** The columns of each unique constraint, apart from the primary key. */
  readonly uniqueKeys: readonly (readonly Column[])[];
  /** The columns that every update advances: a version number, a time of last change, or both. */
  readonly versionColumns: readonly Column[];
  /** The column that is set when a row is soft-deleted. */
  readonly deletedAt?: Column;
  /** Selects this model's rows from a table that it shares with others, under single-table inheritance. */
  readonly discriminatorCondition?: Condition;
  /** The class whose class-validator rules apply to the model's fields. */
  readonly type?: Function;
  readonly adapter: ModelAdapter;
  readonly database: DatabaseAdapter;
  /** Whether rows compute this property instead of storing it, as a getter or a result extension does. */
  computes(property: string): boolean;
  /** Whether the app has a setter, a listener or the like that could convert or use the value written at this path. */
  interceptsWrite(operation: 'insert' | 'update', path: string): boolean;
  /** Whether the value is a row of this model. */
  isRow(value: unknown): boolean;
  /** Returns a shallow copy of a row, for which `isRow` gives the same result. */
  copyRow(row: Row): Row;
  /** Returns the model in this model's database that an entity class or a generated model stands for, if it has one. */
  findModel(declared: object): Model | undefined;
}
