import type { ApplicationConfig } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { isObservable, lastValueFrom } from 'rxjs';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import type { AppGuards } from '../endpoints/address.js';
import { enhancersOf } from '../platform/metadata.js';
import { ADMISSION_GUARD, IDENTITY_GUARD } from './controller-routes.js';
import type { Mount } from './mounts.js';

/** Takes whatever is done to a response, and does nothing. A guard that redirects must not answer the real request. */
const NO_RESPONSE: object = new Proxy(() => {}, {
  get: (_, key) => (key === 'then' || typeof key === 'symbol' ? undefined : NO_RESPONSE),
  set: () => true,
  apply: () => NO_RESPONSE,
});

/** Those that the app has put on a view's class or method. */
export function ownGuardsOf({ entry, run }: Mount): unknown[] {
  return enhancersOf('guards', entry.type, run).filter(
    (guard) => guard !== IDENTITY_GUARD && guard !== ADMISSION_GUARD && !(guard instanceof DeclarationGuard),
  );
}

export function appGuardsOf(mount: Mount, config: ApplicationConfig): AppGuards {
  return {
    hasOwn: ownGuardsOf(mount).length > 0,
    isRequestScoped: () => config.getGlobalRequestGuards().length > 0,
    async globalsAllow(native) {
      const context = new ExecutionContextHost([native, NO_RESPONSE, () => {}], mount.entry.type, mount.run);
      for (const guard of config.getGlobalGuards()) {
        const answer = await guard.canActivate(context);
        if (!(isObservable(answer) ? await lastValueFrom(answer) : answer)) return false;
      }
      return true;
    },
  };
}
