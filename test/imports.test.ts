import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from './support/sample.js';

test('the import check fails on a cycle, even of types, and on an import that breaks the order of the folders', () => {
  const folder = scratchFolder();
  onTestFinished(() => folder.remove());
  const imports = {
    'forms/a': './b',
    'forms/b': './a',
    'http/c': '../forms/a',
    'models/query/d': '../persistence/e',
    'models/persistence/f': '../query/d',
    'models/unlisted/g': '../../http/c',
  };
  for (const [file, target] of Object.entries(imports)) {
    mkdirSync(dirname(join(folder.path, file)), { recursive: true });
    writeFileSync(join(folder.path, `${file}.ts`), `import type { X } from '${target}.js';`);
  }
  const { status, stderr } = spawnSync(process.execPath, ['scripts/check-imports.mjs', folder.path], {
    encoding: 'utf8',
  });
  expect(status).toBe(1);
  expect(stderr.trim().split('\n').sort()).toEqual([
    'An import cycle: forms/a.ts > forms/b.ts > forms/a.ts',
    'http/c.ts may not import forms/a.ts.',
    'models/query/d.ts may not import models/persistence/e.ts.',
    'models/unlisted/g.ts is in no layer. Add its folder to scripts/check-imports.mjs.',
  ]);
});
