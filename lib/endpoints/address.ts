import { parse } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import type { Routable } from '../platform/route-table.js';
import { LOOKUP, type Endpoint, type ViewSetMetadata } from './endpoint.js';

/** Describes the app's own Nest guards that run before a view. */
export interface AppGuards {
  /** Whether the view's class or method has any of the app's guards. */
  readonly hasRouteGuards: boolean;
  /** Whether any of the guards, including the global ones, is not a singleton. */
  isRequestScoped(): boolean;
  /** Runs the global guards, or the view's own, on a simulated request. Throws as Nest does if one denies it. */
  run(which: 'global' | 'route', native: NativeRequest): Promise<void>;
}

/** One of the app's routes, with what is needed to link to it and to check access to it. */
export interface Address extends Routable {
  /** Set for a view, and for a plain route with `NegotiationInterceptor`. */
  readonly endpoint: Endpoint | undefined;
  /** Routes have the same variant if they have the same hosts and version. */
  readonly variant: string;
  /** The version in the route's path, if the app uses URI versioning. */
  readonly version?: string;
  /** Returns the controller's instance in this route's module, or a promise of it if it is request-scoped. */
  readonly findController?: (request: NativeRequest) => unknown;
  readonly guards?: AppGuards;
}

/** The route of a viewset's action. */
export interface ViewSetAddress extends Address {
  readonly endpoint: Endpoint & { readonly handler: { readonly viewset: ViewSetMetadata } };
}

/** A request together with the route that it matched. */
export type RoutedRequest = RestRequest & { readonly route: Address };

export type PathParameters = Readonly<Record<string, unknown>>;

/** The key of a model serializer's method that reads the path parameters of a row's URL from the row. */
export const PARAMETERS_OF_ROW = Symbol('parametersOfRow');

export interface RowParameterSource {
  /** Returns undefined if the value is not a row of the serializer's model. */
  [PARAMETERS_OF_ROW]?(value: unknown, address: ViewSetAddress, request: RestRequest): PathParameters | undefined;
}

const parameterNames = new WeakMap<object, readonly string[]>();

/** Returns the names of the parameters in a route's path, in their order. */
export function parametersOf(route: Pick<Address, 'path'>): readonly string[] {
  const names =
    parameterNames.get(route) ??
    parse(route.path).tokens.flatMap((token) =>
      token.type === 'param' || token.type === 'wildcard' ? token.name : [],
    );
  parameterNames.set(route, names);
  return names;
}

/** Returns a text that is the same for all paths which differ only in the names of their parameters. */
export function withoutParameterNames(path: string): string {
  return path.replace(/([:*])\w+/g, '$1');
}

/** Maps the parameters of `address` to those at the same position in `route`, as far as both paths are the same. */
export function namesByPosition(address: Address, route: Address): Map<string, string> {
  const segmentCount = sharedSegmentCount(withoutParameterNames(address.path), withoutParameterNames(route.path));
  const sharedPath = route.path.split('/').slice(0, segmentCount).join('/');
  const shared = parametersOf({ path: sharedPath }).filter((name) => !isOtherThanLookup(route, name));
  return new Map(shared.map((name, index) => [parametersOf(address)[index] as string, name]));
}

/**
 * Returns the request's values for the parameters of another route, under that route's names. They are matched by
 * position for a nested viewset's route, and by name for any other.
 */
export function inheritedParameters(address: Address, { route, params }: RoutedRequest): PathParameters {
  if (!address.endpoint?.parent) return params;
  return Object.fromEntries([...namesByPosition(address, route)].map(([name, ownName]) => [name, params[ownName]]));
}

/** Returns the text of a path parameter's value, before it is percent-encoded. */
export function toPathText(value: unknown): string {
  return value instanceof Date ? value.toISOString() : String(value);
}

/** Whether the request has a value for each of another route's parameters. */
export function inheritsEveryParameter(address: Address, request: RoutedRequest): boolean {
  const inherited = inheritedParameters(address, request);
  return parametersOf(address).every((name) => name in inherited);
}

/** A route that an app adds to a viewset may end its parameters with `:pk`, although the viewset has a `lookup`. */
function isOtherThanLookup(route: Address, parameter: string): boolean {
  const { viewset, controller } = (route.endpoint as Endpoint).handler;
  if (viewset || parameter !== 'pk' || parametersOf(route).at(-1) !== 'pk') return false;
  return (Reflect.get(controller.prototype as object, LOOKUP) ?? 'pk') !== 'pk';
}

/** Returns the number of leading segments that two paths have in common. */
function sharedSegmentCount(path: string, otherPath: string): number {
  const segments = path.split('/');
  const otherSegments = otherPath.split('/');
  const firstDifference = segments.findIndex((segment, index) => segment !== otherSegments[index]);
  return firstDifference === -1 ? segments.length : firstDifference;
}

/** Returns the viewset's `name` option, or else the last static segment of its path. */
export function viewSetNameOf({ path, endpoint }: ViewSetAddress): string {
  return endpoint.handler.viewset.name ?? path.split('/').findLast((segment) => /^[^:*{}]+$/.test(segment)) ?? '';
}

/**
 * Chooses the route that a request should link to. It prefers a route that matches the request's host and version, then
 * one with the same version in its path, then the one whose path shares the longest prefix with the request's, and then
 * one of the request's own controller.
 */
export function closestAddress<T extends Address>(
  addresses: readonly T[],
  request: RoutedRequest | undefined,
): T | undefined {
  if (!request || addresses.length < 2) return addresses[0];
  const { route, native } = request;
  const scoreOf = ({ appliesTo, version, path, endpoint }: Address): number => {
    const shared = endpoint?.parent
      ? sharedSegmentCount(withoutParameterNames(path), withoutParameterNames(route.path))
      : sharedSegmentCount(path, route.path);
    // A path that the request's own path starts with is as close as a path can be.
    let score = shared === path.split('/').length ? route.path.split('/').length : shared;
    if (endpoint?.handler.controller === route.endpoint?.handler.controller) score += 0.5;
    if (version === route.version) score += 2000;
    else if (version === undefined) score += 1000;
    return appliesTo(native) ? score + 3000 : score;
  };
  return addresses.reduce((best, address) => (scoreOf(address) > scoreOf(best) ? address : best));
}

/** Returns the addresses that are ambiguous, because another controller has one with the same hosts and version. */
export function ambiguousAmong(addresses: readonly ViewSetAddress[]): ViewSetAddress[] {
  return addresses.filter(({ variant, endpoint }) =>
    addresses.some(
      (other) => other.variant === variant && other.endpoint.handler.controller !== endpoint.handler.controller,
    ),
  );
}

/** Joins the names of the addresses' controllers, for an error message. */
export function controllerNamesOf(addresses: readonly ViewSetAddress[]): string {
  return [...new Set(addresses.map(({ endpoint }) => endpoint.handler.controller.name))].join(' and ');
}
