import type { Address } from '../endpoints/address.js';
import type { NestHandler } from '../platform/adapter.js';
import type { Routable } from '../platform/route-table.js';
import type { Wiring } from './route-binding.js';

/** The routes that share a path, a host and a version. */
export interface View {
  readonly routes: Route[];
  /** Kept by `allowOf`. */
  allow?: string;
}

/** The app's own code on a route that has `@Body()`. */
export interface BodyWatchers {
  /** The stage after which the first of it runs. */
  readonly firstAt: 'opened' | 'identified' | 'admitted';
  /** Whether some of it reads a multipart body itself. */
  readonly takesUploads: boolean;
}

export interface Route extends Address {
  readonly view: View;
  /** Nest's own handler: guards, interceptors, pipes, the controller's method and filters. */
  readonly run: NestHandler;
  /** Absent on a plain route, as are the rest. */
  readonly wiring?: Wiring;
  /** Asked for late, because an app adds global guards until it listens. */
  readonly bodyWatchers?: () => BodyWatchers;
  /** Our own query parameters that its `@Query()` DTO doesn't have. */
  readonly foreignParameters?: readonly string[];
  /** The `key` of each `@Body(key)` that a `FormPipe` cleans. */
  readonly pipedKeys?: readonly (string | undefined)[];
}

export function isView(route: Route | undefined): boolean {
  return route?.wiring !== undefined;
}

/** The route whose guards and policies answer for the view's other methods: GET's, else the first. */
function primaryOf({ routes }: View): Route | undefined {
  const ours = routes.filter(isView);
  return ours.find(({ method }) => method === 'GET') ?? ours[0];
}

/** The primary route of the first view among routes that match a URL. */
export function primaryAmong(routes: readonly Route[]): Route | undefined {
  const view = routes.find(isView)?.view;
  return view && primaryOf(view);
}

/** The route that serves the method or, failing that, the one that will answer 405. */
export function answererOf(routes: readonly Route[], method: string): Route | undefined {
  return routes.find((route) => serves(route, method)) ?? primaryAmong(routes);
}

export function serves(route: Routable, method: string): boolean {
  return route.method === method || route.method === 'ALL' || (method === 'HEAD' && route.method === 'GET');
}

const METHOD_ORDER = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

/** For the `Allow` header. */
export function allowOf(view: View): string {
  return (view.allow ??= allowedMethods(view).join(', '));
}

function allowedMethods({ routes }: View): string[] {
  const isAllowed = (method: string): boolean => method === 'OPTIONS' || routes.some((route) => serves(route, method));
  const declared = routes.map(({ method }) => method).filter((method) => method !== 'ALL');
  return [...new Set([...METHOD_ORDER.filter(isAllowed), ...declared])];
}
