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

export type Method = (this: object, ...parameters: unknown[]) => unknown;
export type Parameters = Record<string, { index: number; data?: unknown; isGenerated?: boolean }>;

/** A controller's method as its author wrote it. */
export interface ControllerMethod {
  readonly controller: Type<object>;
  readonly key: string;
  /** The prototype that declares it. */
  readonly owner: object;
  readonly run: Method;
}

/** What Nest's own decorators say of a method. */
export interface NestRoute {
  readonly route: { readonly method: string; readonly path: string | string[] } | undefined;
  readonly parameters: Parameters;
  readonly types: readonly unknown[];
  /** The type of the parameter that takes the whole body or query. */
  readonly bodyType: unknown;
  readonly queryType: unknown;
  readonly takesBody: boolean;
  /** `@Req()` or `@RawBody()`, through which the body may be read unseen. */
  readonly takesNativeRequest: boolean;
  /** Nest, or the method itself, writes the answer. */
  readonly passesThrough: boolean;
  /** The answer has a type of its own, so no `Accept` header rules it out. */
  readonly hasOwnType: boolean;
}

/** For each generated function, the method that it took the place of, or null if it was added beside one. */
export const replaced = new WeakMap<Function, Pick<ControllerMethod, 'owner' | 'run'> | null>();

/** In the order that Nest routes them, looking through whatever was generated for a base class. */
export function methodsOf(controller: Type<object>): ControllerMethod[] {
  return new MetadataScanner().getAllMethodNames(controller.prototype as object).flatMap((key) => {
    let owner = controller.prototype as object;
    while (!Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object;
    const run = Reflect.get(owner, key) as Method;
    const original = replaced.get(run);
    return original === null ? [] : [{ controller, key, owner, run, ...original }];
  });
}

/** `unwrapped` is the method before a decorator wrapped it, which may have kept some of its metadata. */
export function readNestRoute({ controller, key, owner, run }: ControllerMethod, unwrapped: Function = run): NestRoute {
  const read = (name: string): unknown =>
    Reflect.getMetadata(name, run) || (unwrapped === run ? undefined : Reflect.getMetadata(name, unwrapped));
  const declared = (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, key) ?? {}) as Parameters;
  const parameters = Object.entries(declared).filter(([, { isGenerated }]) => !isGenerated);
  const types = (Reflect.getMetadata('design:paramtypes', owner, key) ?? []) as unknown[];
  const ofKind = (kind: RouteParamtypes): Parameters[string][] =>
    parameters.filter(([name]) => name.startsWith(`${kind}:`)).map(([, parameter]) => parameter);
  const wholeType = (kind: RouteParamtypes): unknown => types[ofKind(kind).find(({ data }) => !data)?.index ?? -1];

  const path = Reflect.getMetadata(PATH_METADATA, run) as string | string[] | undefined;
  const takesResponse = ofKind(RouteParamtypes.RESPONSE).length + ofKind(RouteParamtypes.NEXT).length > 0;
  const passesThrough =
    (takesResponse && !Reflect.getMetadata(RESPONSE_PASSTHROUGH_METADATA, controller, key)) ||
    [SSE_METADATA, RENDER_METADATA, REDIRECT_METADATA].some(read);
  const headers = (read(HEADERS_METADATA) ?? []) as { name: string }[];

  return {
    route:
      path === undefined
        ? undefined
        : { path, method: RequestMethod[Reflect.getMetadata(METHOD_METADATA, run)] as string },
    parameters: Object.fromEntries(parameters),
    types,
    bodyType: wholeType(RouteParamtypes.BODY),
    queryType: wholeType(RouteParamtypes.QUERY),
    takesBody: ofKind(RouteParamtypes.BODY).length > 0,
    takesNativeRequest: ofKind(RouteParamtypes.REQUEST).length + ofKind(RouteParamtypes.RAW_BODY).length > 0,
    passesThrough,
    hasOwnType:
      passesThrough ||
      headers.some(({ name }) => name.toLowerCase() === 'content-type') ||
      Reflect.getMetadata('design:returntype', owner, key) === StreamableFile,
  };
}
