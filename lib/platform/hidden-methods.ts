/**
 * Nest builds an enhancer's class only if it finds it on a method while it scans modules, which is before routes are
 * written. These methods are no routes, and exist to be found then.
 */

import { UseFilters, type ExceptionFilter, type Type } from '@nestjs/common';

const KEEPER = 'enhancers of ';

export function defineMethod(holder: object, key: string, value: unknown): void {
  Object.defineProperty(holder, key, { value, writable: true, configurable: true });
}

/** Has Nest build a filter in each module that declares this controller, without putting it on any route. */
export function requireFilter(prototype: object, filter: Type<ExceptionFilter>): void {
  const key = `requires ${filter.name}`;
  if (Object.hasOwn(prototype, key)) return;
  const carrier = (): void => {};
  UseFilters(filter)(prototype, key, { value: carrier });
  defineMethod(prototype, key, carrier);
}

export function requiresFilter(controller: Type, filter: Type<ExceptionFilter>): boolean {
  return `requires ${filter.name}` in controller.prototype;
}

/** Keeps a method's guards and other enhancers in Nest's sight, should a later decorator replace the method. */
export function keepEnhancers(prototype: object, key: string, method: Function): void {
  defineMethod(prototype, KEEPER + key, method);
}

export function isKeeper(key: string): boolean {
  return key.startsWith(KEEPER);
}
