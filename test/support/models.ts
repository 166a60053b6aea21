import { join } from 'node:path';
import type { DynamicModule, Type } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { ApiController, ModelViewSet } from 'nestjs-rest-framework';
import { enableBatching } from 'nestjs-rest-framework/prisma';
import { DataSource } from 'typeorm';
import { afterAll, beforeAll, describe } from 'vitest';
import { launch, type Client, type RunningApp, type Setup } from './app.js';
import { DATABASES } from './databases.js';
import { scratchFolder } from './sample.js';

/** Whether this run uses Prisma, through test/prisma/from-entities.ts, instead of TypeORM. */
export const ON_PRISMA = process.env.ORM === 'prisma';

/** Whether one statement can write many rows. On Prisma, the app has to enable that with `enableBatching`. */
export const BATCHES = !ON_PRISMA || process.env.BATCHING === 'true';

export type DatabaseName = 'SQLite' | 'PostgreSQL' | 'MariaDB';

/** A running app with a database of its own. */
export interface Fixture extends RunningApp {
  source: DataSource;
  /** Runs raw SQL. Write identifiers in double quotes, whichever the database. */
  sql: (text: string) => Promise<any[]>;
  /** Returns the SQL statements that are sent while `action` runs, including BEGIN and COMMIT. */
  statementsOf(action: () => Promise<unknown>): Promise<string[]>;
  /** Sends JSON and returns the response's body. Throws unless the status is 2xx. */
  send(line: string, json?: unknown): Promise<any>;
  /** Runs `work` in a transaction that is opened as an app would open it, on the current ORM. */
  transaction(work: (transaction: object) => Promise<unknown>): Promise<unknown>;
  /** The errors and warnings that the app has logged. */
  logged: string[];
  close(): Promise<void>;
}

export interface ModelSetup extends Setup {
  entities: Function[];
  /** Extra data source options, or a function that derives them from the database's default options. */
  orm?: object | ((options: any) => object);
}

/** Returns a viewset controller that overrides no method. */
export function viewset(path: string, serializer: Type<any>, options?: any): Type<any> {
  @ApiController(path)
  class Rows extends ModelViewSet(serializer, options) {}
  return Rows;
}

/** Creates an empty database of the named kind, and starts an app on it. The caller must close the fixture. */
export async function launchFixture(
  name: string,
  { entities, orm, imports = [], ...setup }: ModelSetup,
): Promise<Fixture> {
  const { options, drop } = await DATABASES.find((each) => each.name === name)!.open();
  const [statements, logged]: [string[], string[]] = [[], []];
  const silent = () => {};
  const logger = {
    logQuery: (text: string) => statements.push(text),
    logQueryError: silent,
    logQuerySlow: silent,
    logSchemaBuild: silent,
    logMigration: silent,
    log: silent,
  };
  const record = (message: unknown) => void logged.push(String(message));
  const extraOptions = typeof orm === 'function' ? orm(options) : orm;
  const ormOptions = { ...options, entities, synchronize: true, ...extraOptions };
  const running = await launch({
    imports: [
      ON_PRISMA
        ? await prismaModule(name, ormOptions, logger.logQuery)
        : TypeOrmModule.forRoot({ logger, retryAttempts: 0, ...ormOptions }),
      ...imports,
    ],
    appOptions: { logger: { log: silent, error: record, warn: record } },
    ...setup,
  }).catch(async (error) => {
    await drop();
    throw error;
  });
  const source = running.app.get(DataSource);
  return {
    ...running,
    source,
    logged,
    sql: (text) => source.query(name === 'MariaDB' ? text.replace(/"(\w+)"(?!:)/g, '`$1`') : text),
    async statementsOf(action) {
      statements.length = 0;
      await action();
      return [...statements];
    },
    send: (line, json) => succeed(running.call, line, json),
    async transaction(work) {
      if (!ON_PRISMA) return source.transaction(work);
      return running.app.get((await import('../prisma/from-entities.js')).CLIENT).$transaction(work);
    },
    async close() {
      await running.app.close();
      await drop();
    },
  };
}

async function prismaModule(name: string, options: any, log: (text: string) => unknown): Promise<DynamicModule> {
  const { CLIENT, openPrisma } = await import('../prisma/from-entities.js');
  const folder = scratchFolder();
  const { source, client } = await openPrisma(
    name,
    name === 'SQLite' ? { ...options, database: join(folder.path, 'db') } : options,
  );
  client.$on('query', ({ query }: { query: string }) => log(query));
  class PrismaModule {
    async onApplicationShutdown() {
      await Promise.all([client.$disconnect(), source.destroy()]);
      folder.remove();
    }
  }
  const providers = [
    { provide: CLIENT, useValue: BATCHES ? enableBatching(client) : client },
    { provide: DataSource, useValue: source },
  ];
  return { module: PrismaModule, global: true, providers, exports: providers };
}

async function succeed(call: Client, line: string, json: unknown) {
  const { status, text, body } = await call(line, json === undefined ? {} : { json });
  if (status >= 300) throw new Error(`${line} was a ${status}: ${text}`);
  return body;
}

/**
 * Defines one suite for each database. The fixture that `define` receives is filled in before the suite's tests run.
 * A suite is skipped, without any set-up, if its server is missing or if `only` doesn't list its database.
 */
export function onEachDatabase(
  title: string,
  setup: (name: DatabaseName) => ModelSetup,
  define: (fixture: Fixture, name: DatabaseName) => void,
  only?: DatabaseName[],
) {
  for (const { name, isMissing } of DATABASES as { name: DatabaseName; isMissing: boolean }[]) {
    const applies = only?.includes(name) ?? true;
    describe.skipIf(isMissing || !applies)(`${title} on ${name}`, () => {
      const fixture = {} as Fixture;
      beforeAll(async () => void Object.assign(fixture, await launchFixture(name, setup(name))));
      afterAll(() => fixture.close?.());
      define(fixture, name);
    });
  }
}
