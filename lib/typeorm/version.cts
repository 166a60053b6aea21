/**
 * Throws on import if the installed TypeORM is too old. This file is CommonJS in both builds of the package, because
 * resolving a module needs `import.meta` or `require`, and neither of them exists in both formats.
 */

import fs = require('node:fs');
import path = require('node:path');

/** Returns undefined if TypeORM's `package.json` can't be read, as in a bundled app. */
function installedVersion(): string | undefined {
  try {
    const manifest = path.join(path.dirname(require.resolve('typeorm')), 'package.json');
    return (JSON.parse(fs.readFileSync(manifest, 'utf8')) as { version: string }).version;
  } catch {
    return undefined;
  }
}

// The peer dependency's range is wider than this check, so that an app with an older TypeORM can still install the
// package and use its other entry points.
const OLDER_THAN_0_3_20 = /^0\.(?:[0-2]\.|3\.1?\d(?!\d))/;

const version = installedVersion();
if (version && OLDER_THAN_0_3_20.test(version)) {
  throw new Error(
    `nestjs-rest-framework/typeorm needs TypeORM 0.3.20 or later, but ${version} is installed. Update typeorm.`,
  );
}
