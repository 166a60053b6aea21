/**
 * Traces a registered route back to the controller method that it was made from. The HTTP adapter receives only a
 * handler, but Nest copies the method's metadata onto that handler. So each method is marked with a reference to
 * itself, which leads to its controller and its module.
 */

import { defineMethod } from './hidden-methods.js';
import { copyMetadata } from './metadata.js';

const ORIGIN = Symbol('the function that this route was made from');

export function markOrigin(method: Function): void {
  Reflect.defineMetadata(ORIGIN, method, method);
}

/** Returns the marked method that a route's handler was made from, or undefined if it has no mark. */
export function routeOriginOf(route: Function): Function | undefined {
  return Reflect.getMetadata(ORIGIN, route) as Function | undefined;
}

/**
 * Gives a controller instance its own wrapper around a method that it shares with other instances, so that its route
 * can be told apart from theirs. Returns the wrapper, which is the route's new origin.
 */
export function copyMethodToInstance(instance: object, key: string): Function {
  const shared = Reflect.get(instance, key) as Function;
  const wrapper = function (this: object, ...parameters: unknown[]): unknown {
    return shared.apply(this, parameters);
  };
  copyMetadata(shared, Object.defineProperty(wrapper, 'name', { value: shared.name }));
  markOrigin(wrapper);
  defineMethod(instance, key, wrapper);
  return wrapper;
}
