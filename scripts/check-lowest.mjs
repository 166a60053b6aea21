// Runs the tests, in a copy of the project, on the lowest version of each peer that package.json allows.
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inScratchFolder, run, writeJson } from './scratch.mjs';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const lowest = Object.fromEntries(
  Object.entries(manifest.peerDependencies).map(([name, range]) => [name, /\d[\d.]+/.exec(range)[0]]),
);
// The TypeORM entry point needs a later version than the lowest one that the peer range allows.
lowest.typeorm = '0.3.20';
for (const name of ['testing', 'platform-express', 'platform-fastify', 'microservices']) {
  lowest[`@nestjs/${name}`] = lowest['@nestjs/core'];
}
Object.assign(lowest, { '@nestjs/passport': '11', '@nestjs/graphql': '13' });

// These folders and files are not run. They read lib/, or use the sample, the manual or Prisma's test packages, which
// are written for the newest versions. Others patch the newest Nest's own files, or use
// `@RouteSchema`, which Nest 11.1.0 lacks.
const NEWEST_ONLY = [
  'test/sample/',
  'test/prisma/',
  'test/docs.test.ts',
  'test/source-references.test.ts',
  'test/adoption/fastify-schemas.test.ts',
  'test/adoption/openapi.test.ts',
  'test/adoption/typed-client.test.ts',
  'test/browsable/chromium.test.ts',
  'test/browsable/relations.test.ts',
  'test/models/shop.test.ts',
  'test/platform/patched-nest.test.ts',
];
for (const path of NEWEST_ONLY) {
  if (!existsSync(path)) throw new Error(`${path} does not exist. Update NEWEST_ONLY in scripts/check-lowest.mjs.`);
}

inScratchFolder((folder) => {
  run('.', 'npm', 'run', 'build');
  for (const path of ['dist', 'test', 'bench', 'scripts', 'tsconfig.json', 'vitest.config.ts']) {
    cpSync(path, join(folder, path), { recursive: true, filter: (each) => !each.includes('node_modules') });
  }
  const { '@nestjs/platform-node': _, '@nestjs/cli': __, ...rest } = manifest.devDependencies;
  writeJson(join(folder, 'package.json'), { ...manifest, scripts: {}, devDependencies: { ...rest, ...lowest } });
  run(folder, 'npm', 'install', '--legacy-peer-deps', '--ignore-scripts', '--loglevel=error');
  rmSync(join(folder, 'package-lock.json'));
  const excluded = NEWEST_ONLY.flatMap((path) => ['--exclude', path.endsWith('/') ? `${path}**` : path]);
  console.log(`Not run on the lowest versions: ${NEWEST_ONLY.join(', ')}`);
  console.log(
    run(folder, 'npx', 'vitest', 'run', '--reporter=dot', '--project=all', ...excluded, ...process.argv.slice(2)),
  );
  console.log(
    `ok: ${Object.entries(lowest)
      .map((pair) => pair.join('@'))
      .join(', ')}`,
  );
});
