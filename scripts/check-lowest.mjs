// Runs the tests, in a copy of the project, on the lowest version of each peer that package.json allows.
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inScratchFolder, run, writeJson } from './scratch.mjs';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const lowest = Object.fromEntries(
  Object.entries(manifest.peerDependencies).map(([name, range]) => [name, /\d[\d.]+/.exec(range)[0]]),
);
// The entry point's own floor, which is above that of the range.
lowest.typeorm = '0.3.20';
for (const name of ['testing', 'platform-express', 'platform-fastify', 'microservices']) {
  lowest[`@nestjs/${name}`] = lowest['@nestjs/core'];
}
Object.assign(lowest, { '@nestjs/passport': '11', '@nestjs/graphql': '13' });

// These run the sample or the manual, which are written for the newest versions, patch that Nest's own files, or use
// `@RouteSchema`, which Nest 11.1.0 lacks.
const NEWEST_ONLY = [
  'sample',
  'prisma',
  'models/shop',
  'docs.test',
  'browsable/chromium',
  'browsable/relations',
  'adoption/fastify-schemas',
  'adoption/openapi',
  'adoption/typed-client',
  'platform/patched-nest',
];

inScratchFolder((folder) => {
  run('.', 'npm', 'run', 'build');
  for (const path of ['dist', 'test', 'bench', 'scripts', 'tsconfig.json', 'vitest.config.ts']) {
    cpSync(path, join(folder, path), { recursive: true, filter: (each) => !each.includes('node_modules') });
  }
  const { '@nestjs/platform-node': _, '@nestjs/cli': __, ...rest } = manifest.devDependencies;
  writeJson(join(folder, 'package.json'), { ...manifest, scripts: {}, devDependencies: { ...rest, ...lowest } });
  run(folder, 'npm', 'install', '--legacy-peer-deps', '--ignore-scripts', '--loglevel=error');
  rmSync(join(folder, 'package-lock.json'));
  const excluded = NEWEST_ONLY.flatMap((path) => ['--exclude', `test/${path}*/**`, '--exclude', `test/${path}*`]);
  console.log(
    run(folder, 'npx', 'vitest', 'run', '--reporter=dot', '--project=all', ...excluded, ...process.argv.slice(2)),
  );
  console.log(
    `ok: ${Object.entries(lowest)
      .map((pair) => pair.join('@'))
      .join(', ')}`,
  );
});
