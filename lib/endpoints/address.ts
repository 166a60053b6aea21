import { parse } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import type { Routable } from '../platform/route-table.js';
import type { Endpoint, ViewSetMetadata } from './endpoint.js';

/** Describes the app's own Nest guards that run before a view. */
export interface AppGuards {
  /** Whether the view's class or method has any of the app's guards. */
  readonly hasRouteGuards: boolean;
  /** Whether any global guard is request-scoped. */
  isRequestScoped(): boolean;
  /** Runs the global guards on a simulated request to the view, and returns whether they all allow it. */
  globalsAllow(native: NativeRequest): Promise<boolean>;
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

/** Returns the names of the parameters in a route's path. */
export function parametersOf({ path }: Address): string[] {
  return parse(path).tokens.flatMap((token) => (token.type === 'param' || token.type === 'wildcard' ? token.name : []));
}

/** Returns the viewset's `name` option, or else the last static segment of its path. */
export function viewSetNameOf({ path, endpoint }: ViewSetAddress): string {
  return endpoint.handler.viewset.name ?? path.split('/').findLast((segment) => /^[^:*{}]+$/.test(segment)) ?? '';
}

/**
 * Chooses the route that a request should link to. It prefers a route that matches the request's host and version, then
 * one with the same version in its path, and then the one whose path shares the longest prefix with the request's.
 */
export function closestAddress<T extends Address>(
  addresses: readonly T[],
  request: RoutedRequest | undefined,
): T | undefined {
  if (!request || addresses.length < 2) return addresses[0];
  const { route, native } = request;
  const segments = route.path.split('/');
  const scoreOf = ({ appliesTo, version, path }: Address): number => {
    const firstDifference = path.split('/').findIndex((segment, index) => segment !== segments[index]);
    let score = firstDifference === -1 ? segments.length : firstDifference;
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
