import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

const timeouts = { testTimeout: 60_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...timeouts, name: 'all', include: ['test/**/*.test.ts'] } },
      {
        resolve: { alias: { 'nestjs-rest-framework/typeorm': resolve('test/prisma/from-entities.ts') } },
        test: {
          ...timeouts,
          name: 'prisma',
          include: ['test/models/{children,entity-tags,links,shaping,shop}.test.ts', 'test/viewsets/viewsets.test.ts'],
          env: { ORM: 'prisma' },
        },
      },
      {
        test: {
          ...timeouts,
          name: 'no code generation',
          include: ['test/forms/*.test.ts'],
          execArgv: ['--disallow-code-generation-from-strings'],
        },
      },
    ],
  },
});
