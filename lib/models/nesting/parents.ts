/** Loads the parents that a request's URL names, by asking each parent's own viewset. */

import type { PathParameters, ViewSetAddress } from '../../endpoints/address.js';
import { FIND_AS_PARENT } from '../../endpoints/endpoint.js';
import { parentParametersIn, parentRouteOf } from '../../endpoints/parent-routes.js';
import { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { uncheckedScopeOf } from '../execution/preconditions.js';
import { columnIn, EVERY_ROW, everyCondition } from '../query/conditions.js';
import { referenceWithColumns } from '../query/references.js';
import { parentRelationOf } from './viewset-models.js';

/** A row that a URL names as a parent. */
export interface Parent {
  readonly row: Row;
  /** The relation from the nested viewset's model to `row`. */
  readonly relation: Relation;
  /** The parent of `row`, if its viewset is nested too. */
  readonly outer: Parent | undefined;
  /** The scope in which the parent's viewset has found `row`. */
  readonly scope: Condition;
}

/** A parent as its own viewset has found it. Viewsets with different relations may share it. */
type FoundRow = Omit<Parent, 'relation'>;

/** The member of a viewset that is used here. `models/` may not import the class itself. */
interface ParentViewSet {
  [FIND_AS_PARENT](request: RestRequest): Promise<Row>;
}

/** The parents that one real request has asked for: its own, and those of the rows that it links to or expands. */
interface RequestParents {
  /** Each parent is looked up once, by its route and its path parameters. */
  readonly lookups: Map<string, Promise<FoundRow>>;
  /** The parent in the request's own URL, once it is loaded. */
  own?: Parent;
}

const parentsByRequest = createPrivateTag<RequestParents>();

/**
 * Returns the parent that a request's URL names, or undefined if its route is not nested. It rejects with the error
 * that a GET of the parent would give. The request may be a probe.
 */
export function parentOf(request: RestRequest | undefined): Promise<Parent> | undefined {
  return request instanceof EndpointRequest && request.endpoint.parent ? loadParent(request) : undefined;
}

/** Returns the parent in the real request's URL without waiting, or undefined if it has not been loaded. */
export function loadedParentOf(request: RestRequest | undefined): Parent | undefined {
  return request instanceof EndpointRequest ? parentsByRequest.get(request.realRequest)?.own : undefined;
}

/** Lists a parent, then its parent, and so on. */
export function lineageOf(parent: Parent | undefined): Parent[] {
  return parent ? [parent, ...lineageOf(parent.outer)] : [];
}

/** Returns the condition for the rows whose foreign key in `relation` refers to `row`. */
export function refersTo({ relation, row }: Pick<Parent, 'relation' | 'row'>): Condition {
  return everyCondition(relation.joinColumns.map(([local, referenced]) => columnIn(local, [referenced.read(row)])));
}

/** Returns a new row's values, with the relation to its parent and the properties of that relation's foreign key. */
export function withParent(own: Data, { relation, row }: Pick<Parent, 'relation' | 'row'>): Data {
  const values = { ...own };
  for (const [local, referenced] of relation.joinColumns) {
    const isProperty = relation.model.columns.get(local.path) === local && !local.path.includes('.');
    if (isProperty) values[local.path] = referenced.read(row);
  }
  // Of a relation and its foreign key, the later one is saved, so the relation moves to the end.
  delete values[relation.path];
  values[relation.path] = referenceWithColumns(row, relation);
  return values;
}

async function loadParent(request: EndpointRequest): Promise<Parent> {
  const { realRequest, route, endpoint, environment } = request;
  const parents = parentsByRequest.get(realRequest) ?? { lookups: new Map<string, Promise<FoundRow>>() };
  parentsByRequest.set(realRequest, parents);

  const parentRoute = parentRouteOf(route, environment.directory) as ViewSetAddress;
  const parameters = parentParametersIn(request, parentRoute);
  const key = toJson([parentRoute.path, parentRoute.variant, parameters]);
  const lookup = parents.lookups.get(key) ?? askViewSet(realRequest, parentRoute, parameters);
  parents.lookups.set(key, lookup);

  const parent = { ...(await lookup), relation: parentRelationOf(endpoint) as Relation };
  // No foreign key can refer to a row that has null in a referenced column.
  if (parent.relation.joinColumns.some(([, referenced]) => referenced.read(parent.row) == null)) throw new NotFound();
  if (request === realRequest) parents.own = parent;
  return parent;
}

async function askViewSet(
  request: EndpointRequest,
  route: ViewSetAddress,
  parameters: PathParameters,
): Promise<FoundRow> {
  const probe = await request.environment.authorizeGet(request, route, parameters);
  const viewset = (await route.findController?.(request.native)) as ParentViewSet;
  const outer = await parentOf(probe);
  const row = await viewset[FIND_AS_PARENT](probe);
  if (outer && outer.relation.read(row) === undefined) row[outer.relation.path] = outer.row;
  return { row, outer, scope: uncheckedScopeOf(row) ?? EVERY_ROW };
}
