/** Connects each route of a nested viewset to the detail route of its parent, and divides the path parameters. */

import type { RestRequest } from '../http/request.js';
import {
  parametersOf,
  withoutParameterNames,
  type Address,
  type PathParameters,
  type ViewSetAddress,
} from './address.js';
import type { Directory } from './directory.js';
import type { EndpointRequest } from './view-catalog.js';

/** The parts of a route that decide which other route is its parent's. */
type RouteOutline = Pick<Address, 'path' | 'endpoint'>;

const parentRoutes = new WeakMap<Address, ViewSetAddress>();

/**
 * Returns the detail route of the parent's viewset, or undefined if the route's viewset has no `parent` option. Throws
 * if the app has no such route.
 */
export function parentRouteOf(route: Address, directory: Directory): ViewSetAddress | undefined {
  if (!route.endpoint?.parent) return undefined;
  const parentRoute = parentRoutes.get(route) ?? chooseParentRoute(route, directory.viewsets('row'));
  parentRoutes.set(route, parentRoute);
  return parentRoute;
}

/**
 * Returns the detail routes of the parent's model whose path is the longest prefix of the route's. There are several
 * only if they differ in their host or version.
 */
export function parentRoutesAmong<T extends RouteOutline>(
  { path, endpoint }: RouteOutline,
  detailRoutes: readonly T[],
): T[] {
  const ownPath = withoutParameterNames(path);
  const prefixOf = (candidate: T): string => `${withoutParameterNames(candidate.path)}/`;
  const candidates = detailRoutes.filter(
    (candidate) =>
      candidate.endpoint !== undefined &&
      candidate.endpoint.handler.controller !== endpoint?.handler.controller &&
      endpoint?.parent?.isServedBy(candidate.endpoint) &&
      ownPath.startsWith(prefixOf(candidate)),
  );
  const longest = Math.max(...candidates.map((candidate) => prefixOf(candidate).length));
  return candidates.filter((candidate) => prefixOf(candidate).length === longest);
}

/** Returns the path parameters that a GET of the parent would have, under the names that the parent's route uses. */
export function parentParametersIn({ route, params }: EndpointRequest, parentRoute: Address): PathParameters {
  const names = parametersOf(route);
  return Object.fromEntries(parametersOf(parentRoute).map((name, index) => [name, params[names[index] as string]]));
}

/** Returns a request's path parameters, without those that name its parents. */
export function ownParametersIn(request: EndpointRequest): RestRequest['params'] {
  const { route, params, endpoint, environment } = request;
  const parentRoute = endpoint.parent && parentRouteOf(route, environment.directory);
  if (!parentRoute) return params;
  const parentNames = parametersOf(route).slice(0, parametersOf(parentRoute).length);
  return Object.fromEntries(Object.entries(params).filter(([name]) => !parentNames.includes(name)));
}

/** Throws at startup unless every nested viewset has a parent that it can ask for a row. */
export function checkParentRoutes(directory: Directory): void {
  for (const route of directory.routes?.all ?? []) {
    const parentRoute = parentRouteOf(route, directory);
    if (!parentRoute) continue;
    const repeated = parametersOf(route).find((name, index, names) => names.indexOf(name) !== index);
    if (repeated) throw parentError(route, `${route.path} has :${repeated} twice. Rename the first one`);
    const problem = whyNotParent(parentRoute);
    if (problem) throw parentError(route, problem);
  }
}

function chooseParentRoute(route: Address, detailRoutes: readonly ViewSetAddress[]): ViewSetAddress {
  const candidates = parentRoutesAmong(route, detailRoutes);
  const chosen = candidates.length === 1 ? candidates[0] : candidates.find(({ variant }) => variant === route.variant);
  if (chosen) return chosen;
  if (candidates.length > 0) {
    throw parentError(route, 'several viewsets could be that parent. Give it the host and the version of one of them');
  }
  const parent = route.endpoint?.parent;
  const example = detailRoutes.find(
    ({ endpoint }) =>
      parent?.isServedBy(endpoint) && endpoint.handler.controller !== route.endpoint?.handler.controller,
  );
  throw parentError(
    route,
    example
      ? `its path ${route.path} doesn't extend the detail route of a viewset of ${parent?.modelName}. Start it with ${example.path}/`
      : `no other viewset has a detail route for ${parent?.modelName}. Add one with a retrieve action, and start this path with it`,
  );
}

/** Returns the problem and its fix if a simulated GET of this route could not run all of its checks. */
function whyNotParent({ method, endpoint: { handler }, guards }: ViewSetAddress): string | undefined {
  const { name } = handler.controller;
  if (method !== 'GET') return `${name} has no retrieve action, which would find the parent. Add that action`;
  if (guards?.isRequestScoped()) {
    return `a guard of ${name} is request-scoped or transient. Make it a singleton or a permission`;
  }
  const takesOnlyRequest = handler.parameters.length === 0 && Object.keys(handler.nest.parameters).length === 0;
  return takesOnlyRequest
    ? undefined
    : `${name}.retrieve has parameter decorators, so it can't be called to find the parent. Read those values from its request`;
}

function parentError({ endpoint }: Address, problem: string): Error {
  return new Error(`${endpoint?.handler.controller.name} has parent: '${endpoint?.parent?.path}', but ${problem}.`);
}
