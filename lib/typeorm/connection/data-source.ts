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

/** Of a manager, a runner or metadata. TypeORM 0.3 calls it `connection`. */
export function dataSourceOf(holder: object): DataSource {
  const { dataSource } = holder as { dataSource?: DataSource };
  return dataSource ?? (holder as { connection: DataSource }).connection;
}

/** The type that TypeScript has recorded for a column's property. */
export function declaredTypeOf({ target, propertyName }: ColumnMetadata): unknown {
  return typeof target === 'function'
    ? Reflect.getMetadata('design:type', target.prototype as object, propertyName)
    : undefined;
}

export function dialectOf({ options }: DataSource): Dialect {
  const dialect = DIALECTS[options.type];
  if (dialect) return dialect;
  throw new Error(
    `nestjs-rest-framework does not support ${options.type} databases. Use SQLite, PostgreSQL, MySQL or MariaDB.`,
  );
}
