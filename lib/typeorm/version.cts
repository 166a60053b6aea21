/** CommonJS in both builds, since neither `import.meta` nor `require` is in both. */
import fs = require('node:fs');
import path = require('node:path');

/** Nothing where a bundler has left no package to read. */
function installedVersion(): string | undefined {
  try {
    const manifest = path.join(path.dirname(require.resolve('typeorm')), 'package.json');
    return (JSON.parse(fs.readFileSync(manifest, 'utf8')) as { version: string }).version;
  } catch {
    return undefined;
  }
}

// The package's own range is wider, so that an app that doesn't use this entry point can install it.
const version = installedVersion();
if (version && /^0\.(?:[0-2]\.|3\.1?\d(?!\d))/.test(version)) {
  throw new Error(
    `nestjs-rest-framework/typeorm needs TypeORM 0.3.20 or later, but ${version} is installed. Update typeorm.`,
  );
}
