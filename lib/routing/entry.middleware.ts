import type { App } from '../cycle/app.js';
import { arrivalOf, recordArrival } from '../cycle/pre-route-state.js';
import { isForm, isUnread, readEarly } from '../cycle/early-body.js';
import { answererOf, isView, type Route } from '../cycle/route.js';
import { pathOf, type NativeRequest } from '../http/native.js';
import type { Next } from '../platform/adapter.js';
import { stripSuffix } from './format-suffix.js';
import { mayTunnel, tunnelByForm, tunnelByHead, unwrapForm } from './method-override.js';

/**
 * Runs before all of the app's middleware, so that every spelling of a view's URL and method looks the same to it.
 * A request that is bound for a plain route is left exactly as it came.
 */
export function enter(app: App, request: NativeRequest, next: Next): unknown {
  if (request.url.includes('.')) stripSuffix(app, request);
  if (!app.adapter.ignoresTrailingSlash) stripSlash(app, request);
  if (!app.settings.browserForms || !mayTunnel(request)) return next();

  const routes = app.routes.find(request, pathOf(request.url));
  if (!isView(answererOf(routes, 'POST'))) return next();
  tunnelByHead(request, routes);
  if (!isForm(request) || !isUnread(request)) return next();
  return readEarly(app, request, next, () => tunnelByForm(request, routes));
}

function stripSlash({ routes }: App, request: NativeRequest): void {
  const path = pathOf(request.url);
  if (path.length < 2 || !path.endsWith('/') || !answererOf(routes.find(request, path), request.method)?.endpoint) {
    return;
  }
  recordArrival(request);
  request.url = path.slice(0, -1) + request.url.slice(path.length);
}

/** The view's route that will answer the request, if one will. */
export function viewFor({ routes }: App, request: NativeRequest): Route | undefined {
  const answerer = answererOf(routes.find(request, pathOf(request.url), isView), request.method);
  return isView(answerer) ? answerer : undefined;
}

/** The method of the view's route that will answer, unless a plain route would take the request under that method. */
export function borrowedMethod(app: App, request: NativeRequest): string | undefined {
  const route = viewFor(app, request);
  const taker = route && answererOf(app.routes.find(request, pathOf(request.url)), route.method);
  return isView(taker) ? route?.method : undefined;
}

/**
 * Runs just before Nest's own parsers, which would take a view's body with their own limit and their own errors, but
 * skip a finished stream. A parser that the app has mounted itself has had its turn by now.
 */
export function claimBody(app: App, request: NativeRequest, next: Next): unknown {
  if (!isUnread(request)) return next();
  const arrival = arrivalOf(request);
  // A form is read a second time if the app has replaced its stream. Its method has been settled by then.
  return readEarly(app, request, next, arrival?.formBytes && (() => unwrapForm(arrival)));
}
