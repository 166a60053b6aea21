/**
 * The life cycle of a request to a view. A view is a controller route that this library manages, as opposed to a plain
 * Nest route. This file is the counterpart of `APIView.dispatch` in Django REST framework.
 *
 * The library does not replace Nest's pipeline. Instead, a Nest guard or handler calls each numbered step, so the app's
 * own middleware, guards, interceptors and pipes run between the steps:
 *
 *      The app's middleware
 *   1. openRequest           Creates the `RestRequest`. Called by routing/view-router.ts.
 *      The app's global guards
 *   2. authenticateRequest   Chooses a renderer and identifies the caller. Called by authentication.guard.ts.
 *      The app's controller and method guards
 *   3. authorizeRequest      Checks permissions, throttles and the HTTP method. Called by authorization.guard.ts.
 *      The app's interceptors and pipes
 *   4. dispatch              Validates the input, calls the handler and serializes its result. Called by
 *                            route-function.ts.
 *      The app's interceptors, which now see the result
 *   5. respondWithResult     Renders the result and sends it. This step is in respond.ts.
 *
 * A step rejects a request by throwing an `HttpException`, which view-exception.filter.ts turns into a response.
 *
 * The steps record their progress in `request.stage`, and throw if an earlier step has not run. If anything changes how
 * Nest runs a route, the request therefore fails with a 500 instead of bypassing its permissions.
 *
 * Most steps have no I/O to wait for, so they return a `MaybePromise` to save the cost of a promise. Read
 * `after(value, next)` as `next(await value)`.
 */

import { authenticate } from '../authentication/authenticate.js';
import type { Endpoint, ViewParameter } from '../endpoints/endpoint.js';
import { MethodNotAllowed } from '../http/exceptions.js';
import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import { addVary, type NativeRequest, type NativeResponse } from '../http/native.js';
import { toRecord } from '../http/records.js';
import { negotiate } from '../negotiation/negotiate.js';
import { checkPermissions } from '../permissions/check-permissions.js';
import { checkThrottles } from '../throttling/check-throttles.js';
import { adoptUserFromGuards, isUpstream } from './adopt-user.js';
import type { App } from './app.js';
import { hasFormBody } from './early-body.js';
import { describeView, OptionsResponse } from './options.js';
import { populateBody } from './populate-body.js';
import { mayIgnoreAccept } from './respond.js';
import { serializeEvents, serializeResult } from './result.js';
import { allowHeaderOf, serves, type Route } from './route.js';
import { skippedStepError } from './skipped-step.js';
import { ViewRequest } from './view-request.js';

/**
 * Step 1. Wraps the HTTP adapter's request in a `ViewRequest`, and sets the headers that every response of the view
 * has. A plain route with `NegotiationInterceptor` goes through this step too, but has no `binding`.
 */
export function openRequest(app: App, route: Route, native: NativeRequest, response: NativeResponse): ViewRequest {
  const endpoint = route.endpoint as Endpoint;
  const request = new ViewRequest(native, response, app, route, endpoint);
  request.attach();

  if (route.binding) {
    route.binding.trackRequest(response);
    response.setHeader('Allow', allowHeaderOf(route.view));
  }
  if (endpoint.vary) addVary(response, endpoint.vary);
  // The app's own session, such as Passport's, may identify the caller, so the response depends on the cookie.
  if (native.session && endpoint.authenticators.some(isUpstream)) addVary(response, 'Cookie');
  if (route.hiddenParameters?.some((name) => native.url.includes(`${name}=`))) {
    hideQueryParameters(native, route.hiddenParameters);
  }
  return request;
}

/**
 * Step 2. Chooses the renderer (406 if none is acceptable), and then runs the authenticators (401 or 403 for invalid
 * credentials). A request without credentials passes this step as anonymous.
 */
export function authenticateRequest(request: ViewRequest): MaybePromise<void> {
  negotiate(request, { isOptional: mayIgnoreAccept(request) });

  request.upstreamUser = request.native.user;
  const { testAuthenticator } = request.environment;
  const authenticators = testAuthenticator ? [testAuthenticator, ...request.authenticators] : request.authenticators;
  return after(authenticate(request, authenticators), (caller) => {
    if (caller) request.setCaller(caller);
    request.stage = 'authenticated';
    // The app's guards run next, and may read `req.body`.
    return populateBody(request);
  });
}

/** The parts of step 3, in order. Each returns undefined to let the request continue, or throws to reject it. */
const AUTHORIZATION_CHECKS = [
  adoptUserFromGuards,
  rejectCrossSiteOverride,
  applyPermissions,
  applyThrottles,
  authorizeParents,
  checkMethod,
];

