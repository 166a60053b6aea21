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
import { replacedMethods, type ControllerMethod, type Method, type NestRoute } from './controller-methods.js';
import { defineMethod, isEnhancerHolder } from './hidden-methods.js';
import { copyMetadata, enhancersOf, setEnhancers } from './metadata.js';

/** Describes one Nest route to generate from a controller's method. */
export interface RouteDefinition {
  /** The name of the route's function on the controller. A method's first route keeps the method's own name. */
  readonly key: string;
  readonly httpMethod: string;
  readonly path: string | string[];
  readonly defaultStatus: number | undefined;
  readonly nest: NestRoute;
  /** The method before another decorator wrapped it. The wrapper may have dropped its metadata. */
  readonly unwrapped: Function | undefined;
  /** The index of the extra parameter, after the method's own, in which `run` receives the HTTP adapter's request. */
  readonly requestIndex: number;
  readonly run: Method;
  readonly lastGuard: CanActivate;
  readonly lastInterceptor: NestInterceptor | undefined;
  /** Nest tries `first` before the controller's own filters, and `last` after those but before the global filters. */
  readonly filters: { readonly first: ExceptionFilter; readonly last: Type<ExceptionFilter> };
}

/**
 * Replaces a controller's view methods with route functions that carry Nest's route metadata. Nest will register the
 * routes in the order given. No state of an app is written to the class, so several apps in one process can share it.
 */
export function writeRoutes(
  controller: Type<object>,
  routes: readonly (readonly [ControllerMethod, readonly RouteDefinition[]])[],
  firstGuard: CanActivate,
): void {
  const prototype = controller.prototype as object;
  for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
    // A route function that was added for a base class would bypass this class's overrides and policies.
    const isStale = replacedMethods.get(Reflect.get(prototype, key) as Function) === null;
    // Nest's scan is over, so enhancer holders are blanked too. Other modules' discovery must not find their metadata.
    if (isStale || isEnhancerHolder(key)) defineMethod(prototype, key, () => {});
  }
  const guards = enhancersOf('guards', controller).filter((guard) => guard !== firstGuard);
  setEnhancers('guards', controller, [firstGuard, ...guards]);

  const methods = new Map<string, Method>();
  for (const [method, definitions] of routes) {
    if (definitions.length === 0) methods.set(method.key, method.run);
    for (const definition of definitions) {
      replacedMethods.set(
        definition.run,
        definition.key === method.key ? { owner: method.owner, run: method.run } : null,
      );
      inheritMetadata(method, definition);
      applyRouteMetadata(controller, definition);
      applyParameterMetadata(controller, definition);
      methods.set(definition.key, definition.run);
    }
  }
  defineInOrder(prototype, methods);
}

/**
 * Defines the methods so that their keys are in this order. Deleting a key makes V8 copy the prototype, so keys that
 * are already in the right position are not deleted.
 */
function defineInOrder(prototype: object, methods: ReadonlyMap<string, Method>): void {
  const present = Object.getOwnPropertyNames(prototype).filter((key) => methods.has(key));
  let isInPlace = true;
  [...methods].forEach(([key, method], index) => {
    isInPlace &&= key === present[index];
    if (!isInPlace) Reflect.deleteProperty(prototype, key);
    defineMethod(prototype, key, method);
  });
}

/** Gives the route function the name and the metadata of the method that it replaces. */
function inheritMetadata(
  { key, run: original }: ControllerMethod,
  { run, unwrapped = original }: RouteDefinition,
): void {
  copyMetadata(original, run);
  Object.defineProperty(run, 'name', { value: key });
  // The prototype link exposes the method's properties, and any metadata that is put on the method later.
  Object.setPrototypeOf(run, original);
  if (unwrapped === original) return;

  // Lists such as the guards are merged. For any other value, the wrapper's takes precedence.
  for (const name of Reflect.getMetadataKeys(unwrapped)) {
    const inner: unknown = Reflect.getMetadata(name, unwrapped);
    const outer: unknown = Reflect.getMetadata(name, original);
    const merged = Array.isArray(inner) && Array.isArray(outer) ? [...new Set([...inner, ...outer])] : (outer ?? inner);
    Reflect.defineMetadata(name, merged, run);
  }
}

function applyRouteMetadata(controller: Type<object>, definition: RouteDefinition): void {
  const { key, run, path, defaultStatus, lastInterceptor, filters } = definition;
  const decorate = (decorator: MethodDecorator): unknown =>
    decorator(controller.prototype as object, key, { value: run });
  decorate(RequestMapping({ path, method: RequestMethod[definition.httpMethod as keyof typeof RequestMethod] }));
  if (defaultStatus && !Reflect.hasMetadata(HTTP_CODE_METADATA, run)) decorate(HttpCode(defaultStatus));
  decorate(UseGuards(definition.lastGuard));
  if (lastInterceptor) decorate(UseInterceptors(lastInterceptor));
  // Nest tries filters from the end of this list.
  const appFilters = enhancersOf('filters', controller, run).filter((filter) => filter !== filters.last);
  setEnhancers('filters', run, [filters.last, ...appFilters, filters.first]);
}

/**
 * Copies the method's parameter metadata, and adds a parameter for the HTTP adapter's request. `@Req()` is not used for
 * it, because the parameter needs an `isGenerated` flag, by which a subclass tells it from the author's own.
 */
function applyParameterMetadata(controller: Type<object>, { key, nest, requestIndex: index }: RouteDefinition): void {
  // Nest runs no pipes on a request parameter.
  const request = { [`${RouteParamtypes.REQUEST}:${index}`]: { index, pipes: [], isGenerated: true } };
  Reflect.defineMetadata(ROUTE_ARGS_METADATA, { ...nest.parameters, ...request }, controller, key);
  if (nest.sharesResponse) Reflect.defineMetadata(RESPONSE_PASSTHROUGH_METADATA, true, controller, key);
  const prototype = controller.prototype as object;
  if (nest.types.length > 0) Reflect.defineMetadata('design:paramtypes', nest.types, prototype, key);
}
