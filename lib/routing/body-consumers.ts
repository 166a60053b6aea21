import type { Type } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { BodyInterceptor } from '../cycle/body.interceptor.js';
import type { BodyConsumers } from '../cycle/route.js';
import { enhancersOf } from '../platform/metadata.js';
import { routeGuardsOf } from './app-guards.js';
import type { Mount } from './mounts.js';

/** Nest's upload interceptors are anonymous classes, and apps wrap them, so only their source code identifies them. */
const READS_UPLOADS = /multer|busboy|formidable|multipart|Files?(?:Fields)?Interceptor/i;

function readsUploads(enhancer: unknown): boolean {
  let type = (typeof enhancer === 'function' ? enhancer : (enhancer as object).constructor) as Type | null;
  for (; typeof type === 'function'; type = Object.getPrototypeOf(type) as Type | null) {
    if (READS_UPLOADS.test(Function.prototype.toString.call(type))) return true;
  }
  return false;
}

/** Finds out which of the app's guards and interceptors could use a route's `req.body`, or read the body themselves. */
export function bodyConsumersOf(mount: Mount, config: ApplicationConfig): BodyConsumers {
  const { entry, run, handler } = mount;
  const globalGuards = [
    ...config.getGlobalGuards(),
    ...config.getGlobalRequestGuards().map(({ metatype }) => metatype ?? Object),
  ];
  const routeGuards = routeGuardsOf(mount);
  const interceptors = [...config.getGlobalInterceptors(), ...enhancersOf('interceptors', entry.type, run)].filter(
    (interceptor) => !(interceptor instanceof BodyInterceptor),
  );
  return {
    populateAfter: stageBeforeAppCode(globalGuards, routeGuards),
    readsUploads: handler.nest.takesFiles || [...globalGuards, ...routeGuards, ...interceptors].some(readsUploads),
  };
}

function stageBeforeAppCode(globalGuards: unknown[], routeGuards: unknown[]): BodyConsumers['populateAfter'] {
  if (globalGuards.length > 0) return 'opened';
  return routeGuards.length > 0 ? 'authenticated' : 'authorized';
}
