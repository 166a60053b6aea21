/**
 * An adapter is given a route's handler with the method's metadata copied onto it. That is the only way from a route
 * back to its method, and so to its controller and its module.
 */

import { defineMethod } from './hidden-methods.js';
import { copyMetadata } from './metadata.js';

const ORIGIN = Symbol('the function that this route was made from');

export function markOrigin(method: Function): void {
  Reflect.defineMetadata(ORIGIN, method, method);
}

export function routeOriginOf(route: Function): Function | undefined {
  return Reflect.getMetadata(ORIGIN, route) as Function | undefined;
}

/** Gives one controller's instance a function of its own for a method that it shares, and returns that new origin. */
export function standIn(instance: object, key: string): Function {
  const shared = Reflect.get(instance, key) as Function;
  const own = function (this: object, ...parameters: unknown[]): unknown {
    return shared.apply(this, parameters);
  };
  copyMetadata(shared, Object.defineProperty(own, 'name', { value: shared.name }));
  markOrigin(own);
  defineMethod(instance, key, own);
  return own;
}
