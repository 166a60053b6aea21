import { RequestMethod, type CanActivate, type ExceptionFilter, type NestInterceptor, type Type } from '@nestjs/common';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  HTTP_CODE_METADATA,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  PATH_METADATA,
  RESPONSE_PASSTHROUGH_METADATA,
  ROUTE_ARGS_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { MetadataScanner } from '@nestjs/core';
import { replaced, type ControllerMethod, type Method, type NestRoute } from './controller-methods.js';
import { recordOwner } from './route-conditions.js';

/** One Nest route to be made from a controller's method. */
export interface RouteOrder {
  readonly httpMethod: string;
  readonly path: string | string[];
  readonly defaultStatus: number | undefined;
  readonly nest: NestRoute;
  /** The method before a decorator wrapped it, whose metadata the wrapper may have dropped. */
  readonly unwrapped: Function | undefined;
  /** Where, after the method's own parameters, `run` is given the adapter's request. */
  readonly requestIndex: number;
  readonly run: Method;
  readonly lastGuard: CanActivate;
  readonly lastInterceptor: NestInterceptor | undefined;
  /** Tried before the controller's own filters, and after them but before the app's global ones. */
  readonly filters: { readonly first: ExceptionFilter; readonly last: Type<ExceptionFilter> };
}

const KEEPER = 'enhancers of ';

const listOf = (name: string, target: object): unknown[] => (Reflect.getMetadata(name, target) ?? []) as unknown[];

function defineMethod(prototype: object, key: string, value: unknown): void {
  Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
}

/** Leaves their keys in this order. The engine copies a prototype to move one key, so those in place stay. */
function defineInOrder(prototype: object, methods: ReadonlyMap<string, Method>): void {
  const present = Object.getOwnPropertyNames(prototype).filter((key) => methods.has(key));
  let isInPlace = true;
  [...methods].forEach(([key, method], index) => {
    isInPlace &&= key === present[index];
    if (!isInPlace) Reflect.deleteProperty(prototype, key);
    defineMethod(prototype, key, method);
  });
}

/**
 * Rewrites a controller's routes, in the order given, which is the order that Nest will register them in.
 * Nothing written here belongs to one app, so apps in one process can share the class.
 */
export function writeRoutes(
  controller: Type<object>,
  routes: readonly (readonly [ControllerMethod, readonly RouteOrder[]])[],
  firstGuard: CanActivate,
): void {
  const prototype = controller.prototype as object;
  for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
    // What was added for a base class would route around this class's overrides and policies.
    const isStale = replaced.get(Reflect.get(prototype, key) as Function) === null;
    // A keeper has done its work by now, and other modules' discovery should not find the metadata on it.
    if (isStale || key.startsWith(KEEPER)) defineMethod(prototype, key, () => {});
  }
  const guards = listOf(GUARDS_METADATA, controller).filter((guard) => guard !== firstGuard);
  Reflect.defineMetadata(GUARDS_METADATA, [firstGuard, ...guards], controller);

  const methods = new Map<string, Method>();
  for (const [method, orders] of routes) {
    if (orders.length === 0) methods.set(method.key, method.run);
    orders.forEach((order, index) => {
      const key = index === 0 ? method.key : `${method.key} ${order.httpMethod}`;
      replaced.set(order.run, index === 0 ? { owner: method.owner, run: method.run } : null);
      describeFunction(method, order);
      describeParameters(method, order, key);
      methods.set(key, order.run);
    });
  }
  defineInOrder(prototype, methods);
}

function describeFunction({ controller, key, run: original }: ControllerMethod, order: RouteOrder): void {
  const { run, unwrapped = original, filters } = order;
  const define = (name: unknown, value: unknown): void => Reflect.defineMetadata(name, value, run);
  // Metadata is looked up through prototypes, so this carries over whatever other decorators said.
  Object.setPrototypeOf(Object.defineProperty(run, 'name', { value: key }), original);
  for (const name of unwrapped === original ? [] : Reflect.getMetadataKeys(unwrapped)) {
    const [inner, outer] = [unwrapped, original].map((source): unknown => Reflect.getMetadata(name, source));
    define(name, Array.isArray(inner) && Array.isArray(outer) ? [...new Set([...inner, ...outer])] : (outer ?? inner));
  }

  recordOwner(run, controller);
  define(PATH_METADATA, order.path);
  define(METHOD_METADATA, RequestMethod[order.httpMethod as keyof typeof RequestMethod]);
  if (order.defaultStatus && !Reflect.hasMetadata(HTTP_CODE_METADATA, run)) {
    define(HTTP_CODE_METADATA, order.defaultStatus);
  }
  define(GUARDS_METADATA, [...listOf(GUARDS_METADATA, run), order.lastGuard]);
  if (order.lastInterceptor) {
    define(INTERCEPTORS_METADATA, [...listOf(INTERCEPTORS_METADATA, run), order.lastInterceptor]);
  }
  // Nest tries filters from the end of this list.
  const own = [controller, run].flatMap((target) => listOf(EXCEPTION_FILTERS_METADATA, target));
  define(EXCEPTION_FILTERS_METADATA, [filters.last, ...own, filters.first]);
}

function describeParameters({ controller, key: declaredKey }: ControllerMethod, order: RouteOrder, key: string): void {
  const { nest, requestIndex: index } = order;
  // No pipe runs on a parameter of this kind.
  const request = { [`${RouteParamtypes.REQUEST}:${index}`]: { index, pipes: [], isGenerated: true } };
  Reflect.defineMetadata(ROUTE_ARGS_METADATA, { ...nest.parameters, ...request }, controller, key);
  if (key === declaredKey) return;
  const passthrough: unknown = Reflect.getMetadata(RESPONSE_PASSTHROUGH_METADATA, controller, declaredKey);
  Reflect.defineMetadata(RESPONSE_PASSTHROUGH_METADATA, passthrough, controller, key);
  Reflect.defineMetadata('design:paramtypes', nest.types, controller.prototype as object, key);
}

/** Has Nest build a filter in each module that declares this controller, without putting it on any route. */
export function requireFilter(prototype: object, filter: Type<ExceptionFilter>): void {
  if (Object.hasOwn(prototype, requirementKey(filter))) return;
  const carrier = (): void => {};
  Reflect.defineMetadata(EXCEPTION_FILTERS_METADATA, [filter], carrier);
  defineMethod(prototype, requirementKey(filter), carrier);
}

export function requirementKey(filter: Type<ExceptionFilter>): string {
  return `requires ${filter.name}`;
}

/** Keeps a method's guards and other enhancers in Nest's sight, should a later decorator replace the method. */
export function keepEnhancers(prototype: object, key: string, method: Function): void {
  defineMethod(
    prototype,
    KEEPER + key,
    Object.setPrototypeOf(() => {}, method),
  );
}
