/** Describes a TypeORM column as a `Column`. */

import type { EntityMetadata } from 'typeorm';
import type { Column, ColumnKind, ColumnType, Row } from '../../models/adapter/metadata.js';
import { readPath } from '../../models/query/values.js';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { dataSourceOf, declaredTypeOf, dialectOf, type ColumnMetadata } from '../connection/data-source.js';
import { codecOf } from './codecs.js';
import { needsOwnField } from './transformer-check.js';

// SQLite's integers could hold more, but they get the same limits so that data can move between databases.
const INTEGER_BITS: Record<string, number | undefined> = {
  tinyint: 8,
  smallint: 16,
  int2: 16,
  mediumint: 24,
  int: 32,
  int4: 32,
  integer: 32,
};

/** The first pattern that matches the name of a column's type gives its kind. */
const KINDS_BY_TYPE: [RegExp, ColumnKind][] = [
  [/^(?:bigint|int8|unsigned big int)$/, 'bigint'],
  [/^(?:real|float|double)/, 'float'],
  [/^(?:decimal|numeric|dec|fixed)$/, 'decimal'],
  [/^bool/, 'boolean'],
  [/^date$/, 'date'],
  [/^(?:datetime|timestamp)/, 'datetime'],
  [/^time(?: without time zone)?$/, 'time'],
  [/jsonb?$/, 'json'],
  [/^inet$/, 'inet'],
  [/^simple-array$/, 'words'],
  [/char|text|clob|^string$/, 'text'],
];

const UNSORTABLE_TYPES =
  /^(?:xml|point|line|lseg|box|path|polygon|circle|jsonpath|geo\w+|multi(?:point|line|poly)\w*|linestring)$/;

/** A column, with the members that the TypeORM adapter needs to select and hydrate it. */
export interface TypeOrmColumn extends Column {
  readonly metadata: ColumnMetadata;
  /** Returns the expression to select, which may cast the column so that the driver reads it without loss. */
  selection(alias: string): string;
  /** Converts a value that was selected with `selection` to the entity's value. */
  fromDatabase(this: void, value: unknown): unknown;
  /** Assigns the column's value to an entity. */
  write(row: Row, value: unknown): void;
}

function typeOf(column: ColumnMetadata, dialect: Dialect): ColumnType {
  const { driver } = dataSourceOf(column.entityMetadata);
  const isSqlite = dialect === SQLITE;
  const isMysql = dialect === MYSQL;
  const type = typeof column.type === 'string' ? column.type : driver.normalizeType({ type: column.type });
  const isUnsigned = column.unsigned;
  if (column.enum) {
    return {
      kind: type === 'set' ? 'choices' : 'choice',
      choices: column.enum,
      isOrdinal: isMysql && type.endsWith('enum'),
    };
  }
  if (type === 'uuid' || column.generationStrategy === 'uuid') return { kind: 'uuid' };
  if (isMysql && type === 'tinyint' && (column.type === Boolean || declaredTypeOf(column) === Boolean)) {
    return { kind: 'boolean' };
  }
  if (INTEGER_BITS[type]) {
    return { kind: 'integer', isUnsigned, bits: isSqlite && column.isGenerated ? undefined : INTEGER_BITS[type] };
  }
  if (isMysql && type === 'float') return { kind: 'real' };
  if (dialect === POSTGRES && (type === 'real' || type === 'float4')) return { kind: 'real' };

  const kind = KINDS_BY_TYPE.find(([pattern]) => pattern.test(type))?.[1] ?? 'other';
  return { kind, isUnsigned, isFloating: isSqlite, ...limitsOf(column, type, kind, dialect) };
}

/** Returns the limits on a column's values. Where the entity declares none, MySQL's columns have default limits. */
function limitsOf(column: ColumnMetadata, type: string, kind: ColumnKind, dialect: Dialect): Partial<ColumnType> {
  const isMysql = dialect === MYSQL;
  switch (kind) {
    case 'decimal': {
      const digits = column.precision ?? (isMysql ? 10 : undefined);
      return { digits, places: column.scale ?? (digits === undefined ? undefined : 0) };
    }
    case 'time':
      if (dialect === SQLITE) return {};
      return { places: column.precision ?? (isMysql ? 0 : undefined) };
    case 'datetime':
      return { firstYear: dialect.firstYear };
    case 'text': {
      const length = isMysql && type === 'varchar' ? column.length || 255 : column.length;
      return { maxLength: Number(length) || undefined, isLong: /^(?:medium|long)?text$/.test(type) };
    }
    default:
      return {};
  }
}

