import { Module } from '@nestjs/common';
import { TypeOrmModule, type TypeOrmModuleOptions } from '@nestjs/typeorm';
import Database from 'libsql';
import { CreateShop } from './migrations/create-shop.js';
import { CreateSnippets } from './migrations/create-snippets.js';
import { CreateTracker } from './migrations/create-tracker.js';
import { CreateUsers } from './migrations/create-users.js';
import { CreateWorkOrders } from './migrations/create-work-orders.js';

function connectionTo(url: string): TypeOrmModuleOptions {
  if (/^postgres(ql)?:\/\//.test(url)) return { type: 'postgres', url };
  if (/^(mysql|mariadb):\/\//.test(url)) return { type: 'mysql', url, timezone: 'Z' };
  if (url.includes('://')) {
    throw new Error('DATABASE_URL must be the path of a SQLite file, or start with postgres:// or mysql://.');
  }
  return { type: 'better-sqlite3', driver: Database, database: url, enableWAL: true, timeout: 5000 };
}

@Module({
  imports: [
    TypeOrmModule.forRootAsync({
      useFactory: () => ({
        ...connectionTo(process.env.DATABASE_URL || 'sample.sqlite'),
        autoLoadEntities: true,
        migrations: [CreateSnippets, CreateUsers, CreateWorkOrders, CreateShop, CreateTracker],
        migrationsRun: true,
        // If two processes start together on a new database, the migrations of one may fail. Its retry then finds that
        // the other has created the tables.
        retryAttempts: 3,
        retryDelay: 500,
      }),
    }),
  ],
})
export class DatabaseModule {}