/**
 * Step 3. Checks the permissions (401 or 403), then the throttles (429), then the permissions of a nested viewset's
 * parents, and then the HTTP method (405).
 */
export function authorizeRequest(request: ViewRequest): MaybePromise<void> {
  if (request.stage === 'opened') {
    throw skippedStepError('A request reached its permissions before its authenticators had run');
  }
  const checked = firstResult(AUTHORIZATION_CHECKS, (check) => check(request));
  return after(checked, () => {
    request.stage = 'authorized';
    // The app's interceptors run next, and may read `req.body`.
    return populateBody(request);
  });
}

/**
 * Step 4. Fills in the handler's parameters, calls the handler and serializes its result. Reading and validating the
 * input may reject the request with 400, 413 or 415.
 *
 * A nested viewset's parents are loaded first. That is part of this step, and not of step 3, because one of the app's
 * interceptors may open the transaction or choose the tenant that every query needs.
 */
export function dispatch(request: ViewRequest, parameters: unknown[], callHandler: () => unknown): unknown {
  const { handler, presenter, parent } = request.endpoint;
  const { nest } = handler;
  const requiredStage = nest.takesBody ? 'bodyReady' : 'authorized';
  if (request.stage !== requiredStage) throw skippedStepError('A request reached its handler without being authorized');

  const parentLoaded = parent?.load(request);
  // A handler with `@Req()` reads `req.body` directly, so an invalid body has to be rejected before the handler runs.
  const bodyChecked = nest.takesNativeRequest ? after(parentLoaded, () => request.body.checkEarlyRead()) : parentLoaded;
  // Only a viewset's action has a presenter.
  const prepared = presenter ? after(bodyChecked, () => presenter.prepare(request)) : bodyChecked;
  const filled = after(prepared, () => fillParameters(request, parameters));
  const result = after(filled, callHandler);

  if (nest.sendsEvents) return serializeEvents(request, result);
  return nest.passesThrough ? result : serializeResult(request, result);
}

/** Removes parameters such as `format` from `req.query`, so that the app's `ValidationPipe` does not reject them. */
function hideQueryParameters(native: NativeRequest & { query?: object }, names: readonly string[]): void {
  const query = toRecord(Object.entries(native.query ?? {}).filter(([name]) => !names.includes(name)));
  Object.defineProperty(native, 'query', { value: query, writable: true, configurable: true, enumerable: true });
}

/**
 * Any site can submit an HTML form without a CORS preflight, so a form's `_method` or `_content` needs a CSRF check.
 */
function rejectCrossSiteOverride(request: ViewRequest): void {
  if (request.preRoute?.isOverriddenByForm) request.checkSameSite();
}

function applyPermissions(request: ViewRequest): MaybePromise<void> {
  request.stage = 'authorizing';
  return checkPermissions(request.endpoint.permissions, request);
}

function applyThrottles(request: ViewRequest): MaybePromise<void> {
  const { throttles } = request.endpoint;
  return throttles.length > 0 ? checkThrottles(throttles, request, request.environment.throttleStore) : undefined;
}

function authorizeParents(request: ViewRequest): MaybePromise<void> {
  return request.endpoint.parent?.authorize(request).then(() => undefined);
}

/**
 * If a view has no handler for the HTTP method, the router sends the request through another of the view's routes, so
 * that the guards still run. This check stops such a request before it reaches that route's handler: OPTIONS gets the
 * view's description, and any other method gets a 405.
 */
function checkMethod(request: ViewRequest): MaybePromise<void> {
  const { native, route, endpoint, environment, method } = request;
  if (serves(route, native.method) && endpoint.handler.role !== 'placeholder') return undefined;
  if (method === 'OPTIONS') {
    return describeView(request).then((description) => Promise.reject(new OptionsResponse(description)));
  }
  // A form that could not be read may have had a `_method` field, so its own error is more useful than a 405.
  const mayOverrideMethod = method === 'POST' && environment.settings.browserForms && hasFormBody(native);
  const formChecked = mayOverrideMethod ? request.body.checkEarlyRead() : undefined;
  return after(formChecked, () => {
    throw new MethodNotAllowed(native.method);
  });
}

/** Sets the `@CurrentUser()`, `@CleanedData()` and `@CleanedParams()` arguments, one after the other. */
function fillParameters(request: ViewRequest, parameters: unknown[]): MaybePromise<unknown> {
  return firstResult(request.endpoint.handler.parameters, ({ index, kind }) =>
    after(parameterValue(request, kind), (value) => {
      parameters[index] = value;
    }),
  );
}

function parameterValue(request: ViewRequest, kind: ViewParameter['kind']): MaybePromise<unknown> {
  if (kind === 'CurrentUser') return request.user;
  return request.validationCache.clean(kind === 'CleanedData' ? 'body' : 'query');
}
