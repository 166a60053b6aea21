import { isPlainRecord, isRecord, type Data } from '../../http/records.js';
import type { ColumnValues } from '../../models/adapter/adapter.js';
import type { Column, ColumnKind, ColumnType } from '../../models/adapter/metadata.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import { MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import type { FieldMetadata } from '../schema/schema-metadata.js';

/** With how its values get to the client, beside `toDatabase` for SQL of our own. */
export interface PrismaColumn extends Column {
  readonly metadata: FieldMetadata;
  toClient(this: void, value: unknown): unknown;
}

const KINDS: Record<string, ColumnKind | undefined> = {
  String: 'text',
  Int: 'integer',
  BigInt: 'bigint',
  Float: 'float',
  Decimal: 'decimal',
  Boolean: 'boolean',
  DateTime: 'datetime',
  Json: 'json',
};
const NATIVE_KINDS: Record<string, ColumnKind | undefined> = {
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
const BITS: Record<string, number | undefined> = { TinyInt: 8, SmallInt: 16, MediumInt: 24 };

function typeOf(
  { type, nativeType: [native, [first, second]] = ['', []], values }: FieldMetadata,
  dialect: Dialect,
): ColumnType {
  if (values) return { kind: 'choice', choices: Object.keys(values), isOrdinal: dialect === MYSQL };
  const kind = (type === 'Boolean' ? undefined : NATIVE_KINDS[native]) ?? KINDS[type] ?? 'other';
  const size = first === undefined ? undefined : Number(first);
  return {
    kind,
    isUnsigned: native.startsWith('Unsigned'),
    isFloating: dialect === SQLITE,
    ...(kind === 'integer' && { bits: BITS[native.replace('Unsigned', '')] ?? 32 }),
    ...(kind === 'decimal' && { digits: size, places: second === undefined ? undefined : Number(second) }),
    ...(kind === 'time' && { places: size ?? (dialect === MYSQL ? 0 : undefined) }),
    ...(kind === 'datetime' && { firstYear: dialect.firstYear }),
    ...(kind === 'text' && {
      maxLength: size ?? (dialect === MYSQL && !native ? 191 : undefined),
      isLong: /^(?:Medium|Long)?Text$/.test(native),
    }),
  };
}

/** A row's value as its field would clean it. */
function toPlain(kind: ColumnKind, value: unknown): unknown {
  if (Array.isArray(value) && kind !== 'json') return value.map((item) => toPlain(kind, item));
  if (value instanceof Date && kind === 'date') return value.toISOString().slice(0, 10);
  if (value instanceof Date && kind === 'time') {
    return value
      .toISOString()
      .slice(11, 23)
      .replace('.000', '')
      .replace(/\.\d+$/, '$&000');
  }
  return kind === 'decimal' && isRecord(value) ? (value as unknown as { toFixed(): string }).toFixed() : value;
}

function toClient(kind: ColumnKind, value: unknown): unknown {
  if (Array.isArray(value) && kind !== 'json') return value.map((item) => toClient(kind, item));
  if (kind === 'bigint' && typeof value === 'string') return BigInt(value);
  if (typeof value !== 'string' || !['date', 'time', 'datetime'].includes(kind)) return value;
  // On SQLite, a form's DateField or TimeField may stand over a DateTime.
  return new Date(/^\d{4}/.test(value) ? value : `1970-01-01T${value.slice(0, 12)}Z`);
}

export function describeColumn(
  facts: FieldMetadata,
  dialect: Dialect,
  { isKey = false, isHidden = false } = {},
): PrismaColumn {
  const { name: path, dbName: name = path, isList = false, isRequired, isUpdatedAt = false, values } = facts;
  const type = typeOf(facts, dialect);
  const { kind } = type;
  const maker = isRecord(facts.default) ? facts.default.name : undefined;
  const toDatabase = (given: unknown): unknown => {
    const value = toPlain(kind, given);
    if (value == null || kind === 'json') {
      return value == null ? value : isList ? (value as unknown[]).map((item) => toJson(item)) : toJson(value);
    }
    if (Array.isArray(value)) return value.map(toDatabase);
    if (kind === 'datetime') return toClient(kind, value);
    return values?.[value as string] ?? value;
  };
  return {
    ...type,
    metadata: facts,
    path,
    name,
    isList,
    isHidden,
    toDatabase,
    isNullable: !isRequired && !isList,
    isComputed: isUpdatedAt || maker === 'now' || maker === 'autoincrement' || (isKey && maker !== undefined),
    canInsert: true,
    canUpdate: true,
    isComparable: kind !== 'other' || facts.type === 'Bytes',
    isConverted: false,
    default:
      maker !== undefined || (kind === 'json' && 'default' in facts)
        ? () => undefined
        : (facts.default ?? (isList ? [] : undefined)),
    comment: facts.documentation,
    read: (row) => toPlain(kind, row[path]),
    toClient: (value) => toClient(kind, value),
    sql: (alias) => (alias ? `${dialect.quote(alias)}.` : '') + dialect.quote(name),
  };
}

/**
 * `Prisma.DbNull`, which is how the client is told to store SQL's null in a JSON column. The client knows it by its
 * brand or, in early releases of Prisma 7, takes it through `toJSON`.
 */
const DB_NULL: unknown = Object.create({
  [Symbol.for('prisma.objectEnumValue')]: true,
  _getNamespace: () => 'NullTypes',
  _getName: () => 'DbNull',
  toJSON: () => ({ $type: 'Enum', value: 'DbNull' }),
});

/** The `data` of a `create` or an `update`, with plain values, as the app's extensions expect them. */
export function dataOf(cells: ColumnValues, isUpdate = false): Data {
  const data: Data = {};
  for (const [column, given] of cells as ReadonlyMap<PrismaColumn, unknown>) {
    if (column.kind === 'json') data[column.path] = given === null ? DB_NULL : asJson(given);
    // An update would take an object for an operation such as `increment`.
    else data[column.path] = isUpdate && isPlainRecord(given) ? { set: given } : column.toClient(given);
  }
  return data;
}

/** A key as SQL of our own has selected it. */
export function fromRaw({ kind, metadata: facts }: PrismaColumn, value: unknown): unknown {
  const name = Object.entries(facts.values ?? {}).find(([, stored]) => stored === value)?.[0];
  return name ?? (kind === 'integer' ? Number(value) : value);
}
