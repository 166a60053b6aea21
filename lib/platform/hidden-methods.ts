/**
 * Nest instantiates the class of an enhancer (a guard, interceptor, pipe or filter) only if it finds that class on a
 * method while it scans the modules. The routes of views are written after that scan. These functions therefore add
 * hidden methods to a controller, which are not routes and exist only for the scan to find.
 */

import { UseFilters, type ExceptionFilter, type Type } from '@nestjs/common';

const ENHANCER_HOLDER_PREFIX = 'enhancers of ';

/** Defines a non-enumerable method, as a class body does. */
export function defineMethod(holder: object, key: string, value: unknown): void {
  Object.defineProperty(holder, key, { value, writable: true, configurable: true });
}

/** Makes Nest instantiate a filter in each module that declares this controller, without binding it to any route. */
export function requireFilter(prototype: object, filter: Type<ExceptionFilter>): void {
  const key = `requires ${filter.name}`;
  if (Object.hasOwn(prototype, key)) return;
  const carrier = (): void => {};
  UseFilters(filter)(prototype, key, { value: carrier });
  defineMethod(prototype, key, carrier);
}

/** Whether `requireFilter` was called for this controller or one of its base classes. */
export function requiresFilter(controller: Type, filter: Type<ExceptionFilter>): boolean {
  return `requires ${filter.name}` in controller.prototype;
}

/** Keeps a method's enhancers visible to Nest's scan, in case a later decorator replaces the method. */
export function preserveEnhancers(prototype: object, key: string, method: Function): void {
  defineMethod(prototype, ENHANCER_HOLDER_PREFIX + key, method);
}

/** Whether `key` names a method that `preserveEnhancers` added. */
export function isEnhancerHolder(key: string): boolean {
  return key.startsWith(ENHANCER_HOLDER_PREFIX);
}
