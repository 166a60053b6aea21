/** Reads a controller's methods, and the metadata that Nest's own decorators have put on them. */

import { RequestMethod, StreamableFile, type Type } from '@nestjs/common';
import {
  HEADERS_METADATA,
  METHOD_METADATA,
  PATH_METADATA,
  REDIRECT_METADATA,
  RENDER_METADATA,
  RESPONSE_PASSTHROUGH_METADATA,
  ROUTE_ARGS_METADATA,
  SSE_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { MetadataScanner } from '@nestjs/core';
import { isWebResponse } from '../http/bytes.js';
import { isEnhancerHolder } from './hidden-methods.js';
import { enhancersOf } from './metadata.js';
import { routeOriginOf } from './route-origins.js';

export type Method = (this: object, ...parameters: unknown[]) => unknown;
type ParameterMetadata = Record<string, { index: number; data?: unknown; pipes?: unknown[]; isGenerated?: boolean }>;

/** A controller's method as its author wrote it, before the library replaced it with a route function. */
export interface ControllerMethod {
  readonly controller: Type<object>;
  readonly key: string;
  /** The prototype that declares the method. */
  readonly owner: object;
  readonly run: Method;
}

/** A parameter with `@Body()` or `@Query()`. */
export interface InputParameter {
  readonly part: 'Body' | 'Query';
  /** The key in `@Body(key)` or `@Query(key)`. Undefined if the parameter takes the whole body or query. */
  readonly key: string | undefined;
  readonly type: unknown;
  /** The pipes of the class, of the method and of the parameter itself. */
  readonly pipes: readonly unknown[];
}

/** What Nest's own decorators declare about a method. */
export interface NestRoute {
  /** Undefined if the method has no route decorator, such as `@Get()`. */
  readonly route: { readonly method: string; readonly path: string | string[] } | undefined;
  readonly parameters: ParameterMetadata;
  readonly types: readonly unknown[];
  readonly inputs: readonly InputParameter[];
  /** `body` and `query` are the parameters that take the whole body and the whole query. */
  readonly body: InputParameter | undefined;
  readonly query: InputParameter | undefined;
  /** Whether the method has `@Res({ passthrough: true })`. */
  readonly sharesResponse: boolean;
  readonly takesBody: boolean;
  /** Whether the method has `@UploadedFile()` or `@UploadedFiles()`. */
  readonly takesFiles: boolean;
  /** Whether the method has `@Req()` or `@RawBody()`, through which it can read the body directly. */
  readonly takesNativeRequest: boolean;
  /**
   * Whether Nest or the method itself writes the response, as with `@Res()`, `@Render()`, `@Redirect()` and `@Sse()`.
   */
  readonly passesThrough: boolean;
  /** Whether the method has `@Sse()`. */
  readonly sendsEvents: boolean;
  /** Whether the method decides the response's content type itself, so that no `Accept` header causes a 406. */
  readonly hasOwnType: boolean;
  /** Whether the method returns a promise or an Observable, which may turn out to hold a file. */
  readonly mayHaveOwnType: boolean;
}

/**
 * Maps each generated route function to the method that it replaced. The value is null for a function that was added
 * next to the method, to serve another HTTP method.
 */
export const replacedMethods = new WeakMap<Function, Pick<ControllerMethod, 'owner' | 'run'> | null>();

/** Returns the method that a generated route function replaced, or `run` itself if it replaced none. */
export function originalOf(run: Function): Function {
  return replacedMethods.get(routeOriginOf(run) ?? run)?.run ?? run;
}

/**
 * Returns a controller's methods in the order that Nest routes them. Generated functions, which a base class may
 * already have, are mapped back to the original methods or left out.
 */
export function methodsOf(controller: Type<object>): ControllerMethod[] {
  return new MetadataScanner().getAllMethodNames(controller.prototype as object).flatMap((key) => {
    let owner = controller.prototype as object;
    while (!Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object;
    const run = Reflect.get(owner, key) as Method;
    const original = replacedMethods.get(run);
    return original === null || isEnhancerHolder(key) ? [] : [{ controller, key, owner, run, ...original }];
  });
}

/** The prototype and the name under which a method was written. */
interface MethodOrigin {
  readonly prototype: object;
  readonly key: string | undefined;
}

/** Where Nest's parameter metadata for a method is stored. */
interface MetadataLocation {
  readonly declarer: Function;
  readonly owner: object;
  readonly key: string;
}

/**
 * Nest stores parameter metadata by class and method name. If a mixin copied the method from another class, the
 * metadata is therefore still on that class.
 */
function locateMetadata(method: ControllerMethod, origin: MethodOrigin | undefined): MetadataLocation {
  const { controller, key, owner, run } = method;
  // A mixin that copies every property also copies `constructor`.
  const mixin = (controller.prototype as object).constructor;
  const mixinMethod = Reflect.get(mixin.prototype as object, key) as Function;
  if (mixin !== controller && (replacedMethods.get(mixinMethod)?.run ?? mixinMethod) === run) {
    return { declarer: mixin, owner: mixin.prototype as object, key };
  }
  if (!origin?.key || Reflect.hasOwnMetadata('design:paramtypes', owner, key)) {
    return { declarer: controller, owner, key };
  }
  const declarer = origin.prototype === owner ? controller : origin.prototype.constructor;
  return { declarer, owner: origin.prototype, key: origin.key };
}

/**
 * Reads the metadata that Nest's decorators have put on a method. If another decorator has wrapped the method,
 * `unwrapped` is the inner function, which may have metadata that the wrapper lacks.
 */
export function readNestRoute(
  method: ControllerMethod,
  unwrapped: Function = method.run,
  origin?: MethodOrigin,
): NestRoute {
  const { controller, run } = method;
  const { declarer, owner, key } = locateMetadata(method, origin);
  const read = (name: string): unknown =>
    Reflect.getMetadata(name, run) || (unwrapped === run ? undefined : Reflect.getMetadata(name, unwrapped));
  const declared = (Reflect.getMetadata(ROUTE_ARGS_METADATA, declarer, key) ?? {}) as ParameterMetadata;
  const parameters = Object.entries(declared).filter(([, { isGenerated }]) => !isGenerated);
  const types = (Reflect.getMetadata('design:paramtypes', owner, key) ?? []) as unknown[];
  const parametersOfKind = (kind: RouteParamtypes): ParameterMetadata[string][] =>
    parameters.filter(([name]) => name.startsWith(`${kind}:`)).map(([, parameter]) => parameter);
  const inputsOf = (part: InputParameter['part'], kind: RouteParamtypes): InputParameter[] =>
    parametersOfKind(kind).map(({ index, data, pipes = [] }) => ({
      part,
      key: (data as string | undefined) || undefined,
      type: types[index],
      pipes: [...enhancersOf('pipes', controller, run, unwrapped), ...pipes],
    }));
  const bodies = inputsOf('Body', RouteParamtypes.BODY);
  const queries = inputsOf('Query', RouteParamtypes.QUERY);

  const path = Reflect.getMetadata(PATH_METADATA, run) as string | string[] | undefined;
  const takesResponse =
    parametersOfKind(RouteParamtypes.RESPONSE).length + parametersOfKind(RouteParamtypes.NEXT).length > 0;
  const sharesResponse = Boolean(Reflect.getMetadata(RESPONSE_PASSTHROUGH_METADATA, declarer, key));
  const returnType = Reflect.getMetadata('design:returntype', owner, key) as Function | undefined;
  const passesThrough =
    (takesResponse && !sharesResponse) || [SSE_METADATA, RENDER_METADATA, REDIRECT_METADATA].some(read);
  const headers = (read(HEADERS_METADATA) ?? []) as { name: string }[];

  return {
    route:
      path === undefined
        ? undefined
        : { path, method: RequestMethod[Reflect.getMetadata(METHOD_METADATA, run)] as string },
    parameters: Object.fromEntries(parameters),
    types,
    inputs: [...bodies, ...queries],
    body: bodies.find((input) => input.key === undefined),
    query: queries.find((input) => input.key === undefined),
    sharesResponse,
    takesBody: bodies.length > 0,
    takesFiles: parametersOfKind(RouteParamtypes.FILE).length + parametersOfKind(RouteParamtypes.FILES).length > 0,
    takesNativeRequest:
      parametersOfKind(RouteParamtypes.REQUEST).length + parametersOfKind(RouteParamtypes.RAW_BODY).length > 0,
    passesThrough,
    sendsEvents: Boolean(read(SSE_METADATA)),
    mayHaveOwnType: returnType !== undefined && ['Promise', 'Observable'].includes(returnType.name),
    hasOwnType:
      passesThrough ||
      headers.some(({ name }) => name.toLowerCase() === 'content-type') ||
      returnType === StreamableFile ||
      isWebResponse(returnType?.prototype),
  };
}
