import type { Type } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { BodyInterceptor } from '../cycle/body.interceptor.js';
import type { BodyWatchers } from '../cycle/route.js';
import { enhancersOf } from '../platform/metadata.js';
import { ownGuardsOf } from './app-guards.js';
import type { Mount } from './mounts.js';

// Nest's upload interceptors are anonymous classes, and apps wrap them, so only their code tells what they are.
const READS_UPLOADS = /multer|busboy|formidable|multipart|Files?(?:Fields)?Interceptor/i;

function readsUploads(enhancer: unknown): boolean {
  let type = (typeof enhancer === 'function' ? enhancer : (enhancer as object).constructor) as Type | null;
  for (; typeof type === 'function'; type = Object.getPrototypeOf(type) as Type | null) {
    if (READS_UPLOADS.test(Function.prototype.toString.call(type))) return true;
  }
  return false;
}

/** Which of the app's guards and interceptors could look at a route's `req.body`, or read it themselves. */
export function bodyWatchersOf(mount: Mount, config: ApplicationConfig): BodyWatchers {
  const { entry, run, handler } = mount;
  const global = [
    ...config.getGlobalGuards(),
    ...config.getGlobalRequestGuards().map(({ metatype }) => metatype ?? Object),
  ];
  const own = ownGuardsOf(mount);
  const interceptors = [...config.getGlobalInterceptors(), ...enhancersOf('interceptors', entry.type, run)].filter(
    (interceptor) => !(interceptor instanceof BodyInterceptor),
  );
  return {
    firstAt: global.length > 0 ? 'opened' : own.length > 0 ? 'identified' : 'admitted',
    takesUploads: handler.nest.takesFiles || [...global, ...own, ...interceptors].some(readsUploads),
  };
}
