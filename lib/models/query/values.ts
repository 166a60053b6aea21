import { isDeepStrictEqual } from 'node:util';
import { formatDecimal, parseDecimal } from '../../forms/fields/decimal.js';
import type { Data } from '../../http/records.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import type { Column, Row } from '../adapter/metadata.js';

export function readPath(object: unknown, path: string): unknown {
  if (!path.includes('.')) return (object as Data | null | undefined)?.[path];
  return path.split('.').reduce((holder, key) => (holder == null ? undefined : (holder as Data)[key]), object);
}

/** Equal for values that are the same to the column, whichever way a driver or a field spells them. */
export function identifyValue(column: Column, value: unknown): string | null {
  if (value == null) return null;
  if (column.kind === 'decimal' && typeof value !== 'object') {
    const decimal = parseDecimal(String(value as string | number));
    if (decimal) return formatDecimal(decimal).replace(/\.0*$|(\.\d*[1-9])0+$/, '$1');
  }
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'object') return String(value as string | number | bigint);
  // An instance of the app's own class may keep its value where nothing else can see it.
  const plain = column.isConverted && !(value instanceof Date) ? column.toDatabase(value) : value;
  return plain instanceof Uint8Array ? Buffer.from(plain).toString('hex') : toJson(plain);
}

/** Whether its values are the same to a database only if they are the same to us. */
export function comparesExactly({ kind, isConverted }: Column): boolean {
  return (kind === 'integer' || kind === 'bigint' || kind === 'uuid') && !isConverted;
}

export function isSameValue(column: Column, one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (one === undefined || other === undefined || typeof one === 'function' || typeof other === 'function') {
    return false;
  }
  if (column.kind === 'json' && !column.isConverted) return isDeepStrictEqual(asJson(one), asJson(other));
  return identifyValue(column, one) === identifyValue(column, other);
}

/** Equal for rows that have the same values in these columns. */
export function identifyRow(columns: readonly Column[], row: Row): string {
  return JSON.stringify(columns.map((column) => identifyValue(column, column.read(row))));
}

/** In runs of at most `size`. */
export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  const chunks: T[][] = [];
  for (let start = 0; start < items.length; start += size) chunks.push(items.slice(start, start + size));
  return chunks;
}
