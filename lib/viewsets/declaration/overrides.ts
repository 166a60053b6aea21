/** Finds out which of a viewset's methods the app's controller has overridden or added. */

import type { RestRequest } from '../../http/request.js';
import { originalOf } from '../../platform/controller-methods.js';
import { routeOriginOf } from '../../platform/route-origins.js';

/** Tells whether a controller still has the base class's implementation of a method. */
export type IsInherited = (method: string) => boolean;

export function inheritanceTest(controller: object, basePrototype: object): IsInherited {
  return (method) => originalOf(Reflect.get(controller, method) as Function) === Reflect.get(basePrototype, method);
}

/**
 * Whether a controller overrides `getObject` without calling the built-in method. Only the source of the overrides
 * shows that at startup.
 */
export function replacesGetObject(controller: object, basePrototype: object): boolean {
  for (let holder = controller; holder !== basePrototype; holder = Object.getPrototypeOf(holder) as object) {
    const override: unknown = Object.getOwnPropertyDescriptor(holder, 'getObject')?.value;
    if (typeof override === 'function' && !/\.getObject\b/.test(String(originalOf(override)))) return true;
  }
  return false;
}

/** Returns the controller's `listScope` hook, or undefined if it has none. A route of that name is not the hook. */
export function listScopeOf(controller: object): ((request: RestRequest) => unknown) | undefined {
  const hook: unknown = Reflect.get(controller, 'listScope');
  return typeof hook === 'function' && !routeOriginOf(hook) ? hook.bind(controller) : undefined;
}
