import { ForbiddenException, type CanActivate } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { isObservable, lastValueFrom } from 'rxjs';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import type { AppGuards } from '../endpoints/address.js';
import { enhancersOf } from '../platform/metadata.js';
import { singletonEnhancerOf } from '../platform/modules.js';
import { AUTHENTICATION_GUARD, AUTHORIZATION_GUARD } from './controller-routes.js';
import type { Mount } from './mounts.js';

/** A fake response that ignores every call, so that a guard that redirects can't respond to the real request. */
const NO_RESPONSE: object = new Proxy(() => {}, {
  get: (_, key) => (key === 'then' || typeof key === 'symbol' ? undefined : NO_RESPONSE),
  set: () => true,
  apply: () => NO_RESPONSE,
});

/** Returns the guards that the app has put on a view's class or method, without the library's own. */
export function routeGuardsOf({ entry, run }: Mount): unknown[] {
  return enhancersOf('guards', entry.type, run).filter(
    (guard) => guard !== AUTHENTICATION_GUARD && guard !== AUTHORIZATION_GUARD && !(guard instanceof DeclarationGuard),
  );
}

/** Describes the app's guards for a view, and provides a way to run them on a simulated request. */
export function appGuardsOf(mount: Mount, config: ApplicationConfig): AppGuards {
  const declared = routeGuardsOf(mount);
  const routeGuards = (): (CanActivate | undefined)[] =>
    declared.map(
      (guard) =>
        (typeof guard === 'function' ? singletonEnhancerOf(mount.entry.module, guard) : guard) as
          | CanActivate
          | undefined,
    );
  return {
    hasRouteGuards: declared.length > 0,
    isRequestScoped: () => config.getGlobalRequestGuards().length > 0 || routeGuards().includes(undefined),
    async run(which, native) {
      const context = new ExecutionContextHost([native, NO_RESPONSE, () => {}], mount.entry.type, mount.run);
      for (const guard of which === 'global' ? config.getGlobalGuards() : routeGuards()) {
        const result = await guard?.canActivate(context);
        const isAllowed = isObservable(result) ? await lastValueFrom(result) : result;
        if (!isAllowed) throw new ForbiddenException('Forbidden resource');
      }
    },
  };
}
