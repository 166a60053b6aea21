import { HttpException } from '@nestjs/common';
import { CHECK_OBJECT, type Endpoint } from '../endpoints/endpoint.js';
import { findRefusal, type Subject } from '../permissions/combinations.js';
import { isView, type Route } from './route.js';
import { ViewRequest } from './view-request.js';

/** The view's methods that this caller's permissions allow, on the object in hand if there is one. */
export async function allowedEndpoints(request: ViewRequest): Promise<Map<string, Endpoint>> {
  const allowed = new Map<string, Endpoint>();
  // Whoever was stopped before the permissions, by an authenticator or one of the app's guards, is offered nothing.
  if (request.stage === 'opened' || request.stage === 'identified') return allowed;
  const routes = request.route.view.routes.filter(isView);
  for (const route of routes) {
    if (route !== routes.find(({ method }) => method === route.method)) continue;
    const probe = probeOf(request, route);
    if (await isAllowed(probe, request.subject)) allowed.set(route.method, probe.endpoint);
  }
  return allowed;
}

/** The same caller, as if they had used another of the view's methods. */
function probeOf(request: ViewRequest, route: Route): ViewRequest {
  const { native, response, environment, authenticator, user, auth } = request;
  const probe = new ViewRequest(native, response, environment, route, route.endpoint as Endpoint, request);
  // A method that doesn't know this caller's authenticator would not know the caller.
  const isKnown = probe.authenticators.some((each) => each.constructor === authenticator?.constructor);
  if (isKnown || authenticator === environment.testAuthenticator) Object.assign(probe, { user, auth, authenticator });
  return probe;
}

async function isAllowed(probe: ViewRequest, known: Subject): Promise<boolean> {
  const { permissions } = probe.endpoint;
  try {
    if (await findRefusal(permissions, probe)) return false;
    const viewset = await viewsetOf(probe);
    if (viewset) await viewset[CHECK_OBJECT](probe, known);
    return viewset !== undefined || !known || !(await findRefusal(permissions, probe, known));
  } catch (error) {
    if (error instanceof HttpException) return false;
    throw error;
  }
}

interface ViewSet {
  [CHECK_OBJECT](request: ViewRequest, known: Subject): Promise<void>;
}

/** A viewset can load its object without running a handler. */
async function viewsetOf({ endpoint, params, route, native }: ViewRequest): Promise<ViewSet | undefined> {
  if (!(CHECK_OBJECT in endpoint.handler.controller.prototype) || params.pk === undefined) return undefined;
  return (await route.findController?.(native)) as ViewSet;
}
