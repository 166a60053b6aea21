import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const SOURCE_FILES = readdirSync('lib', { recursive: true, encoding: 'utf8' }).map(
  (path) => `/${path.replaceAll('\\', '/')}`,
);

test.each(['CONTRIBUTING.md', 'docs/architecture.md'])('every source file that %s names exists', (page) => {
  const paths = Array.from(readFileSync(page, 'utf8').matchAll(/`([\w./-]+\.(?:ts|mjs))`/g), ([, path]) => path!);
  const exists = (path: string) => existsSync(path) || SOURCE_FILES.some((file) => file.endsWith(`/${path}`));
  expect(paths.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});
