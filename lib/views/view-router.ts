import type { ApplicationConfig } from '@nestjs/core';
import { UpstreamAuthentication } from '../authentication/upstream.authentication.js';
import { after, orElse } from '../http/eventually.js';
import { addVary, splitUrl, type NativeRequest, type NativeResponse } from '../http/native.js';
import type { Adapter, ErrorMiddleware, Middleware, Next } from '../platform/adapter.js';
import { conditionsOf } from '../platform/route-conditions.js';
import { RouteTable } from '../platform/route-table.js';
import { isUnread, parserRefusalOf, readEarly } from './early-body.js';
import { handlerOf } from './handlers.js';
import { announce, respondWith, respondWithResult } from './respond.js';
import { ViewRequest } from './view-request.js';
import {
  allowOf,
  answererOf,
  endpointOf,
  isView,
  primaryAmong,
  serves,
  type App,
  type Endpoint,
  type Route,
  type View,
} from './view.js';

/** Learns the app's routes as Nest registers them, and opens a `RestRequest` on the way into those that are views. */
export class ViewRouter {
  readonly routes: RouteTable<Route>;
  /** Set once the policies are built. Until then no view can be entered. */
  app: App | undefined;
  readonly #views = new Map<string, View>();

  constructor(
    private readonly adapter: Adapter,
    private readonly config: ApplicationConfig,
  ) {
    this.routes = new RouteTable(adapter);
    adapter.onRoute((method, path, run) => this.#add(method, path, run));
    adapter.onResult((response, result) => {
      const request = ViewRequest.find(response.req);
      return request !== undefined && respondWithResult(request, result);
    });
  }

  /** Mounted after every route. A view that lacks the method lends its primary route, so that its guards run. */
  readonly answerOtherMethods: Middleware = (request, response, next) => {
    const [path] = splitUrl(request.url);
    const routes = this.routes.find(request, path);
    const primary = primaryAmong(routes);
    if (!primary || routes.some((route) => serves(route, request.method))) return next();
    try {
      request.params = this.routes.paramsOf(primary, path);
    } catch {
      return next();
    }
    return this.#open(primary, request, response, next);
  };

  /** When the app's own body parser refuses a request to a view, that is answered in the view's format. */
  readonly answerParserRefusal: ErrorMiddleware = (error, native, response, next) => {
    const { app } = this;
    const refusal = parserRefusalOf(error, native);
    const route = refusal && answererOf(this.routes.find(native, splitUrl(native.url)[0]), native.method);
    const exceptionHandler = app?.settings.exceptionHandler;
    if (!app || !refusal || !route?.handler || !exceptionHandler) return next(error);
    const request = attach(app, route, native, response);
    announce(request, refusal);
    return orElse(
      () => after(exceptionHandler(refusal, { request }), (answer) => respondWith(request, answer, true)),
      next,
    );
  };

  #add(method: string, path: string, run: Middleware): Middleware {
    const { key, appliesTo } = conditionsOf(run, this.adapter, this.config);
    const viewKey = `${path.replace(/([:*])\w+/g, '$1')} ${key}`;
    const view = this.#views.get(viewKey) ?? { routes: [] };
    const route: Route = { method, path, appliesTo, view, run, handler: handlerOf(run) };
    view.routes.push(route);
    view.allow = undefined;
    this.#views.set(viewKey, view);
    this.routes.add(route);
    if (!isView(route)) return run;
    return (request, response, next) => (appliesTo(request) ? this.#open(route, request, response, next) : next());
  }

  #open(route: Route, native: NativeRequest, response: NativeResponse, next: Next): unknown {
    const { app } = this;
    if (!app) return next(new Error('A view was reached before the app had finished starting.'));
    // An app with `bodyParser: false` has left the body alone until now.
    if (isUnread(native)) {
      return readEarly(app, native, (error) => (error ? next(error) : this.#open(route, native, response, next)));
    }
    attach(app, route, native, response);
    return route.run(native, response, next);
  }
}

function attach(app: App, route: Route, native: NativeRequest, response: NativeResponse): ViewRequest {
  const endpoint = endpointOf(app, route) as Endpoint;
  const request = new ViewRequest(native, response, app, route, endpoint);
  request.attach();
  response.setHeader('Allow', allowOf(route.view));
  if (endpoint.vary) addVary(response, endpoint.vary);
  // The app's own session, such as Passport's, may decide who is asking.
  const usesAppSession =
    native.session && endpoint.authenticators.some((each) => each instanceof UpstreamAuthentication);
  if (usesAppSession) addVary(response, 'Cookie');
  return request;
}
