/**
 * Converts a column's values between their three forms: the cleaned value that a serializer's field produces, the value
 * that the Prisma client takes and returns, and the parameter or result of raw SQL.
 */
import { isRecord } from '../../http/records.js';
import type { ColumnKind } from '../../models/adapter/metadata.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { FieldMetadata } from '../schema/schema-metadata.js';

/** Converts the client's value to a cleaned value. Dates, times of day and decimals become strings. */
export function toCleanedValue(kind: ColumnKind, value: unknown): unknown {
  if (Array.isArray(value) && kind !== 'json') return value.map((item) => toCleanedValue(kind, item));
  if (value instanceof Date && kind === 'date') return value.toISOString().slice(0, 10);
  if (value instanceof Date && kind === 'time') return formatTime(value);
  // The client returns a decimal as an instance of `Prisma.Decimal`.
  if (kind === 'decimal' && isRecord(value)) return (value as { toFixed(): string }).toFixed();
  return value;
}

/** Formats a time of day as a time field does: `HH:MM:SS`, with six fractional digits unless they are all zero. */
function formatTime(date: Date): string {
  return date
    .toISOString()
    .slice(11, 23)
    .replace('.000', '')
    .replace(/\.\d+$/, '$&000');
}

/** Converts a cleaned value to the type that the client takes. The client needs a `Date` for any date or time. */
export function toClientValue(kind: ColumnKind, value: unknown): unknown {
  if (Array.isArray(value) && kind !== 'json') return value.map((item) => toClientValue(kind, item));
  if (kind === 'bigint' && typeof value === 'string') return BigInt(value);
  if (typeof value !== 'string' || !['date', 'time', 'datetime'].includes(kind)) return value;
  // The text decides the format, and not the kind. On SQLite, an app may declare a `DateField` or a `TimeField` for a
  // `DateTime` column.
  const startsWithYear = /^\d{4}/.test(value);
  return new Date(startsWithYear ? value : `1970-01-01T${value.slice(0, 12)}Z`);
}

/** Converts a cleaned value or the client's value to a parameter of raw SQL. */
export function toSqlParameter(kind: ColumnKind, field: FieldMetadata, value: unknown): unknown {
  const cleaned = toCleanedValue(kind, value);
  if (cleaned == null) return cleaned;
  if (kind === 'json') return field.isList ? (cleaned as unknown[]).map((item) => toJson(item)) : toJson(cleaned);
  if (Array.isArray(cleaned)) return cleaned.map((item) => toSqlParameter(kind, field, item));
  if (kind === 'datetime') return toClientValue(kind, cleaned);
  // An enum's value may have a different name in the database.
  return field.values?.[cleaned as string] ?? cleaned;
}

/** Converts a primary key's value that raw SQL has selected to the value that the client would return. */
export function fromSqlKey(kind: ColumnKind, field: FieldMetadata, value: unknown): unknown {
  const enumName = Object.entries(field.values ?? {}).find(([, storedName]) => storedName === value)?.[0];
  return enumName ?? (kind === 'integer' ? Number(value) : value);
}
