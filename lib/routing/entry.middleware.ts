import type { App } from '../cycle/app.js';
import { preRouteStateOf, ensurePreRouteState } from '../cycle/pre-route-state.js';
import { hasFormBody, hasUnreadBody, readBodyEarly } from '../cycle/early-body.js';
import { respondingRouteOf, isView, type Route } from '../cycle/route.js';
import { pathOf, type NativeRequest } from '../http/native.js';
import type { Next } from '../platform/adapter.js';
import { stripSuffix } from './format-suffix.js';
import { mayOverrideMethod, overrideByForm, overrideByHeaderOrQuery, unwrapForm } from './method-override.js';

/**
 * Normalizes a request to a view: removes its format suffix and trailing slash, and applies any method override. It
 * runs before all of the app's middleware, so that the middleware sees every alias of a URL or a method in the same
 * form. A request for a plain route is not changed.
 */
export function rewriteRequest(app: App, request: NativeRequest, next: Next): unknown {
  if (request.url.includes('.')) stripSuffix(app, request);
  if (!app.adapter.ignoresTrailingSlash) stripSlash(app, request);
  if (!app.settings.browserForms || !mayOverrideMethod(request)) return next();

  const routes = app.routes.find(request, pathOf(request.url));
  if (!isView(respondingRouteOf(routes, 'POST'))) return next();
  overrideByHeaderOrQuery(request, routes);
  if (!hasFormBody(request) || !hasUnreadBody(request)) return next();
  return readBodyEarly(app, request, next, () => overrideByForm(request, routes));
}

/** Removes a trailing slash, for an HTTP adapter whose router would not match the path with it. */
function stripSlash({ routes }: App, request: NativeRequest): void {
  const path = pathOf(request.url);
  if (path.length < 2 || !path.endsWith('/')) return;
  if (!respondingRouteOf(routes.find(request, path), request.method)?.endpoint) return;
  // The state keeps the URL as it was sent.
  ensurePreRouteState(request);
  request.url = path.slice(0, -1) + request.url.slice(path.length);
}

/** Returns the view's route that will respond to the request, or undefined if the request is not for a view. */
export function viewRouteFor({ routes }: App, request: NativeRequest): Route | undefined {
  const route = respondingRouteOf(routes.find(request, pathOf(request.url), isView), request.method);
  return isView(route) ? route : undefined;
}

/**
 * Returns the HTTP method of the view's route that will respond to the request. Returns undefined if the request is not
 * for a view, or if a plain route would receive it under that method.
 */
export function fallbackMethod(app: App, request: NativeRequest): string | undefined {
  const route = viewRouteFor(app, request);
  const routeForMethod = route && respondingRouteOf(app.routes.find(request, pathOf(request.url)), route.method);
  return isView(routeForMethod) ? route?.method : undefined;
}

/**
 * Reads a view's body just before Nest's parsers, which skip a stream that has ended. Otherwise they would apply their
 * own size limit and send their own errors. Any parser that the app mounts itself has already run.
 */
export function readViewBody(app: App, request: NativeRequest, next: Next): unknown {
  if (!hasUnreadBody(request)) return next();
  const state = preRouteStateOf(request);
  // A form is read a second time if the app has replaced its stream. Its method is not overridden again.
  return readBodyEarly(app, request, next, state?.formBytes && (() => unwrapForm(state)));
}
