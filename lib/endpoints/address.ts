import { parse } from 'path-to-regexp';
import type { NativeRequest } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import type { Routable } from '../platform/route-table.js';
import type { Endpoint, ViewSetMetadata } from './endpoint.js';

/** The app's own Nest guards before a view. */
export interface AppGuards {
  /** Whether its class or its method has some. */
  readonly hasOwn: boolean;
  /** Whether a global one is. */
  isRequestScoped(): boolean;
  globalsAllow(native: NativeRequest): Promise<boolean>;
}

/** One of the app's routes, as a link needs it. */
export interface Address extends Routable {
  /** Of a view, or of a plain route with `NegotiationInterceptor`. */
  readonly endpoint: Endpoint | undefined;
  /** The same for routes that have the same hosts and version. */
  readonly variant: string;
  /** The version in its path, if the app puts one there. */
  readonly version?: string;
  /** The controller's instance in this route's module, or a promise of it. */
  readonly findController?: (request: NativeRequest) => unknown;
  readonly guards?: AppGuards;
}

export interface ViewSetAddress extends Address {
  readonly endpoint: Endpoint & { readonly handler: { readonly viewset: ViewSetMetadata } };
}

/** A request, and the route that it came to. */
export type RoutedRequest = RestRequest & { readonly route: Address };

export type PathParameters = Readonly<Record<string, unknown>>;

export function parametersOf({ path }: Address): string[] {
  return parse(path).tokens.flatMap((token) => (token.type === 'param' || token.type === 'wildcard' ? token.name : []));
}

/** The last fixed segment of its path, unless it has been given another. */
export function viewSetNameOf({ path, endpoint }: ViewSetAddress): string {
  return endpoint.handler.viewset.name ?? path.split('/').findLast((segment) => /^[^:*{}]+$/.test(segment)) ?? '';
}

/** The one that is for the same host and version as the request, and then whose path has most in common with its. */
export function nearest<T extends Address>(addresses: readonly T[], request: RoutedRequest | undefined): T | undefined {
  if (!request || addresses.length < 2) return addresses[0];
  const { route, native } = request;
  const ours = route.path.split('/');
  const rankOf = ({ appliesTo, version, path }: Address): number => {
    const shared = path.split('/').findIndex((segment, index) => segment !== ours[index]);
    const fit = version === route.version ? 2 : version === undefined ? 1 : 0;
    return (appliesTo(native) ? 3000 : 0) + fit * 1000 + (shared === -1 ? ours.length : shared);
  };
  return addresses.reduce((best, each) => (rankOf(each) > rankOf(best) ? each : best));
}

/** Those of different controllers between which no host or version decides. */
export function rivalsAmong(addresses: readonly ViewSetAddress[]): ViewSetAddress[] {
  return addresses.filter(({ variant, endpoint }) =>
    addresses.some(
      (other) => other.variant === variant && other.endpoint.handler.controller !== endpoint.handler.controller,
    ),
  );
}

export function controllersOf(addresses: readonly ViewSetAddress[]): string {
  return [...new Set(addresses.map(({ endpoint }) => endpoint.handler.controller.name))].join(' and ');
}
