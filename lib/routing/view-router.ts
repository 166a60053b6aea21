import type { ApplicationConfig } from '@nestjs/core';
import type { App } from '../cycle/app.js';
import { openRequest } from '../cycle/cycle.js';
import { hasUnreadBody, readBodyEarly, translateParserError } from '../cycle/early-body.js';
import { setErrorHeaders } from '../cycle/error-handling.js';
import { populateBody } from '../cycle/populate-body.js';
import { respondForFilter, respondWith, respondWithResult } from '../cycle/respond.js';
import {
  primaryRouteAmong,
  respondingRouteOf,
  serves,
  type BodyConsumers,
  type Route,
  type View,
} from '../cycle/route.js';
import { ViewRequest } from '../cycle/view-request.js';
import { withoutParameterNames } from '../endpoints/address.js';
import { after, orElse } from '../http/maybe-promise.js';
import { pathOf, type NativeRequest, type NativeResponse } from '../http/native.js';
import type { ErrorMiddleware, Middleware, NestHandler, Next, PlatformAdapter } from '../platform/adapter.js';
import type { InputParameter } from '../platform/controller-methods.js';
import { moduleRefOf } from '../platform/modules.js';
import { providerFinder } from '../platform/provider-finder.js';
import { conditionsOf, versionInPath } from '../platform/route-conditions.js';
import { RouteTable } from '../platform/route-table.js';
import { appGuardsOf } from './app-guards.js';
import { bodyConsumersOf } from './body-consumers.js';
import { formOfInput, hasFormPipe, hiddenParametersOf } from './form-pipes.js';
import type { Mount, Mounts } from './mounts.js';

/**
 * Records the app's routes as Nest registers them, and connects views to the request cycle: it runs step 1 of
 * `cycle/cycle.ts` before Nest's handler, and step 5 when Nest replies.
 */
export class ViewRouter {
  readonly routes: RouteTable<Route>;
  /** Set once the policies are built. Until then, a request to a view fails. */
  app: App | undefined;
  readonly #views = new Map<string, View>();

  constructor(
    private readonly adapter: PlatformAdapter,
    private readonly config: ApplicationConfig,
    private readonly mounts: Mounts,
  ) {
    this.routes = new RouteTable(adapter);
    adapter.onRoute((method, path, run) => this.#add(method, path, run));
    adapter.afterRoutes(this.#handleOtherMethods, this.#handleParserError);
    adapter.onReply((native, body, status) => {
      const request = ViewRequest.find(native);
      if (!request) return false;
      return status === undefined ? respondWithResult(request, body) : respondForFilter(request, body, status);
    });
  }

  /**
   * Handles a request that no route matched. If its URL is a view's, the view lacks only the method, so the request
   * goes through the view's primary route. The guards then run, and the last of them responds to OPTIONS or with a 405.
   */
  readonly #handleOtherMethods: Middleware = (request, response, next) => {
    const path = pathOf(request.url);
    const routes = this.routes.find(request, path);
    const primary = primaryRouteAmong(routes);
    if (!primary || routes.some((route) => serves(route, request.method))) return next();
    try {
      request.params = this.routes.paramsOf(primary, path);
    } catch {
      return next();
    }
    return this.#enter(primary, request, response, next);
  };

  /** If the app's own body parser rejects a request to a view, sends that error in the view's format. */
  readonly #handleParserError: ErrorMiddleware = (error, native, response, next) => {
    const { app } = this;
    const failure = translateParserError(error, native);
    const route = failure && respondingRouteOf(this.routes.find(native, pathOf(native.url)), native.method);
    const exceptionHandler = app?.settings.exceptionHandler;
    if (!app || !failure || !route?.binding || !exceptionHandler) return next(error);
    const request = openRequest(app, route, native, response);
    setErrorHeaders(request, failure);
    return orElse(
      () => after(exceptionHandler(failure, { request }), (errorResponse) => respondWith(request, errorResponse, true)),
      next,
    );
  };

  /** Records a route. Returns the middleware to register instead of its handler, or undefined to leave it unchanged. */
  #add(method: string, path: string, run: NestHandler): Middleware | undefined {
    const mounts = this.mounts.register(run);
    const owners = mounts.map(({ entry }) => entry.type);
    const { key, appliesTo } = conditionsOf(run, owners, this.adapter, this.config);
    // Routes belong to the same view even if they name their path parameters differently.
    const viewKey = `${withoutParameterNames(path)} ${key}`;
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
      hiddenParameters: mount && hiddenParametersOf(mount.handler.nest),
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

  #viewPartsOf(mount: Mount): Pick<Route, 'binding' | 'bodyConsumers' | 'pipedKeys' | 'findController' | 'guards'> {
    const { handler, entry } = mount;
    if (!('binding' in handler)) return {};
    let consumers: BodyConsumers | undefined;
    const find = providerFinder(moduleRefOf(entry.module), { strict: true });
    const isCleaned = (input: InputParameter): boolean =>
      hasFormPipe(input, this.config.getGlobalPipes()) && !!formOfInput(input);
    return {
      binding: handler.binding,
      bodyConsumers: handler.nest.takesBody ? () => (consumers ??= bodyConsumersOf(mount, this.config)) : undefined,
      pipedKeys: handler.nest.inputs.filter((input) => input.part === 'Body' && isCleaned(input)).map(({ key }) => key),
      findController: (native) => find(entry.type, native),
      guards: appGuardsOf(mount, this.config),
    };
  }

  /** Opens the request, and then calls Nest's handler for the route. */
  #enter(route: Route, native: NativeRequest, response: NativeResponse, next: Next): unknown {
    const { app } = this;
    if (!app) return next(new Error('A view was reached before the app had finished starting.'));
    // In an app with `bodyParser: false`, the body has not been read yet.
    if (route.binding && hasUnreadBody(native)) {
      return readBodyEarly(app, native, (error) => (error ? next(error) : this.#enter(route, native, response, next)));
    }
    return after(populateBody(openRequest(app, route, native, response)), () =>
      route.run(native, this.adapter.toNest(response), next),
    );
  }
}
