/** Converts a column's values between the entity and the driver. */

import { Upload } from '../../http/upload.js';
import type { Column, ColumnKind, ColumnType } from '../../models/adapter/metadata.js';
import { exactInteger, MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { dataSourceOf, type ColumnMetadata } from '../connection/data-source.js';

/** The conversions of one column's values, both in JavaScript and in SQL. */
export interface Codec extends Pick<Column, 'toDatabase' | 'wrap'> {
  /** Wraps the column's SQL in the expression to select, so that the driver reads the value without loss. */
  select(this: void, sql: string): string;
  /** Converts a value that was selected with `select` to the entity's value. */
  fromDatabase(this: void, value: unknown): unknown;
}

type SqlConversions = Pick<Codec, 'wrap' | 'select'>;
type Converter = (value: unknown) => unknown;

/**
 * For these kinds of column, TypeORM leaves a driver's value unchanged if it has this JavaScript type. Most values do,
 * so hydration skips TypeORM's conversion for them.
 */
const PASS_THROUGH_TYPES: Partial<Record<ColumnKind, string>> = {
  text: 'string',
  uuid: 'string',
  integer: 'number',
  boolean: 'boolean',
};

/** All of a column's transformers, composed in the order in which TypeORM applies them. */
export interface Transformers {
  readonly to: (value: unknown) => unknown;
  readonly from: (stored: unknown) => unknown;
}

export function transformersOf({ transformer }: ColumnMetadata): Transformers {
  const transformers = [transformer ?? []].flat();
  return {
    to: (value) => transformers.reduce((result, next): unknown => next.to(result), value),
    from: (stored) => transformers.reduceRight((result, next): unknown => next.from(result), stored),
  };
}

/** Returns a codec that uses TypeORM's own conversions, and works around those that lose information. */
export function codecOf(column: ColumnMetadata, { kind }: ColumnType, dialect: Dialect): Codec {
  const { driver } = dataSourceOf(column.entityMetadata);
  const { to, from } = transformersOf(column);
  // The codec applies the transformers itself, so the driver gets a copy of the metadata that has none.
  const withoutTransformer: ColumnMetadata = Object.create(column, { transformer: {} });

  // TypeORM's drivers convert most arrays as if they were one value, so the codec passes them one item at a time.
  const convertsItems = column.isArray && kind !== 'choice' && column.type !== 'cube';
  const convert = (value: unknown, convertItem: Converter): unknown => {
    if (!convertsItems || !Array.isArray(value)) return convertItem(value);
    // An array inside an array is another dimension, except in a JSON column, where it is one item.
    return value.map((item) => (kind === 'json' ? convertItem(item) : convert(item, convertItem)));
  };
  const prepareItem: Converter = (item) => {
    const prepared: unknown = driver.preparePersistentValue(item, withoutTransformer);
    // The object that pg returns for an interval has a method that converts it back.
    const { toPostgres } = (prepared ?? {}) as { toPostgres?: () => unknown };
    return typeof toPostgres === 'function' ? toPostgres.call(prepared) : prepared;
  };
  const hydrateItem: Converter = isMysqlJson(column, dialect)
    ? (item) => JSON.parse(String(item))
    : (item) => driver.prepareHydratedValue(item, withoutTransformer);
  const passThroughType = column.transformer ? undefined : PASS_THROUGH_TYPES[kind];
  const { wrap, select } = sqlConversionsOf(column, kind, dialect);

  return {
    toDatabase(value) {
      const transformed = to(value);
      if (containsUpload(transformed)) {
        throw new Error(
          `The column "${column.propertyPath}" can't hold a file. Store it in a hook, or in create and update.`,
        );
      }
      return convert(transformed, prepareItem);
    },
    fromDatabase: (stored) => (typeof stored === passThroughType ? stored : from(convert(stored, hydrateItem))),
    wrap,
    select,
  };
}

/**
 * MySQL's JSON is selected as text and parsed by the codec, because TypeORM would parse a JSON string a second time.
 */
function isMysqlJson({ type }: ColumnMetadata, dialect: Dialect): boolean {
  return dialect === MYSQL && type === 'json';
}

function sqlConversionsOf(column: ColumnMetadata, kind: ColumnKind, dialect: Dialect): SqlConversions {
  const { driver } = dataSourceOf(column.entityMetadata);
  if (driver.spatialTypes.includes(column.type)) return spatialConversionsOf(column, dialect);
  if (dialect === SQLITE) {
    if (column.type === 'jsonb') return { wrap: (parameter) => `jsonb(${parameter})`, select: (sql) => `json(${sql})` };
    return { select: kind === 'bigint' ? exactInteger : (sql) => sql };
  }
  const textType = textTypeToSelect(column, kind, dialect);
  return { select: (sql) => (textType ? `CAST(${sql} AS ${textType})` : sql) };
}

/**
 * Returns the text type to which MySQL or PostgreSQL must cast the column, or undefined if it needs no cast. Without
 * the cast, a driver turns a date into a `Date` in the process's time zone, and an array of decimals into floats.
 */
function textTypeToSelect(column: ColumnMetadata, kind: ColumnKind, dialect: Dialect): string | undefined {
  if (dialect === MYSQL) return kind === 'date' || isMysqlJson(column, dialect) ? 'CHAR' : undefined;
  if (!column.isArray) return kind === 'date' ? 'TEXT' : undefined;
  return (kind === 'date' || kind === 'decimal') && !column.transformer ? 'TEXT[]' : undefined;
}

/** An entity holds a spatial value as well-known text on MySQL, and as GeoJSON on PostgreSQL. */
function spatialConversionsOf(
  { srid, type, precision, entityMetadata }: ColumnMetadata,
  dialect: Dialect,
): SqlConversions {
  if (dialect === MYSQL) {
    const { legacySpatialSupport } = dataSourceOf(entityMetadata).options as { legacySpatialSupport?: boolean };
    const prefix = legacySpatialSupport ? '' : 'ST_';
    return {
      wrap: (text) => `${prefix}GeomFromText(${text}${srid == null ? '' : `, ${srid}`})`,
      select: (sql) => `${prefix}AsText(${sql})`,
    };
  }
  return {
    wrap(json) {
      const geometry = `ST_GeomFromGeoJSON(${json})`;
      const withSrid = srid == null ? geometry : `ST_SetSRID(${geometry}, ${srid})`;
      return `CAST(${withSrid} AS ${String(type)})`;
    },
    select: (sql) => `CAST(ST_AsGeoJSON(${sql}${precision ? `, ${precision}` : ''}) AS JSON)`,
  };
}

function containsUpload(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return value instanceof Upload || (!('toJSON' in value) && Object.values(value).some(containsUpload));
}
