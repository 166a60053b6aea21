/**
 * A request to a view, from first to last:
 *
 *   entry.middleware.ts   strips a format suffix and applies a method override; later, reads JSON and form bytes
 *   the app's middleware and global guards
 *   identityGuard         negotiates (406) and authenticates (401, 403)
 *   the app's class and method guards
 *   admissionGuard        permissions (403), throttles (429), then the method (405) or OPTIONS
 *   dispatch              cleans parameters (400, 413, 415), runs the handler, shapes its result
 *   the app's interceptors
 *   respond.ts            renders the data, or the error from any step above
 */
import { StreamableFile, type CanActivate } from '@nestjs/common';
import { isObservable, map } from 'rxjs';
import { after, firstAnswer, isThenable, orElse, type Eventually } from '../http/eventually.js';
import { MethodNotAllowed, Throttled } from '../http/exceptions.js';
import { RestResponse } from '../http/response.js';
import { findRefusal } from '../permissions/combinations.js';
import { isForm } from './early-body.js';
import { describeView, OptionsAnswer } from './options.js';
import { announce, applyHead } from './respond.js';
import { ViewRequest } from './view-request.js';
import { servesResource } from './view.js';

function identify(request: ViewRequest): Eventually<unknown> {
  request.negotiate();
  return request.authenticate();
}

const ADMISSION = [acceptUpstreamUser, checkTunnel, checkPermissions, checkThrottles, checkMethod];

function admit(request: ViewRequest): Eventually<unknown> {
  return firstAnswer(ADMISSION, (step) => step(request));
}

function acceptUpstreamUser(request: ViewRequest): Eventually<void> {
  return request.hasNewUpstreamUser ? request.authenticateUpstream() : undefined;
}

function checkTunnel(request: ViewRequest): void {
  if (request.isTunnelledByForm) request.checkSameSite();
}

function checkPermissions(request: ViewRequest): Eventually<void> {
  request.reachedPermissions = true;
  return after(findRefusal(request.endpoint.permissions, request), (refusal) => {
    if (refusal) throw request.denial(refusal.message);
  });
}

function checkThrottles(request: ViewRequest): Eventually<void> {
  return request.endpoint.throttles.length > 0 ? countRequest(request) : undefined;
}

function checkMethod(request: ViewRequest): Eventually<void> {
  if (request.isServed) return undefined;
  if (request.method === 'OPTIONS') {
    return describeView(request).then((description) => Promise.reject(new OptionsAnswer(description)));
  }
  // A form that could not be read may have asked for another method, so its fault is the better answer.
  const mayTunnel = request.method === 'POST' && request.environment.settings.browserForms && isForm(request.native);
  return after(mayTunnel && request.body.checkEarlyRead(), () => {
    throw new MethodNotAllowed(request.native.method);
  });
}

/** Every throttle counts the request, even once one has refused it. */
async function countRequest(request: ViewRequest): Promise<void> {
  const { throttles } = request.endpoint;
  const waits = await Promise.all(
    throttles.map(async (throttle) => throttle.wait(request, request.environment.throttleStore)),
  );
  const refusals = waits.filter((wait) => wait !== 0);
  if (refusals.length === 0) return;
  if (!refusals.every((wait) => typeof wait === 'number' && wait > 0)) {
    throw new Error("A throttle's wait() must return the seconds to wait, or 0 to let the request in.");
  }
  throw new Throttled(Math.max(...refusals));
}

function pass(request: ViewRequest, step: (request: ViewRequest) => Eventually<unknown>): Eventually<boolean> {
  return orElse(
    () => after(step(request), () => true),
    (error) => {
      announce(request, error);
      throw error;
    },
  );
}

/** The first guard of a controller that has views, which may have plain routes too. */
export const identityGuard: CanActivate = {
  canActivate(context) {
    const request = ViewRequest.find(context.getArgByIndex(0));
    return request === undefined || pass(request, identify);
  },
};

/** The last guard of a view. */
export const admissionGuard: CanActivate = {
  canActivate: (context) => pass(ViewRequest.require(context.getArgByIndex(0)), admit),
};

export function dispatch(request: ViewRequest, parameters: unknown[], call: () => unknown): unknown {
  const { handler } = request.endpoint;
  for (const index of handler.requestIndexes) parameters[index] = request;
  const checked = handler.nest.takesNativeRequest ? request.body.checkEarlyRead() : undefined;
  const result = after(
    after(checked, () => fill(request, parameters)),
    call,
  );
  return handler.nest.passesThrough ? result : toData(request, result);
}

function fill(request: ViewRequest, parameters: unknown[]): Eventually<unknown> {
  return firstAnswer(request.endpoint.handler.parameters, ({ index, kind }) => {
    const value = kind === 'CurrentUser' ? request.user : request.cleaned(kind === 'CleanedData' ? 'body' : 'query');
    return after(value, (settled) => void (parameters[index] = settled));
  });
}

/** Takes the data out of a `RestResponse`, so that the app's interceptors see data. */
function toData(request: ViewRequest, result: unknown): unknown {
  if (isThenable(result)) return result.then((settled) => toData(request, settled));
  if (isObservable(result)) return result.pipe(map((emitted) => toData(request, emitted)));
  if (result instanceof RestResponse) applyHead(request, (request.result = result));

  const data: unknown = result instanceof RestResponse ? result.data : result;
  const { serializer, handler } = request.endpoint;
  if (!serializer || request.response.statusCode >= 300 || isBytes(data)) return data;
  return servesResource(handler) ? serializer.shape(data, request) : serializer.shapeRows(data, request);
}

function isBytes(data: unknown): boolean {
  if (typeof data !== 'object' || data === null) return false;
  return data instanceof StreamableFile || data instanceof Uint8Array || Symbol.asyncIterator in data;
}
