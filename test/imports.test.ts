import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from './support/sample.js';

test('the check of imports refuses a circle, even of types, and an import against the layers', () => {
  const folder = scratchFolder();
  onTestFinished(() => folder.remove());
  for (const [file, target] of Object.entries({ 'forms/a': './b', 'forms/b': './a', 'http/c': '../forms/a' })) {
    mkdirSync(dirname(join(folder.path, file)), { recursive: true });
    writeFileSync(join(folder.path, `${file}.ts`), `import type { X } from '${target}.js';`);
  }
  const { status, stderr } = spawnSync(process.execPath, ['scripts/check-imports.mjs', folder.path], {
    encoding: 'utf8',
  });
  expect([status, ...stderr.trim().split('\n')]).toEqual([
    1,
    'http/c.ts may not import forms/a.ts.',
    'A circle: forms/a.ts > forms/b.ts > forms/a.ts',
  ]);
});
