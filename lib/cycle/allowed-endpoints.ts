import { HttpException } from '@nestjs/common';
import { CHECK_OBJECT, LOOKUP, type AllowedEndpoint } from '../endpoints/endpoint.js';
import { ownParametersIn } from '../endpoints/parent-routes.js';
import { unlessDenied } from '../http/exceptions.js';
import { findDenial, type PermissionTarget } from '../permissions/combinations.js';
import { CallerForms } from './caller-forms.js';
import { isView } from './route.js';
import type { ViewRequest } from './view-request.js';

/**
 * Returns the view's endpoints that the caller's permissions allow, by HTTP method. If the request is about one object,
 * the object permissions are checked too. OPTIONS and the browsable API use this to decide which forms to offer.
 */
export async function allowedEndpoints(request: ViewRequest): Promise<Map<string, AllowedEndpoint>> {
  const allowed = new Map<string, AllowedEndpoint>();
  const forms = new CallerForms();
  // A caller who was rejected before the permissions, by an authenticator or an app's guard, is allowed no method.
  if (request.stage === 'opened' || request.stage === 'authenticated') return allowed;
  const routes = request.route.view.routes.filter(isView);
  for (const route of routes) {
    // If several routes have the same method, only the first can be reached.
    if (route !== routes.find(({ method }) => method === route.method)) continue;
    const probe = request.asSentTo(route);
    if (!(await isAllowed(probe, request.subject))) continue;
    const endpoint = await unlessDenied(() => forms.endpointFor(probe, request.subject));
    if (endpoint) allowed.set(route.method, endpoint);
  }
  return allowed;
}

async function isAllowed(probe: ViewRequest, subject: PermissionTarget): Promise<boolean> {
  const { permissions } = probe.endpoint;
  try {
    if (await findDenial(permissions, probe)) return false;
    await probe.endpoint.parent?.load(probe);
    await probe.endpoint.presenter?.checkAccess(probe);
    const viewset = await viewsetOf(probe);
    if (viewset) await viewset[CHECK_OBJECT](probe, subject);
    if (viewset || !subject) return true;
    return !(await findDenial(permissions, probe, subject));
  } catch (error) {
    if (error instanceof HttpException) return false;
    throw error;
  }
}

/** The members of a viewset that are used here. `cycle/` may not import the class itself. */
interface ViewSet {
  readonly [LOOKUP]: string;
  [CHECK_OBJECT](request: ViewRequest, subject: PermissionTarget): Promise<void>;
}

/**
 * Returns the viewset if the URL names one of its rows, because a viewset can load and check that row without running a
 * handler. Returns undefined for any other view.
 */
async function viewsetOf(probe: ViewRequest): Promise<ViewSet | undefined> {
  const { endpoint, route, native } = probe;
  const params = ownParametersIn(probe);
  const viewset = endpoint.handler.controller.prototype as Partial<ViewSet>;
  if (viewset[LOOKUP] === undefined || (params[viewset[LOOKUP]] ?? params.pk) === undefined) return undefined;
  return (await route.findController?.(native)) as ViewSet;
}