/** `blank` is a new entity. A value that its constructor gives the property counts as the column's default. */
export function describeColumn(metadata: ColumnMetadata, blank: Row): TypeOrmColumn {
  // A foreign key that has no property of its own takes its type and its transformer from the column that it refers to.
  const typeSource = (metadata.isVirtual && metadata.referencedColumn) || metadata;
  const dialect = dialectOf(dataSourceOf(metadata.entityMetadata));
  const type = typeOf(typeSource, dialect);
  const codec = codecOf(typeSource, type, dialect);
  const sql = sqlOf(metadata, dialect);
  const { propertyName, isVirtualProperty, embeddedMetadata, relationMetadata, referencedColumn } = metadata;
  // Most columns are a property of the entity itself, and don't need TypeORM's slower accessors.
  const isDirectProperty = !embeddedMetadata && !relationMetadata && !referencedColumn;
  return {
    ...type,
    ...codec,
    metadata,
    sql,
    selection: (alias) => codec.select(sql(alias)),
    path: metadata.propertyPath,
    name: metadata.databaseName,
    isList: metadata.isArray,
    isNullable: metadata.isNullable || isVirtualProperty,
    isHidden: !metadata.isSelect,
    isComputed: isComputed(metadata),
    canInsert: metadata.isInsert && !isVirtualProperty,
    canUpdate: metadata.isUpdate && !isVirtualProperty && !metadata.isDiscriminator,
    isComparable: !UNSORTABLE_TYPES.test(String(metadata.type)),
    isConverted: typeSource.transformer !== undefined,
    get needsOwnField() {
      return needsOwnField(this, typeSource);
    },
    default: (metadata.default as unknown) ?? (metadata.isVirtual ? undefined : readPath(blank, metadata.propertyPath)),
    comment: metadata.comment,
    read: isDirectProperty ? (row) => row[propertyName] : (row): unknown => metadata.getEntityValue(row),
    write: isDirectProperty
      ? (row, value) => (row[propertyName] = value)
      : (row, value) => metadata.setEntityValue(row, value),
  };
}

function isComputed(column: ColumnMetadata): boolean {
  return (
    column.isGenerated ||
    column.isCreateDate ||
    column.isUpdateDate ||
    column.isDeleteDate ||
    column.isVersion ||
    column.isVirtualProperty ||
    Boolean(column.asExpression)
  );
}

/** Implements `Column.sql`, which gives a stored column's name, or the subquery of a `@VirtualColumn`. */
function sqlOf({ query, databaseName, entityMetadata }: ColumnMetadata, dialect: Dialect): Column['sql'] {
  const name = dialect.quote(databaseName);
  if (!query) return (alias) => (alias ? `${dialect.quote(alias)}.${name}` : name);
  const subqueriesByAlias = new Map<string, string>();
  return (alias) => {
    let subquery = subqueriesByAlias.get(alias);
    if (subquery === undefined) {
      subquery = resolvePropertyNames(`(${query(dialect.quote(alias))})`, entityMetadata, alias, dialect);
      subqueriesByAlias.set(alias, subquery);
    }
    return subquery;
  };
}

/**
 * Replaces the names of properties in an expression with the names of their columns. Only TypeORM's query builder does
 * that, so the expression is cut out of a `SELECT` that the builder has compiled.
 */
function resolvePropertyNames(expression: string, entity: EntityMetadata, alias: string, dialect: Dialect): string {
  const endMarker = 'end of expression';
  const builder = dataSourceOf(entity).createQueryBuilder().from(entity.target, alias);
  const select = builder.select(expression, endMarker).getQuery();
  return select.slice('SELECT '.length, select.lastIndexOf(` AS ${dialect.quote(endMarker)}`));
}
