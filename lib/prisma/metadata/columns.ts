/** Describes the scalar fields of a Prisma model as columns, and builds the `data` that writes them. */
import { isPlainRecord, isRecord, type Data } from '../../http/records.js';
import type { ColumnValues } from '../../models/adapter/adapter.js';
import type { Column, ColumnKind, ColumnType } from '../../models/adapter/metadata.js';
import { asJson } from '../../renderers/json.renderer.js';
import { MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import type { FieldMetadata } from '../schema/schema-metadata.js';
import { toCleanedValue, toClientValue, toSqlParameter } from './values.js';

/** A column of a Prisma model. Every column that this adapter creates has this type. */
export interface PrismaColumn extends Column {
  readonly metadata: FieldMetadata;
  /** Converts a cleaned value for a call to the client. `toDatabase` does the same for raw SQL. */
  toClient(this: void, value: unknown): unknown;
}

const KINDS_BY_SCALAR_TYPE: Record<string, ColumnKind | undefined> = {
  String: 'text',
  Int: 'integer',
  BigInt: 'bigint',
  Float: 'float',
  Decimal: 'decimal',
  Boolean: 'boolean',
  DateTime: 'datetime',
  Json: 'json',
};

/** The `@db` attributes that give a column a different kind than its scalar type does. */
const KINDS_BY_NATIVE_TYPE: Record<string, ColumnKind | undefined> = {
  Uuid: 'uuid',
  Inet: 'inet',
  Date: 'date',
  Time: 'time',
  Real: 'real',
  Float: 'real',
  Timetz: 'other',
  Xml: 'other',
  Bit: 'other',
  VarBit: 'other',
};

const INTEGER_BITS: Record<string, number | undefined> = { TinyInt: 8, SmallInt: 16, MediumInt: 24 };

/** On MySQL, Prisma stores a `String` that has no `@db` attribute as `VARCHAR(191)`. */
const MYSQL_STRING_LENGTH = 191;

/** Creates the column for a scalar field. `isKey` says that the field is part of the primary key. */
export function describeColumn(
  field: FieldMetadata,
  dialect: Dialect,
  { isKey = false, isHidden = false } = {},
): PrismaColumn {
  const { name: path, dbName: name = path, isList = false, isRequired } = field;
  const type = columnTypeOf(field, dialect);
  const { kind } = type;
  return {
    ...type,
    metadata: field,
    path,
    name,
    isList,
    isHidden,
    isNullable: !isRequired && !isList,
    isComputed: isGenerated(field, isKey),
    canInsert: true,
    canUpdate: true,
    isComparable: kind !== 'other' || field.type === 'Bytes',
    isConverted: false,
    default: defaultOf(field, kind),
    comment: field.documentation,
    read: (row) => toCleanedValue(kind, row[path]),
    toClient: (value) => toClientValue(kind, value),
    toDatabase: (value) => toSqlParameter(kind, field, value),
    sql: (alias) => (alias ? `${dialect.quote(alias)}.` : '') + dialect.quote(name),
  };
}

function columnTypeOf({ type, nativeType, values }: FieldMetadata, dialect: Dialect): ColumnType {
  if (values) return { kind: 'choice', choices: Object.keys(values), isOrdinal: dialect === MYSQL };
  const nativeName = nativeType?.[0] ?? '';
  const [size, scale] = nativeType?.[1].map(Number) ?? [];
  // A `Boolean` is a boolean even if it is stored as `@db.Bit`.
  const nativeKind = type === 'Boolean' ? undefined : KINDS_BY_NATIVE_TYPE[nativeName];
  const kind = nativeKind ?? KINDS_BY_SCALAR_TYPE[type] ?? 'other';
  const common = { kind, isUnsigned: nativeName.startsWith('Unsigned'), isFloating: dialect === SQLITE };
  switch (kind) {
    case 'integer':
      return { ...common, bits: INTEGER_BITS[nativeName.replace('Unsigned', '')] ?? 32 };
    case 'decimal':
      return { ...common, digits: size, places: scale };
    case 'time':
      return { ...common, places: size ?? (dialect === MYSQL ? 0 : undefined) };
    case 'datetime':
      return { ...common, firstYear: dialect.firstYear };
    case 'text': {
      const defaultLength = dialect === MYSQL && !nativeName ? MYSQL_STRING_LENGTH : undefined;
      return { ...common, maxLength: size ?? defaultLength, isLong: /^(?:Medium|Long)?Text$/.test(nativeName) };
    }
    default:
      return common;
  }
}

/** Returns the name of the function in a field's `@default`, such as `now`, or undefined if it has no function. */
function defaultFunctionOf(field: FieldMetadata): unknown {
  return isRecord(field.default) ? field.default.name : undefined;
}

/** Whether the value always comes from Prisma or the database. A default such as `uuid()` counts only for a key. */
function isGenerated(field: FieldMetadata, isKey: boolean): boolean {
  const defaultFunction = defaultFunctionOf(field);
  if (field.isUpdatedAt || defaultFunction === 'now' || defaultFunction === 'autoincrement') return true;
  return isKey && defaultFunction !== undefined;
}

/** Returns a column's `default`, which is a function if the value is left to Prisma or the database. */
function defaultOf(field: FieldMetadata, kind: ColumnKind): unknown {
  // The metadata has a JSON column's default as text, and not as the value that a row would hold.
  const isJsonDefault = kind === 'json' && 'default' in field;
  if (defaultFunctionOf(field) !== undefined || isJsonDefault) return () => undefined;
  return field.default ?? (field.isList ? [] : undefined);
}

/**
 * A substitute for `Prisma.DbNull`, which tells the client to store SQL's NULL in a JSON column. The library imports
 * nothing from Prisma, so this object imitates the private members by which the client recognises that value: a symbol
 * and two methods. Early releases of Prisma 7 call `toJSON` instead.
 */
const DB_NULL: unknown = Object.create({
  [Symbol.for('prisma.objectEnumValue')]: true,
  _getNamespace: () => 'NullTypes',
  _getName: () => 'DbNull',
  toJSON: () => ({ $type: 'Enum', value: 'DbNull' }),
});

/**
 * Returns the `data` argument of a `create` or an `update`. Values are not wrapped in `{ set }` unless they must be,
 * because the app's extensions expect plain values.
 */
export function dataOf(values: ColumnValues, isUpdate = false): Data {
  const data: Data = {};
  for (const [column, value] of values as ReadonlyMap<PrismaColumn, unknown>) {
    if (column.kind === 'json') {
      data[column.path] = value === null ? DB_NULL : asJson(value);
    } else if (isUpdate && isPlainRecord(value)) {
      // Without `set`, an update would interpret the object as an operation such as `{ increment: 1 }`.
      data[column.path] = { set: value };
    } else {
      data[column.path] = column.toClient(value);
    }
  }
  return data;
}
