import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

// Node loads the built package by itself, sooner than Vite would, and a worker keeps it and Nest for all its files.
const common = {
  isolate: false,
  testTimeout: 60_000,
  hookTimeout: 60_000,
  server: { deps: { external: [/\/dist\//] } },
};

const onPrisma = { alias: { 'nestjs-rest-framework/typeorm': resolve('test/prisma/from-entities.ts') } };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...common, name: 'all', include: ['test/**/*.test.ts'] } },
      {
        resolve: onPrisma,
        test: {
          ...common,
          name: 'prisma',
          include: [
            'test/models/{app-transactions,children,compound-keys,connection-wait,entity-tags,families,links,races,row-security,scopes,shaping,shop,shortcuts,times}.test.ts',
            'test/viewsets/viewsets.test.ts',
            'test/models/{field-fit,database-errors}.test.ts',
            'test/viewsets/{search,warnings}.test.ts',
          ],
          env: { ORM: 'prisma' },
        },
      },
      {
        resolve: onPrisma,
        test: {
          ...common,
          name: 'prisma with batching',
          include: [
            process.env.CI
              ? 'test/models/{children,families,races,shop,shortcuts}.test.ts'
              : 'test/models/shortcuts.test.ts',
          ],
          env: { ORM: 'prisma', BATCHING: 'true' },
        },
      },
      {
        test: {
          ...common,
          name: 'no code generation',
          include: [process.env.CI ? 'test/forms/*.test.ts' : 'test/forms/fields.test.ts'],
          execArgv: ['--disallow-code-generation-from-strings'],
        },
      },
    ],
  },
});
