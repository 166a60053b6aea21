/** Reads the values of rows, and compares them as their columns would. */
import { isDeepStrictEqual } from 'node:util';
import { formatDecimal, parseDecimal } from '../../forms/fields/decimal.js';
import { isRecord, type Data } from '../../http/records.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';

/** Returns the value at a dotted path, or undefined if an object on the way to it is missing. */
export function readPath(object: unknown, path: string): unknown {
  if (!path.includes('.')) return (object as Data | null | undefined)?.[path];
  return path.split('.').reduce((holder, key) => (holder == null ? undefined : (holder as Data)[key]), object);
}

/** Tells a row from a key value. A date or a binary key is an object too, so `isRecord` alone is not enough. */
export function isRowObject(value: unknown): value is Row {
  return isRecord(value) && !(value instanceof Date) && !(value instanceof Uint8Array);
}

/**
 * Returns a canonical string for a column's value, for use as a map key. Values that mean the same give the same
 * string, whichever type a driver or a field uses for them: `1.5` and `'1.50'`, or `true` and `1`. Null and undefined
 * give null.
 */
export function identifyValue(column: Column, value: unknown): string | null {
  if (value == null) return null;
  if (column.kind === 'decimal' && typeof value !== 'object') {
    const decimal = parseDecimal(String(value as string | number));
    if (decimal) return withoutTrailingZeros(formatDecimal(decimal));
  }
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'object') return String(value as string | number | bigint);
  // An instance of the app's own class may keep its value in private fields, which only the transformer can read.
  const plain = column.isConverted && !(value instanceof Date) ? column.toDatabase(value) : value;
  return plain instanceof Uint8Array ? Buffer.from(plain).toString('hex') : toJson(plain);
}

function withoutTrailingZeros(decimal: string): string {
  return decimal.replace(/\.0*$|(\.\d*[1-9])0+$/, '$1');
}

/**
 * Whether the database treats two of the column's values as equal only when `identifyValue` does. That is not so for
 * text, because a collation may ignore case or accents.
 */
export function comparesExactly({ kind, isConverted }: Column): boolean {
  return (kind === 'integer' || kind === 'bigint' || kind === 'uuid') && !isConverted;
}

/**
 * Whether two values mean the same in this column. Undefined (not loaded) and a function (the app's raw SQL) have no
 * known value, so each equals only itself.
 */
export function isSameValue(column: Column, one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (one === undefined || other === undefined || typeof one === 'function' || typeof other === 'function') {
    return false;
  }
  if (column.kind === 'json' && !column.isConverted) return isDeepStrictEqual(asJson(one), asJson(other));
  return identifyValue(column, one) === identifyValue(column, other);
}

/** Returns a map key that is the same for all rows that have the same values in these columns. */
export function identifyRow(columns: readonly Column[], row: Row): string {
  return JSON.stringify(columns.map((column) => identifyValue(column, column.read(row))));
}

/** Returns the key that `identifyRow` gives a row which has these values, one for each column. */
export function identifyTuple(columns: readonly Column[], values: readonly unknown[]): string {
  return JSON.stringify(columns.map((column, index) => identifyValue(column, values[index])));
}

/** Returns a map key that identifies a row among the rows of all models. */
export function rowId({ name, primaryKeys }: Model, row: Row): string {
  return name + identifyRow(primaryKeys, row);
}

/** Whether a value is an object with a complete primary key. The app's code may return anything in place of a row. */
export function hasPrimaryKey({ primaryKeys }: Model, row: unknown): row is Row {
  return isRecord(row) && primaryKeys.length > 0 && primaryKeys.every((key) => key.read(row) != null);
}

/** Returns all the rows that these rows have loaded in a relation. */
export function relatedRowsOf(relation: Relation, rows: readonly Row[]): Row[] {
  return rows.flatMap((row) => relation.read(row)).filter(isRecord);
}

/** Whether a dotted path is `outer` itself, or leads into it. */
export function isWithin(path: string, outer: string): boolean {
  return path === outer || path.startsWith(`${outer}.`);
}

/** Splits a list into chunks of at most `size` items. */
export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const chunks: T[][] = [];
  for (let start = 0; start < items.length; start += size) chunks.push(items.slice(start, start + size));
  return chunks;
}
