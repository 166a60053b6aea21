import {
  HttpCode,
  RequestMapping,
  RequestMethod,
  UseGuards,
  UseInterceptors,
  type CanActivate,
  type ExceptionFilter,
  type NestInterceptor,
  type Type,
} from '@nestjs/common';
import { HTTP_CODE_METADATA, RESPONSE_PASSTHROUGH_METADATA, ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { MetadataScanner } from '@nestjs/core';
import { replaced, type ControllerMethod, type Method, type NestRoute } from './controller-methods.js';
import { defineMethod, isKeeper } from './hidden-methods.js';
import { copyMetadata, enhancersOf, setEnhancers } from './metadata.js';

/** One Nest route to be made from a controller's method. */
export interface RouteOrder {
  /** Its name on the controller: the method's own, for the first of a method's routes. */
  readonly key: string;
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
    if (isStale || isKeeper(key)) defineMethod(prototype, key, () => {});
  }
  const guards = enhancersOf('guards', controller).filter((guard) => guard !== firstGuard);
  setEnhancers('guards', controller, [firstGuard, ...guards]);

  const methods = new Map<string, Method>();
  for (const [method, orders] of routes) {
    if (orders.length === 0) methods.set(method.key, method.run);
    for (const order of orders) {
      replaced.set(order.run, order.key === method.key ? { owner: method.owner, run: method.run } : null);
      inheritMetadata(method, order);
      describeFunction(controller, order);
      describeParameters(controller, order);
      methods.set(order.key, order.run);
    }
  }
  defineInOrder(prototype, methods);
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

function inheritMetadata({ key, run: original }: ControllerMethod, { run, unwrapped = original }: RouteOrder): void {
  copyMetadata(original, run);
  // For what is put on the method later, and for its properties.
  Object.setPrototypeOf(Object.defineProperty(run, 'name', { value: key }), original);
  for (const name of unwrapped === original ? [] : Reflect.getMetadataKeys(unwrapped)) {
    const [inner, outer] = [unwrapped, original].map((source): unknown => Reflect.getMetadata(name, source));
    const both = Array.isArray(inner) && Array.isArray(outer) ? [...new Set([...inner, ...outer])] : (outer ?? inner);
    Reflect.defineMetadata(name, both, run);
  }
}

function describeFunction(controller: Type<object>, order: RouteOrder): void {
  const { key, run, path, defaultStatus, lastInterceptor, filters } = order;
  const decorate = (decorator: MethodDecorator): unknown =>
    decorator(controller.prototype as object, key, { value: run });
  decorate(RequestMapping({ path, method: RequestMethod[order.httpMethod as keyof typeof RequestMethod] }));
  if (defaultStatus && !Reflect.hasMetadata(HTTP_CODE_METADATA, run)) decorate(HttpCode(defaultStatus));
  decorate(UseGuards(order.lastGuard));
  if (lastInterceptor) decorate(UseInterceptors(lastInterceptor));
  // Nest tries filters from the end of this list.
  const own = enhancersOf('filters', controller, run).filter((filter) => filter !== filters.last);
  setEnhancers('filters', run, [filters.last, ...own, filters.first]);
}

/** Not with `@Req()`, because a subclass has to tell this parameter from those that its author wrote. */
function describeParameters(controller: Type<object>, { key, nest, requestIndex: index }: RouteOrder): void {
  // No pipe runs on a parameter of this kind.
  const request = { [`${RouteParamtypes.REQUEST}:${index}`]: { index, pipes: [], isGenerated: true } };
  Reflect.defineMetadata(ROUTE_ARGS_METADATA, { ...nest.parameters, ...request }, controller, key);
  if (nest.sharesResponse) Reflect.defineMetadata(RESPONSE_PASSTHROUGH_METADATA, true, controller, key);
  const prototype = controller.prototype as object;
  if (nest.types.length > 0) Reflect.defineMetadata('design:paramtypes', nest.types, prototype, key);
}
