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
            'test/models/shop.test.ts',
            'test/models/{query,hyperlinks}/*.test.ts',
            'test/models/execution/{app-transactions,concurrency,connection-timeout,optimisations,row-security}.test.ts',
            'test/models/mapping/{field-types,times}.test.ts',
            'test/models/persistence/{children,compound-keys,database-errors,nested-insert}.test.ts',
            'test/viewsets/**/{etags,field-selection,search,viewsets,warnings}.test.ts',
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
              ? 'test/models/**/{children,concurrency,nested-insert,optimisations,shop}.test.ts'
              : 'test/models/execution/optimisations.test.ts',
          ],
          env: { ORM: 'prisma', BATCHING: 'true' },
        },
      },
      {
        test: {
          ...common,
          name: 'no code generation',
          include: [process.env.CI ? 'test/{forms,serializers}/**/*.test.ts' : 'test/forms/fields/fields.test.ts'],
          execArgv: ['--disallow-code-generation-from-strings'],
        },
      },
    ],
  },
});
