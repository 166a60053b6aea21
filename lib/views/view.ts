import type { Type } from '@nestjs/common';
import type { FormPlan } from '../forms/form.js';
import type { Authenticator } from '../http/authenticator.js';
import type { RequestEnvironment } from '../http/request.js';
import type { Negotiator } from '../negotiation/negotiator.js';
import type { Adapter, Middleware } from '../platform/adapter.js';
import type { NestRoute } from '../platform/controller-methods.js';
import type { Routable, RouteTable } from '../platform/route-table.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { ThrottleStore } from '../throttling/throttle.js';
import type { Choices, ParameterDeclaration, ViewDeclaration } from './declarations.js';
import type { Policies, Settings } from './settings.js';

/** One HTTP method of one controller method, as the decorators declare it. Apps in one process share it. */
export interface Handler {
  readonly controller: Type<object>;
  readonly key: string;
  readonly httpMethod: string;
  readonly name: string;
  readonly view: ViewDeclaration;
  readonly choices: Choices;
  readonly resource: Choices['serializer'];
  readonly parameters: readonly ParameterDeclaration[];
  /** Of the parameters that take the `RestRequest`. */
  readonly requestIndexes: readonly number[];
  readonly nest: NestRoute;
}

/** A handler in one app, with its policies built and its forms planned. */
export interface Endpoint extends Policies {
  readonly handler: Handler;
  readonly bodyForm: FormPlan | undefined;
  readonly queryForm: FormPlan | undefined;
  /** Whether the body is a list of what `bodyForm` cleans. */
  readonly takesList: boolean;
  readonly serializer: BaseSerializer | undefined;
  readonly hasSuffixes: boolean;
  readonly vary: string;
}

/** The routes that share a path, a host and a version. */
export interface View {
  readonly routes: Route[];
  /** Kept by `allowOf`. */
  allow?: string;
}

export interface Route extends Routable {
  readonly view: View;
  /** Nest's own handler: guards, interceptors, pipes, the controller's method and filters. */
  readonly run: Middleware;
  /** Absent on a plain route. */
  readonly handler: Handler | undefined;
}

/** One app, as a request to one of its views needs it. */
export interface App extends RequestEnvironment {
  readonly settings: Settings;
  readonly adapter: Adapter;
  readonly routes: RouteTable<Route>;
  readonly endpoints: ReadonlyMap<Handler, Endpoint>;
  readonly negotiator: Negotiator;
  readonly globalPrefix: string;
  /** Of the parsers that may still hold something for a request, such as a temporary file. */
  readonly parsings: Set<AbortController>;
  throttleStore: ThrottleStore;
  /** Set only by the testing helpers, which hold the app object. */
  testAuthenticator?: Authenticator;
}

/** Whether its data is its serializer's. A viewset's other routes may return anything. */
export function servesResource({ choices, view }: Handler): boolean {
  return choices.serializer !== undefined || view.role !== undefined;
}

export function isView(route: Route | undefined): boolean {
  return route?.handler !== undefined;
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

export function endpointOf(app: App, route: Route | undefined): Endpoint | undefined {
  return route?.handler && app.endpoints.get(route.handler);
}

/** By HTTP method. */
export function endpointsOf(app: App, view: View): Map<string, Endpoint> {
  const endpoints = new Map<string, Endpoint>();
  for (const route of view.routes) {
    const endpoint = endpointOf(app, route);
    if (endpoint && !endpoints.has(route.method)) endpoints.set(route.method, endpoint);
  }
  return endpoints;
}

/** The key of a viewset's method that loads the object that a request is about. */
export const FIND_OBJECT = Symbol('findObject');
