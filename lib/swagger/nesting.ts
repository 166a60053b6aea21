import { parametersOf, type ViewSetAddress } from '../endpoints/address.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { parentRoutesAmong } from '../endpoints/parent-routes.js';
import type { FieldDescription } from '../http/form.js';
import type { Column } from '../models/adapter/metadata.js';
import { valueField } from '../models/mapping/column-fields.js';
import { lookupColumnOf, modelServedBy } from '../models/nesting/viewset-models.js';

/** An operation of a view. The app's routes may not be registered yet, so its path is taken from the document. */
export interface DocumentedRoute {
  /** The path in Nest's syntax, as in `/orgs/:org`. */
  readonly path: string;
  readonly endpoint: Endpoint;
}

export function toDocumentedRoute(openApiPath: string, endpoint: Endpoint): DocumentedRoute {
  return { path: openApiPath.replace(/\{(\w+)\}/g, ':$1'), endpoint };
}

/** Relates the operations of nested viewsets to those of their parents. */
export class DocumentedNesting {
  readonly #retrieveRoutes: readonly DocumentedRoute[];
  readonly #parentControllers: ReadonlySet<unknown>;

  constructor(private readonly routes: readonly DocumentedRoute[]) {
    this.#retrieveRoutes = routes.filter(
      ({ endpoint: { handler } }) => handler.viewset?.place === 'row' && handler.httpMethod === 'GET',
    );
    this.#parentControllers = new Set(routes.map((route) => this.#parentOf(route)?.endpoint.handler.controller));
  }

  /** Returns the endpoints that retrieve a route's parent, that parent's parent, and so on. */
  parentsOf(route: DocumentedRoute): Endpoint[] {
    const parent = this.#parentOf(route);
    return parent ? [parent.endpoint, ...this.parentsOf(parent)] : [];
  }

  /**
   * Describes a route's path parameters by name. A parameter without a description is a string. So are those of a
   * viewset that is neither nested nor a parent, because clients have been generated from that type.
   */
  parameterTypesOf(route: DocumentedRoute): Map<string, FieldDescription> {
    return new Map(
      this.#typesOf(route).flatMap((type, index) => (type ? [[parametersOf(route)[index] as string, type]] : [])),
    );
  }

  #parentOf(route: DocumentedRoute): DocumentedRoute | undefined {
    return route.endpoint.parent && parentRoutesAmong(route, this.#retrieveRoutes)[0];
  }

  #typesOf(route: DocumentedRoute): (FieldDescription | undefined)[] {
    const { handler, parent } = route.endpoint;
    if (!parent && !this.#parentControllers.has(handler.controller)) return [];
    const parentRoute = this.#parentOf(route);
    const inherited = parentRoute ? this.#typesOf(parentRoute) : [];
    const own = parametersOf(route)
      .slice(inherited.length)
      .map((name) => this.#ownColumnOf(route.endpoint, name));
    return [...inherited, ...own.map((column) => column && valueField(column)?.description)];
  }

  /** A route that the app has added may name the row by the viewset's lookup, or by `:pk`. */
  #ownColumnOf(endpoint: Endpoint, parameter: string): Column | undefined {
    const { primaryKeys = [] } = modelServedBy(endpoint) ?? {};
    if (parameter === 'pk') return primaryKeys.length === 1 ? primaryKeys[0] : undefined;
    const action = this.routes.find(
      ({ endpoint: { handler } }) =>
        handler.controller === endpoint.handler.controller && handler.viewset?.lookup === parameter,
    );
    return action && lookupColumnOf(action as Pick<ViewSetAddress, 'endpoint'>);
  }
}
