import type { Address } from '../endpoints/address.js';
import type { NestHandler } from '../platform/adapter.js';
import type { Routable } from '../platform/route-table.js';
import type { RouteBinding } from './route-binding.js';

/** A view is the set of routes that share a path, a host and a version. The routes differ in their HTTP method. */
export interface View {
  readonly routes: Route[];
  /** The cached value of the `Allow` header. */
  allow?: string;
}

/** Describes the app's guards and interceptors on a route that has `@Body()`, since they may read the body. */
export interface BodyConsumers {
  /** The stage after which `req.body` must be set, because the first of the app's guards or interceptors runs next. */
  readonly populateAfter: 'opened' | 'authenticated' | 'authorized';
  /** Whether one of them reads multipart bodies itself, as `FileInterceptor` does. */
  readonly readsUploads: boolean;
}

/** A route that Nest has registered. It is either part of a view or a plain route. */
export interface Route extends Address {
  readonly view: View;
  /** Nest's handler for the route, which runs the guards, interceptors, pipes, controller method and filters. */
  readonly run: NestHandler;
  /** Undefined on a plain route. */
  readonly binding?: RouteBinding;
  /**
   * Set on a view that has `@Body()`. It is a function because an app can add global guards until it starts listening.
   */
  readonly bodyConsumers?: () => BodyConsumers;
  /** The library's query parameters, such as `format`, that the route's `@Query()` DTO does not declare. */
  readonly hiddenParameters?: readonly string[];
  /** The `key` of each `@Body(key)` that a `FormPipe` cleans. The key of a plain `@Body()` is undefined. */
  readonly pipedKeys?: readonly (string | undefined)[];
}

export function isView(route: Route | undefined): boolean {
  return route?.binding !== undefined;
}

/**
 * Returns the view's primary route, whose guards and policies apply to the methods that the view has no handler for. It
 * is the GET route or, if there is none, the first route.
 */
function primaryRouteOf({ routes }: View): Route | undefined {
  const viewRoutes = routes.filter(isView);
  return viewRoutes.find(({ method }) => method === 'GET') ?? viewRoutes[0];
}

/** Returns the primary route of the first view among the routes that match a URL, or undefined if all are plain. */
export function primaryRouteAmong(routes: readonly Route[]): Route | undefined {
  const view = routes.find(isView)?.view;
  return view && primaryRouteOf(view);
}

/** Returns the route that serves the method or, if there is none, the primary route that will respond with a 405. */
export function respondingRouteOf(routes: readonly Route[], method: string): Route | undefined {
  return routes.find((route) => serves(route, method)) ?? primaryRouteAmong(routes);
}

/** Whether the route handles this HTTP method. A GET route also handles HEAD. */
export function serves(route: Routable, method: string): boolean {
  return route.method === method || route.method === 'ALL' || (method === 'HEAD' && route.method === 'GET');
}

const METHOD_ORDER = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

/** Returns the value of the view's `Allow` header. */
export function allowHeaderOf(view: View): string {
  return (view.allow ??= allowedMethods(view).join(', '));
}

function allowedMethods({ routes }: View): string[] {
  const isAllowed = (method: string): boolean => method === 'OPTIONS' || routes.some((route) => serves(route, method));
  const declared = routes.map(({ method }) => method).filter((method) => method !== 'ALL');
  return [...new Set([...METHOD_ORDER.filter(isAllowed), ...declared])];
}
