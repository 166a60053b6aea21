// Installs the package as users do, from a tarball and from the last commit's git URL, and runs an app with it. The app
// runs as ESM and as CommonJS, on Nest 12 and Nest 11, without the optional peer dependencies.
import { deepStrictEqual } from 'node:assert';
import { cpSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { publint } from 'publint';
import { inScratchFolder, pack, run, writeJson } from './scratch.mjs';

// These are the module settings that `nest new` generates in each version of Nest.
const APPS = {
  ESM: () => ({ type: 'module', module: 'nodenext' }),
  CommonJS: (nest) => ({ type: 'commonjs', module: nest === 11 ? 'commonjs' : 'nodenext' }),
};

/** Compiles and runs the app in `source` once for each module format, using the packages installed in `folder`. */
function checkApps(folder, nest, label, source = 'test/package/views', prepare = () => {}) {
  for (const [name, settingsFor] of Object.entries(APPS)) {
    const { type, module } = settingsFor(nest);
    const app = join(folder, name);
    const compilerOptions = { module, target: 'es2022', strict: true, declaration: true, types: ['node'] };
    cpSync(source, app, { recursive: true });
    writeJson(join(app, 'package.json'), { type });
    writeJson(join(app, 'tsconfig.json'), {
      compilerOptions: {
        ...compilerOptions,
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        skipLibCheck: true,
      },
    });
    prepare(app);
    run(folder, 'npx', 'tsc', '-p', name);
    run(app, process.execPath, 'app.js');
    console.log(`ok: ${label}, Nest ${nest}, ${name}`);
  }
}

/** Runs `prisma generate` with the generator from the installed package, then runs an app that serves a viewset. */
function checkPrisma(folder, tarball) {
  const packages = ['common', 'core', 'platform-express'].map((name) => `@nestjs/${name}@12`);
  mkdirSync(folder);
  writeJson(join(folder, 'package.json'), { private: true });
  const prisma = ['prisma@7', '@prisma/client@7', '@prisma/adapter-libsql@7'];
  run(
    folder,
    'npm',
    'install',
    '--loglevel=error',
    '--ignore-scripts',
    ...packages,
    ...prisma,
    'typescript@6',
    '@types/node@20',
    tarball,
  );
  Object.assign(process.env, { PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false', CHECKPOINT_DISABLE: '1' });
  checkApps(folder, 12, 'Prisma', 'test/package/prisma', (app) =>
    run(app, 'npm', 'exec', '--prefix', folder, '--', 'prisma', 'generate'),
  );
}

run('.', process.execPath, 'scripts/build.mjs', 'library');
const { messages } = await publint({ strict: true });
// publint's EXPORTS_TYPES_INVALID_FORMAT is expected: the ESM and CommonJS builds share one set of declarations, so
// that each class has one type. The CommonJS apps below check that those declarations compile.
deepStrictEqual(
  messages.filter(({ code, type }) => type === 'error' && code !== 'EXPORTS_TYPES_INVALID_FORMAT'),
  [],
);

inScratchFolder((scratch) => {
  const { tarball, paths } = pack(scratch);
  const otherFiles = paths.filter((path) => !/^(?:dist\/.*\.(?:c?js|d\.c?ts)|docs\/[\w-]+\.(?:md|png))$/.test(path));
  deepStrictEqual(new Set(otherFiles), new Set(['LICENSE', 'README.md', 'package.json', 'dist/cjs/package.json']));
  console.log(run('.', 'npx', 'attw', tarball));

  checkPrisma(join(scratch, 'prisma'), tarball);
  for (const [label, source] of Object.entries({ tarball, git: `git+${pathToFileURL('.').href.replace(/\/$/, '')}` })) {
    for (const nest of [12, 11]) {
      const folder = join(scratch, `${label}-${nest}`);
      const packages = ['common', 'core', 'platform-express', 'platform-fastify'].map(
        (name) => `@nestjs/${name}@${nest}`,
      );
      mkdirSync(folder);
      writeJson(join(folder, 'package.json'), { private: true });
      run(
        folder,
        'npm',
        'install',
        '--loglevel=error',
        ...packages,
        `typescript@${nest === 11 ? 5 : 6}`,
        '@types/node@20',
        source,
      );
      deepStrictEqual(
        ['typeorm', '@nestjs/swagger', 'prisma', '@prisma'].filter((name) =>
          existsSync(join(folder, 'node_modules', name)),
        ),
        [],
      );
      checkApps(folder, nest, label);
    }
  }
});
