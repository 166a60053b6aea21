/**
 * A request to a view, from first to last. Each step is run by the piece of Nest's that is named beside it, and each
 * refuses a request that has not been through the one before. For `@Body()`, the last step before the app's first guard
 * or interceptor ends by filling `req.body` (shared-body.ts).
 *
 *   the app's middleware
 *   open       routing/view-router.ts     makes the `RestRequest`
 *   the app's global guards
 *   identify   identity.guard.ts          negotiates (406) and authenticates (401, 403)
 *   the app's class and method guards, and a declaration.guard.ts for each of our decorators
 *   admit      admission.guard.ts         permissions (403), throttles (429), then the method (405) or OPTIONS
 *   the app's interceptors, body.interceptor.ts, and pipes such as form.pipe.ts
 *   dispatch   route-function.ts          cleans parameters (400, 413, 415), runs the handler, then result.ts
 *   respond.ts renders what the app's interceptors leave of that, or an error from view-exception.filter.ts
 */

import { authenticate } from '../authentication/authenticate.js';
import { UpstreamAuthentication } from '../authentication/upstream.authentication.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { Authenticator } from '../http/authenticator.js';
import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import { MethodNotAllowed } from '../http/exceptions.js';
import { addVary, type NativeRequest, type NativeResponse } from '../http/native.js';
import { toRecord } from '../http/records.js';
import { negotiate } from '../negotiation/negotiate.js';
import { checkPermissions } from '../permissions/check-permissions.js';
import { checkThrottles } from '../throttling/check-throttles.js';
import type { App } from './app.js';
import { isForm } from './early-body.js';
import { describeView, OptionsAnswer } from './options.js';
import { mayIgnoreAccept } from './respond.js';
import { toData, toEvents } from './result.js';
import { allowOf, serves, type Route } from './route.js';
import { shareBody } from './populate-body.js';
import { ViewRequest } from './view-request.js';
import { outOfOrder } from './route-binding.js';

export function open(app: App, route: Route, native: NativeRequest, response: NativeResponse): ViewRequest {
  const endpoint = route.endpoint as Endpoint;
  const request = new ViewRequest(native, response, app, route, endpoint);
  request.attach();
  route.wiring?.expect(response);
  if (route.wiring) response.setHeader('Allow', allowOf(route.view));
  if (endpoint.vary) addVary(response, endpoint.vary);
  // The app's own session, such as Passport's, may decide who is asking.
  if (native.session && endpoint.authenticators.some(isUpstream)) addVary(response, 'Cookie');
  if (route.foreignParameters?.some((name) => native.url.includes(`${name}=`))) {
    hideParameters(native, route.foreignParameters);
  }
  return request;
}

function hideParameters(native: NativeRequest & { query?: object }, names: readonly string[]): void {
  const value = toRecord(Object.entries(native.query ?? {}).filter(([name]) => !names.includes(name)));
  Object.defineProperty(native, 'query', { value, writable: true, configurable: true, enumerable: true });
}

export function identify(request: ViewRequest): MaybePromise<void> {
  const { authenticators, environment } = request;
  negotiate(request, { isOptional: mayIgnoreAccept(request) });
  const asked = environment.testAuthenticator ? [environment.testAuthenticator, ...authenticators] : authenticators;
  return after(authenticate(request, asked), (caller) => {
    if (caller) request.identify(caller);
    request.stage = 'identified';
    return shareBody(request);
  });
}

const ADMISSION = [acceptUpstreamUser, refuseForeignTunnel, applyPermissions, applyThrottles, checkMethod];

export function admit(request: ViewRequest): MaybePromise<void> {
  if (request.stage === 'opened') throw outOfOrder('A request came to its permissions before its authenticators');
  return after(
    firstResult(ADMISSION, (step) => step(request)),
    () => {
      request.stage = 'admitted';
      return shareBody(request);
    },
  );
}

/** One of the route's own guards, which run after the authenticators, may have set `req.user`. */
function acceptUpstreamUser(request: ViewRequest): MaybePromise<void> {
  const { native, authenticator, authenticators } = request;
  if (!native.user || native.user === request.user || (authenticator && !isUpstream(authenticator))) return undefined;
  return after(
    authenticate(request, authenticators.filter(isUpstream)),
    (caller) => caller && request.identify(caller),
  );
}

function refuseForeignTunnel(request: ViewRequest): void {
  if (request.arrival?.isTunnelledByForm) request.checkSameSite();
}

function applyPermissions(request: ViewRequest): MaybePromise<void> {
  request.stage = 'judged';
  return checkPermissions(request.endpoint.permissions, request);
}

function applyThrottles(request: ViewRequest): MaybePromise<void> {
  const { throttles } = request.endpoint;
  return throttles.length > 0 ? checkThrottles(throttles, request, request.environment.throttleStore) : undefined;
}

/** A method that the view lacks has only borrowed this route, for its guards. */
function checkMethod(request: ViewRequest): MaybePromise<void> {
  const { native, route, endpoint, environment, method } = request;
  if (serves(route, native.method) && endpoint.handler.role !== 'placeholder') return undefined;
  if (method === 'OPTIONS') {
    return describeView(request).then((description) => Promise.reject(new OptionsAnswer(description)));
  }
  // A form that could not be read may have asked for another method, so its fault is the better answer.
  const mayTunnel = method === 'POST' && environment.settings.browserForms && isForm(native);
  return after(mayTunnel && request.body.checkEarlyRead(), () => {
    throw new MethodNotAllowed(native.method);
  });
}

export function dispatch(request: ViewRequest, parameters: unknown[], call: () => unknown): unknown {
  const { handler, presenter } = request.endpoint;
  const { nest } = handler;
  if (request.stage !== (nest.takesBody ? 'filled' : 'admitted')) {
    throw outOfOrder('A request came to its handler without being admitted');
  }

  const checked = nest.takesNativeRequest ? request.body.checkEarlyRead() : undefined;
  const prepared = presenter ? after(checked, () => presenter.prepare(request)) : checked;
  const filled = after(prepared, () => fillParameters(request, parameters));
  const result = after(filled, call);
  if (nest.sendsEvents) return toEvents(request, result);
  return nest.passesThrough ? result : toData(request, result);
}

function fillParameters(request: ViewRequest, parameters: unknown[]): MaybePromise<unknown> {
  return firstResult(request.endpoint.handler.parameters, ({ index, kind }) => {
    const value =
      kind === 'CurrentUser' ? request.user : request.cleanings.of(kind === 'CleanedData' ? 'body' : 'query');
    return after(value, (settled) => void (parameters[index] = settled));
  });
}

function isUpstream(authenticator: Authenticator): boolean {
  return authenticator instanceof UpstreamAuthentication;
}
