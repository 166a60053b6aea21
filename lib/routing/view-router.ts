import type { ApplicationConfig } from '@nestjs/core';
import type { App } from '../cycle/app.js';
import { open } from '../cycle/cycle.js';
import { isUnread, parserRefusalOf, readEarly } from '../cycle/early-body.js';
import { announce } from '../cycle/error-handling.js';
import { respondForFilter, respondWith, respondWithResult } from '../cycle/respond.js';
import { answererOf, primaryAmong, serves, type BodyWatchers, type Route, type View } from '../cycle/route.js';
import { shareBody } from '../cycle/populate-body.js';
import { ViewRequest } from '../cycle/view-request.js';
import { after, orElse } from '../http/maybe-promise.js';
import { pathOf, type NativeRequest, type NativeResponse } from '../http/native.js';
import type { Adapter, ErrorMiddleware, Middleware, NestHandler, Next } from '../platform/adapter.js';
import type { Input } from '../platform/controller-methods.js';
import { refOf } from '../platform/modules.js';
import { providerFinder } from '../platform/provider-finder.js';
import { conditionsOf, versionInPath } from '../platform/route-conditions.js';
import { RouteTable } from '../platform/route-table.js';
import { appGuardsOf } from './app-guards.js';
import { bodyWatchersOf } from './body-consumers.js';
import { foreignParametersOf, formOfInput, isPiped } from './form-pipes.js';
import type { Mount, Mounts } from './mounts.js';

/** Learns the app's routes as Nest registers them, and opens a request on the way into those that have an endpoint. */
export class ViewRouter {
  readonly routes: RouteTable<Route>;
  /** Set once the policies are built and the routes are checked. Until then no view can be entered. */
  app: App | undefined;
  readonly #views = new Map<string, View>();

  constructor(
    private readonly adapter: Adapter,
    private readonly config: ApplicationConfig,
    private readonly mounts: Mounts,
  ) {
    this.routes = new RouteTable(adapter);
    adapter.onRoute((method, path, run) => this.#add(method, path, run));
    adapter.afterRoutes(this.#answerOtherMethods, this.#answerParserRefusal);
    adapter.onReply((native, body, status) => {
      const request = ViewRequest.find(native);
      if (!request) return false;
      return status === undefined ? respondWithResult(request, body) : respondForFilter(request, body, status);
    });
  }

  /** A view that lacks the method lends its primary route, so that its guards run. */
  readonly #answerOtherMethods: Middleware = (request, response, next) => {
    const path = pathOf(request.url);
    const routes = this.routes.find(request, path);
    const primary = primaryAmong(routes);
    if (!primary || routes.some((route) => serves(route, request.method))) return next();
    try {
      request.params = this.routes.paramsOf(primary, path);
    } catch {
      return next();
    }
    return this.#enter(primary, request, response, next);
  };

  /** When the app's own body parser refuses a request to a view, that is answered in the view's format. */
  readonly #answerParserRefusal: ErrorMiddleware = (error, native, response, next) => {
    const { app } = this;
    const failure = parserRefusalOf(error, native);
    const route = failure && answererOf(this.routes.find(native, pathOf(native.url)), native.method);
    const exceptionHandler = app?.settings.exceptionHandler;
    if (!app || !failure || !route?.wiring || !exceptionHandler) return next(error);
    const request = open(app, route, native, response);
    announce(request, failure);
    return orElse(
      () => after(exceptionHandler(failure, { request }), (answer) => respondWith(request, answer, true)),
      next,
    );
  };

  #add(method: string, path: string, run: NestHandler): Middleware | undefined {
    const mounts = this.mounts.register(run);
    const owners = mounts.map(({ entry }) => entry.type);
    const { key, appliesTo } = conditionsOf(run, owners, this.adapter, this.config);
    const viewKey = `${path.replace(/([:*])\w+/g, '$1')} ${key}`;
    const view = this.#views.get(viewKey) ?? { routes: [] };
    const mount = mounts.find(({ handler, negotiates }) => handler.isView || negotiates);
    const version = versionInPath(run, owners[0], path, this.config);
    const route: Route = {
      version,
      variant: `${key} ${version}`,
      method,
      path,
      appliesTo,
      view,
      run,
      ...(mount && this.#viewPartsOf(mount)),
      foreignParameters: mount && foreignParametersOf(mount.handler.nest),
      get endpoint() {
        return mount?.endpoint;
      },
    };
    view.routes.push(route);
    view.allow = undefined;
    this.#views.set(viewKey, view);
    this.routes.add(route);
    if (!mount) return undefined;
    return (request, response, next) => (appliesTo(request) ? this.#enter(route, request, response, next) : next());
  }

  #viewPartsOf(mount: Mount): Pick<Route, 'wiring' | 'bodyWatchers' | 'pipedKeys' | 'findController' | 'guards'> {
    const { handler, entry } = mount;
    if (!('wiring' in handler)) return {};
    let watchers: BodyWatchers | undefined;
    const find = providerFinder(refOf(entry.module), { strict: true });
    const isCleaned = (input: Input): boolean => isPiped(input, this.config.getGlobalPipes()) && !!formOfInput(input);
    return {
      wiring: handler.wiring,
      bodyWatchers: handler.nest.takesBody ? () => (watchers ??= bodyWatchersOf(mount, this.config)) : undefined,
      pipedKeys: handler.nest.inputs.filter((input) => input.part === 'Body' && isCleaned(input)).map(({ key }) => key),
      findController: (native) => find(entry.type, native),
      guards: appGuardsOf(mount, this.config),
    };
  }

  #enter(route: Route, native: NativeRequest, response: NativeResponse, next: Next): unknown {
    const { app } = this;
    if (!app) return next(new Error('A view was reached before the app had finished starting.'));
    // An app with `bodyParser: false` has left the body alone until now.
    if (route.wiring && isUnread(native)) {
      return readEarly(app, native, (error) => (error ? next(error) : this.#enter(route, native, response, next)));
    }
    return after(shareBody(open(app, route, native, response)), () =>
      route.run(native, this.adapter.toNest(response), next),
    );
  }
}
