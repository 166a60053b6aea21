import type { Column, ColumnKind, ColumnType, Row } from '../../models/adapter/metadata.js';
import { readPath } from '../../models/query/values.js';
import { MYSQL, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import { dataSourceOf, declaredTypeOf, dialectOf, type ColumnMetadata } from '../connection/data-source.js';
import { codecOf } from './codecs.js';
import { needsOwnField } from './transformer-check.js';

// The same on SQLite, which would hold more, so that data can move between databases.
const INTEGER_BITS: Record<string, number | undefined> = {
  tinyint: 8,
  smallint: 16,
  int2: 16,
  mediumint: 24,
  int: 32,
  int4: 32,
  integer: 32,
};

const KINDS: [RegExp, ColumnKind][] = [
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

const UNORDERED =
  /^(?:xml|point|line|lseg|box|path|polygon|circle|jsonpath|geo\w+|multi(?:point|line|poly)\w*|linestring)$/;

/** With how to read it back from a driver. */
export interface TypeOrmColumn extends Column {
  readonly metadata: ColumnMetadata;
  /** What is selected for it, which the driver reads without loss. */
  selection(alias: string): string;
  fromDatabase(this: void, value: unknown): unknown;
  write(row: Row, value: unknown): void;
}

function typeOf(column: ColumnMetadata, dialect: Dialect): ColumnType {
  const { driver } = dataSourceOf(column.entityMetadata);
  const [isSqlite, isMysql] = [dialect === SQLITE, dialect === MYSQL];
  const type = typeof column.type === 'string' ? column.type : driver.normalizeType({ type: column.type });
  const { unsigned: isUnsigned, precision } = column;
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
  if (!isSqlite && (isMysql ? type === 'float' : /^(?:real|float4)$/.test(type))) return { kind: 'real' };

  const kind = KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? 'other';
  const digits = precision ?? (isMysql ? 10 : undefined);
  const length = isMysql && type === 'varchar' ? column.length || 255 : column.length;
  return {
    kind,
    isUnsigned,
    isFloating: isSqlite,
    ...(kind === 'decimal' && { digits, places: column.scale ?? (digits === undefined ? undefined : 0) }),
    ...(kind === 'time' && !isSqlite && { places: precision ?? (isMysql ? 0 : undefined) }),
    ...(kind === 'datetime' && { firstYear: dialect.firstYear }),
    ...(kind === 'text' && { maxLength: Number(length) || undefined, isLong: /^(?:medium|long)?text$/.test(type) }),
  };
}

/** `blank` is an entity as its constructor leaves it. */
export function describeColumn(metadata: ColumnMetadata, blank: Row): TypeOrmColumn {
  // A foreign key with no property of its own is stored as the column that it refers to is.
  const stored = (metadata.isVirtual && metadata.referencedColumn) || metadata;
  const dialect = dialectOf(dataSourceOf(metadata.entityMetadata));
  const type = typeOf(stored, dialect);
  const { isGenerated, isCreateDate, isUpdateDate, isDeleteDate, isVersion, isVirtualProperty, asExpression } =
    metadata;
  const codec = codecOf(stored, type, dialect);
  const sql = sqlOf(metadata, dialect);
  const { propertyName, embeddedMetadata, relationMetadata, referencedColumn } = metadata;
  const isProperty = !embeddedMetadata && !relationMetadata && !referencedColumn;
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
    isComputed:
      isGenerated ||
      isCreateDate ||
      isUpdateDate ||
      isDeleteDate ||
      isVersion ||
      isVirtualProperty ||
      Boolean(asExpression),
    canInsert: metadata.isInsert && !isVirtualProperty,
    canUpdate: metadata.isUpdate && !isVirtualProperty && !metadata.isDiscriminator,
    isComparable: !UNORDERED.test(String(metadata.type)),
    isConverted: stored.transformer !== undefined,
    get needsOwnField() {
      return needsOwnField(this, stored);
    },
    default: (metadata.default as unknown) ?? (metadata.isVirtual ? undefined : readPath(blank, metadata.propertyPath)),
    comment: metadata.comment,
    read: isProperty ? (row) => row[propertyName] : (row): unknown => metadata.getEntityValue(row),
    write: isProperty
      ? (row, value) => (row[propertyName] = value)
      : (row, value) => metadata.setEntityValue(row, value),
  };
}

function sqlOf({ query, databaseName, entityMetadata }: ColumnMetadata, dialect: Dialect): Column['sql'] {
  const name = dialect.quote(databaseName);
  if (!query) return (alias) => (alias ? `${dialect.quote(alias)}.${name}` : name);
  const written = new Map<string, string>();
  return (alias) => {
    if (!written.has(alias)) {
      // Through a query builder, which turns the names of properties into those of columns.
      const builder = dataSourceOf(entityMetadata).createQueryBuilder().from(entityMetadata.target, alias);
      const whole = builder.select(`(${query(dialect.quote(alias))})`, 'end of it').getQuery();
      written.set(alias, whole.slice('SELECT '.length, whole.lastIndexOf(` AS ${dialect.quote('end of it')}`)));
    }
    return written.get(alias) as string;
  };
}
