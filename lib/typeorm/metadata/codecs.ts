import { Upload } from '../../http/upload.js';
import type { Column, ColumnKind, ColumnType } from '../../models/adapter/metadata.js';
import { exactInteger, MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { dataSourceOf, type ColumnMetadata } from '../connection/data-source.js';

/** How a column's values get to the database and back. */
export interface Codec extends Pick<Column, 'toDatabase' | 'wrap'> {
  select(this: void, sql: string): string;
  fromDatabase(this: void, value: unknown): unknown;
}

/** What TypeORM passes on as it is, when a driver gives it for a column of that kind. Most cells are such. */
const READY_TYPES: Partial<Record<ColumnKind, string>> = {
  text: 'string',
  uuid: 'string',
  integer: 'number',
  boolean: 'boolean',
};

/** A column's transformers as one, in TypeORM's order. */
export interface Transformers {
  readonly to: (value: unknown) => unknown;
  readonly from: (stored: unknown) => unknown;
}

export function transformersOf({ transformer }: ColumnMetadata): Transformers {
  const all = [transformer ?? []].flat();
  return {
    to: (value) => all.reduce((each, one): unknown => one.to(each), value),
    from: (stored) => all.reduceRight((each, one): unknown => one.from(each), stored),
  };
}

/** TypeORM's own conversions, with a way round those that lose something. */
export function codecOf(column: ColumnMetadata, { kind }: ColumnType, dialect: Dialect): Codec {
  const { driver } = dataSourceOf(column.entityMetadata);
  const { to, from } = transformersOf(column);
  const bare = Object.create(column, { transformer: {} }) as ColumnMetadata;
  // Its drivers convert a list as if it were one value.
  const isItemwise = column.isArray && kind !== 'choice' && column.type !== 'cube';
  const convert = (value: unknown, one: (item: unknown) => unknown): unknown =>
    isItemwise && Array.isArray(value)
      ? value.map((item) => (kind === 'json' ? one(item) : convert(item, one)))
      : one(value);
  const spatial = (driver.spatialTypes as unknown[]).includes(column.type) && spatialSql(column, dialect);
  const isJsonb = dialect === SQLITE && column.type === 'jsonb';

  const prepare = (item: unknown): unknown => {
    const prepared: unknown = driver.preparePersistentValue(item, bare);
    // What `pg` makes of an interval knows how to be one again.
    const { toPostgres } = (prepared ?? {}) as { toPostgres?: () => unknown };
    return typeof toPostgres === 'function' ? toPostgres.call(prepared) : prepared;
  };
  // MySQL's JSON is read as text: TypeORM would otherwise parse a JSON string a second time.
  const isJsonText = dialect === MYSQL && column.type === 'json';
  const hydrate = (item: unknown): unknown =>
    isJsonText ? JSON.parse(String(item)) : driver.prepareHydratedValue(item, bare);
  const readyType = !column.transformer && READY_TYPES[kind];
  return {
    toDatabase(given) {
      const value = to(given);
      if (holdsUpload(value)) {
        throw new Error(
          `The column "${column.propertyPath}" can't hold a file. Store it in a hook, or in create and update.`,
        );
      }
      return convert(value, prepare);
    },
    fromDatabase: (stored) => (typeof stored === readyType ? stored : from(convert(stored, hydrate))),
    wrap: spatial ? spatial.wrap : isJsonb ? (parameter) => `jsonb(${parameter})` : undefined,
    select(sql) {
      if (spatial) return spatial.select(sql);
      if (dialect === SQLITE) return isJsonb ? `json(${sql})` : kind === 'bigint' ? exactInteger(sql) : sql;
      // A driver makes a date into a time in the process's own zone, and a list of decimals into floats.
      if (dialect === MYSQL) return kind === 'date' || isJsonText ? `CAST(${sql} AS CHAR)` : sql;
      if (!column.isArray) return kind === 'date' ? `CAST(${sql} AS TEXT)` : sql;
      return (kind === 'date' || kind === 'decimal') && !column.transformer ? `CAST(${sql} AS TEXT[])` : sql;
    },
  };
}

function spatialSql(
  { srid, type, precision, entityMetadata }: ColumnMetadata,
  dialect: Dialect,
): Required<Pick<Codec, 'wrap' | 'select'>> {
  if (dialect === MYSQL) {
    const { legacySpatialSupport } = dataSourceOf(entityMetadata).options as { legacySpatialSupport?: boolean };
    const prefix = legacySpatialSupport ? '' : 'ST_';
    return {
      wrap: (text) => `${prefix}GeomFromText(${text}${srid == null ? '' : `, ${srid}`})`,
      select: (sql) => `${prefix}AsText(${sql})`,
    };
  }
  return {
    wrap: (json) =>
      `CAST(${srid == null ? `ST_GeomFromGeoJSON(${json})` : `ST_SetSRID(ST_GeomFromGeoJSON(${json}), ${srid})`} AS ${String(type)})`,
    select: (sql) => `CAST(ST_AsGeoJSON(${sql}${precision ? `, ${precision}` : ''}) AS JSON)`,
  };
}

function holdsUpload(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return value instanceof Upload || (!('toJSON' in value) && Object.values(value).some(holdsUpload));
}
