import { HttpException } from '@nestjs/common';
import { CHECK_OBJECT, LOOKUP, type Endpoint } from '../endpoints/endpoint.js';
import { findDenial, type Subject } from '../permissions/combinations.js';
import { isView } from './route.js';
import type { ViewRequest } from './view-request.js';

/** The view's methods that this caller's permissions allow, on the object in hand if there is one. */
export async function allowedEndpoints(request: ViewRequest): Promise<Map<string, Endpoint>> {
  const allowed = new Map<string, Endpoint>();
  // Whoever was stopped before the permissions, by an authenticator or one of the app's guards, is offered nothing.
  if (request.stage === 'opened' || request.stage === 'identified') return allowed;
  const routes = request.route.view.routes.filter(isView);
  for (const route of routes) {
    if (route !== routes.find(({ method }) => method === route.method)) continue;
    const probe = request.asSentTo(route);
    if (await isAllowed(probe, request.subject)) allowed.set(route.method, probe.endpoint);
  }
  return allowed;
}

async function isAllowed(probe: ViewRequest, known: Subject): Promise<boolean> {
  const { permissions } = probe.endpoint;
  try {
    if (await findDenial(permissions, probe)) return false;
    const viewset = await viewsetOf(probe);
    if (viewset) await viewset[CHECK_OBJECT](probe, known);
    return viewset !== undefined || !known || !(await findDenial(permissions, probe, known));
  } catch (error) {
    if (error instanceof HttpException) return false;
    throw error;
  }
}

interface ViewSet {
  readonly [LOOKUP]: string;
  [CHECK_OBJECT](request: ViewRequest, known: Subject): Promise<void>;
}

/** A viewset can load its object without running a handler. */
async function viewsetOf({ endpoint, params, route, native }: ViewRequest): Promise<ViewSet | undefined> {
  const viewset = endpoint.handler.controller.prototype as Partial<ViewSet>;
  if (viewset[LOOKUP] === undefined || (params[viewset[LOOKUP]] ?? params.pk) === undefined) return undefined;
  return (await route.findController?.(native)) as ViewSet;
}
