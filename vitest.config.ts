import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';
import { IS_CI } from './test/support/ci.js';

// The last two projects repeat some files under other settings. Outside CI, they skip the files that have the comment
// `@module-tag slow-to-repeat`. The other projects always run those files.
const slowToRepeat = { name: 'slow-to-repeat' };

// Node loads the built package faster than Vite would, so dist/ is external. Without isolation, a worker loads the
// package and Nest only once for all of its test files.
const common = {
  tags: [slowToRepeat],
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
            'test/models/{access,query,hyperlinks}/*.test.ts',
            'test/models/nesting/{concurrency,links,model-features,parents,relations,rows}.test.ts',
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
            'test/models/**/{children,concurrency,nested-insert,optimisations,shop}.test.ts',
            'test/models/access/*.test.ts',
          ],
          tags: [{ ...slowToRepeat, skip: !IS_CI }],
          env: { ORM: 'prisma', BATCHING: 'true' },
        },
      },
      {
        test: {
          ...common,
          name: 'no code generation',
          include: ['test/{forms,serializers}/**/*.test.ts'],
          tags: [{ ...slowToRepeat, skip: !IS_CI }],
          execArgv: ['--disallow-code-generation-from-strings'],
        },
      },
    ],
  },
});
