/** Types and accessors for TypeORM's data sources and metadata, which work in every supported version of TypeORM. */

import type { DataSource, EntityMetadata } from 'typeorm';
import { MYSQL, POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';

export type ColumnMetadata = EntityMetadata['columns'][number];
export type RelationMetadata = EntityMetadata['relations'][number];

const DIALECTS: Record<string, Dialect | undefined> = {
  'better-sqlite3': SQLITE,
  sqlite: SQLITE,
  sqljs: SQLITE,
  postgres: POSTGRES,
  mysql: MYSQL,
  mariadb: MYSQL,
};

/** Returns the data source of an entity manager, a query runner or metadata. TypeORM 0.3 calls it `connection`. */
export function dataSourceOf(holder: object): DataSource {
  const { dataSource } = holder as { dataSource?: DataSource };
  return dataSource ?? (holder as { connection: DataSource }).connection;
}

/** Returns the type that TypeScript has recorded for a column's property, or undefined if it has recorded none. */
export function declaredTypeOf({ target, propertyName }: ColumnMetadata): unknown {
  return typeof target === 'function'
    ? Reflect.getMetadata('design:type', target.prototype as object, propertyName)
    : undefined;
}

/** Returns the data source's SQL dialect. Throws if the library doesn't support its database. */
export function dialectOf({ options }: DataSource): Dialect {
  const dialect = DIALECTS[options.type];
  if (dialect) return dialect;
  throw new Error(
    `nestjs-rest-framework does not support ${options.type} databases. Use SQLite, PostgreSQL, MySQL or MariaDB.`,
  );
}
