/** Works out the types of the path parameters of nested viewsets, and of their parents' viewsets. */

import type { ViewSetAddress } from '../endpoints/address.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { parentRoutesAmong } from '../endpoints/parent-routes.js';
import type { FieldDescription } from '../http/form.js';
import type { Column } from '../models/adapter/metadata.js';
import { valueField } from '../models/mapping/column-fields.js';
import { lookupColumnOf, modelServedBy } from '../models/nesting/viewset-models.js';
import { only } from '../models/query/lists.js';

/** An operation of a view. The app's routes may not be registered yet, so its path is taken from the document. */
export interface DocumentedRoute {
  /** The path in Nest's syntax, as in `/orgs/:org`. */
  readonly path: string;
  readonly endpoint: Endpoint;
}

export function toDocumentedRoute(openApiPath: string, endpoint: Endpoint): DocumentedRoute {
  return { path: openApiPath.replace(/\{(\w+)\}/g, ':$1'), endpoint };
}

/**
 * Returns a function that describes a route's parameters by name. A parameter without a description is a string. So are
 * those of a viewset that is neither nested nor a parent, because clients are generated from that type.
 */
export function pathParameterTypes(
  routes: readonly DocumentedRoute[],
): (route: DocumentedRoute) => Map<string, FieldDescription> {
  const detailRoutes = routes.filter(({ endpoint }) => endpoint.handler.viewset?.place === 'row');
  const parentOf = (route: DocumentedRoute): DocumentedRoute | undefined => parentRoutesAmong(route, detailRoutes)[0];
  const parentControllers = new Set(routes.map((route) => parentOf(route)?.endpoint.handler.controller));

  const typesOf = (route: DocumentedRoute): (FieldDescription | undefined)[] => {
    const { handler, parent } = route.endpoint;
    if (!parent && !parentControllers.has(handler.controller)) return [];
    const parentRoute = parentOf(route);
    const inherited = parentRoute ? typesOf(parentRoute) : [];
    return namesIn(route).map((name, index) =>
      index < inherited.length ? inherited[index] : ownTypeOf(route, name, detailRoutes),
    );
  };
  return (route) => {
    const types = typesOf(route);
    return new Map(namesIn(route).flatMap((name, index) => (types[index] ? [[name, types[index]]] : [])));
  };
}

function namesIn({ path }: DocumentedRoute): string[] {
  return Array.from(path.matchAll(/:(\w+)/g), ([, name]) => name as string);
}

/** A route that the app has added may name the row by the viewset's lookup, or by `:pk`. */
function ownTypeOf(
  { endpoint }: DocumentedRoute,
  name: string,
  detailRoutes: readonly DocumentedRoute[],
): FieldDescription | undefined {
  const { controller } = endpoint.handler;
  const detail = detailRoutes.find((route) => route.endpoint.handler.controller === controller)?.endpoint;
  const model = modelServedBy(endpoint);
  if (!detail || !model) return undefined;
  if (name === 'pk') return model.primaryKeys.length === 1 ? typeOf(only(model.primaryKeys)) : undefined;
  return name === detail.handler.viewset?.lookup
    ? typeOf(lookupColumnOf({ endpoint: detail } as ViewSetAddress))
    : undefined;
}

function typeOf(column: Column): FieldDescription | undefined {
  const description = valueField(column)?.description;
  return description && { ...description, required: true, allowNull: false, default: undefined };
}
