import type { TypeOrmModuleOptions } from '@nestjs/typeorm';
import Database from 'libsql';
import { createMariaDatabase, createPostgresDatabase, lacks } from './services.js';

interface Opened {
  options: TypeOrmModuleOptions;
  drop: () => Promise<void>;
}

// Early releases of TypeORM 0.3 call the driver without `new`.
export function openSqlite(path: string, options: object) {
  return new Database(path, options);
}

export const DATABASES = [
  {
    name: 'SQLite',
    isMissing: false,
    open: async (): Promise<Opened> => ({
      options: { type: 'better-sqlite3', driver: openSqlite, database: ':memory:' },
      drop: async () => {},
    }),
  },
  {
    name: 'PostgreSQL',
    isMissing: lacks('PostgreSQL'),
    open: async (): Promise<Opened> => {
      const { url, drop } = await createPostgresDatabase();
      return { options: { type: 'postgres', url }, drop };
    },
  },
  {
    name: 'MariaDB',
    isMissing: lacks('MariaDB'),
    open: async (): Promise<Opened> => {
      const { url, drop } = await createMariaDatabase();
      return { options: { type: 'mysql', url }, drop };
    },
  },
];
