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
import { isKeeper } from './hidden-methods.js';
import { enhancersOf } from './metadata.js';
import { routeOriginOf } from './route-origins.js';

export type Method = (this: object, ...parameters: unknown[]) => unknown;
type ParameterMetadata = Record<string, { index: number; data?: unknown; pipes?: unknown[]; isGenerated?: boolean }>;

/** A controller's method as its author wrote it. */
export interface ControllerMethod {
  readonly controller: Type<object>;
  readonly key: string;
  /** The prototype that declares it. */
  readonly owner: object;
  readonly run: Method;
}

/** A parameter with `@Body()` or `@Query()`. */
export interface Input {
  readonly part: 'Body' | 'Query';
  /** Absent where it takes the whole. */
  readonly key: string | undefined;
  readonly type: unknown;
  /** Its class's, its method's and its own. */
  readonly pipes: readonly unknown[];
}

/** What Nest's own decorators say of a method. */
export interface NestRoute {
  readonly route: { readonly method: string; readonly path: string | string[] } | undefined;
  readonly parameters: ParameterMetadata;
  readonly types: readonly unknown[];
  readonly inputs: readonly Input[];
  /** The inputs that take the whole. */
  readonly body: Input | undefined;
  readonly query: Input | undefined;
  /** `@Res({ passthrough: true })`. */
  readonly sharesResponse: boolean;
  readonly takesBody: boolean;
  /** `@UploadedFile()` or `@UploadedFiles()`. */
  readonly takesFiles: boolean;
  /** `@Req()` or `@RawBody()`, through which the body may be read unseen. */
  readonly takesNativeRequest: boolean;
  /** Nest, or the method itself, writes the answer. */
  readonly passesThrough: boolean;
  /** `@Sse()`. */
  readonly sendsEvents: boolean;
  /** The answer has a type of its own, so no `Accept` header rules it out. */
  readonly hasOwnType: boolean;
  /** Its declared result may be a file, which only running it will tell. */
  readonly mayHaveOwnType: boolean;
}

/** For each generated function, the method that it took the place of, or null if it was added beside one. */
export const replaced = new WeakMap<Function, Pick<ControllerMethod, 'owner' | 'run'> | null>();

/** The method as its author wrote it, for a function that may have been generated in its place. */
export function originalOf(run: Function): Function {
  return replaced.get(routeOriginOf(run) ?? run)?.run ?? run;
}

/** In the order that Nest routes them, looking through whatever was generated for a base class. */
export function methodsOf(controller: Type<object>): ControllerMethod[] {
  return new MetadataScanner().getAllMethodNames(controller.prototype as object).flatMap((key) => {
    let owner = controller.prototype as object;
    while (!Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object;
    const run = Reflect.get(owner, key) as Method;
    const original = replaced.get(run);
    return original === null || isKeeper(key) ? [] : [{ controller, key, owner, run, ...original }];
  });
}

/** Where a method was written. */
interface Place {
  readonly prototype: object;
  readonly key: string | undefined;
}

/** Nest keeps parameters by class and name, so those of a method that a mixin has copied are still where it came from. */
function placeOf(
  { controller, key, owner, run }: ControllerMethod,
  origin: Place | undefined,
): [Function, object, string] {
  const mixin = (controller.prototype as object).constructor;
  const theirs = Reflect.get(mixin.prototype as object, key) as Function;
  if (mixin !== controller && (replaced.get(theirs)?.run ?? theirs) === run) {
    return [mixin, mixin.prototype as object, key];
  }
  if (!origin?.key || Reflect.hasOwnMetadata('design:paramtypes', owner, key)) return [controller, owner, key];
  return origin.prototype === owner
    ? [controller, owner, origin.key]
    : [origin.prototype.constructor, origin.prototype, origin.key];
}

/** `unwrapped` is the method before a decorator wrapped it, which may have kept some of its metadata. */
export function readNestRoute(method: ControllerMethod, unwrapped: Function = method.run, origin?: Place): NestRoute {
  const { controller, run } = method;
  const [declarer, owner, key] = placeOf(method, origin);
  const read = (name: string): unknown =>
    Reflect.getMetadata(name, run) || (unwrapped === run ? undefined : Reflect.getMetadata(name, unwrapped));
  const declared = (Reflect.getMetadata(ROUTE_ARGS_METADATA, declarer, key) ?? {}) as ParameterMetadata;
  const parameters = Object.entries(declared).filter(([, { isGenerated }]) => !isGenerated);
  const types = (Reflect.getMetadata('design:paramtypes', owner, key) ?? []) as unknown[];
  const ofKind = (kind: RouteParamtypes): ParameterMetadata[string][] =>
    parameters.filter(([name]) => name.startsWith(`${kind}:`)).map(([, parameter]) => parameter);
  const inputsOf = (part: Input['part'], kind: RouteParamtypes): Input[] =>
    ofKind(kind).map(({ index, data, pipes = [] }) => ({
      part,
      key: (data as string | undefined) || undefined,
      type: types[index],
      pipes: [...enhancersOf('pipes', controller, run, unwrapped), ...pipes],
    }));
  const [bodies, queries] = [inputsOf('Body', RouteParamtypes.BODY), inputsOf('Query', RouteParamtypes.QUERY)];

  const path = Reflect.getMetadata(PATH_METADATA, run) as string | string[] | undefined;
  const takesResponse = ofKind(RouteParamtypes.RESPONSE).length + ofKind(RouteParamtypes.NEXT).length > 0;
  const sharesResponse = Boolean(Reflect.getMetadata(RESPONSE_PASSTHROUGH_METADATA, declarer, key));
  const returned = Reflect.getMetadata('design:returntype', owner, key) as Function | undefined;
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
    takesFiles: ofKind(RouteParamtypes.FILE).length + ofKind(RouteParamtypes.FILES).length > 0,
    takesNativeRequest: ofKind(RouteParamtypes.REQUEST).length + ofKind(RouteParamtypes.RAW_BODY).length > 0,
    passesThrough,
    sendsEvents: Boolean(read(SSE_METADATA)),
    mayHaveOwnType: returned !== undefined && ['Promise', 'Observable'].includes(returned.name),
    hasOwnType:
      passesThrough ||
      headers.some(({ name }) => name.toLowerCase() === 'content-type') ||
      returned === StreamableFile ||
      isWebResponse(returned?.prototype),
  };
}
