/** Finds out which of a viewset's methods the app's controller has overridden or added. */

import type { RestRequest } from '../../http/request.js';
import { originalOf } from '../../platform/controller-methods.js';
import { routeOriginOf } from '../../platform/route-origins.js';

/** Tells whether a controller still has the base class's implementation of a method. */
export type IsInherited = (method: string) => boolean;

export function inheritanceTest(controller: object, basePrototype: object): IsInherited {
  return (method) => originalOf(Reflect.get(controller, method) as Function) === Reflect.get(basePrototype, method);
}

/** Returns the controller's `listScope` hook, or undefined if it has none. A route of that name is not the hook. */
export function listScopeOf(controller: object): ((request: RestRequest) => unknown) | undefined {
  const hook: unknown = Reflect.get(controller, 'listScope');
  return typeof hook === 'function' && !routeOriginOf(hook) ? hook.bind(controller) : undefined;
}
