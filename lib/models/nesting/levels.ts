/** Describes the parents above a nested viewset's route, as far as they are known at startup. */

import type { Address, ViewSetAddress } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import { parentRouteOf } from '../../endpoints/parent-routes.js';
import type { Model, Relation } from '../adapter/metadata.js';
import { modelServedBy, parentRelationOf } from './viewset-models.js';

/** One parent in a route's path, such as the project in `orgs/:org/projects/:project/issues`. */
export interface Level {
  /** The detail route of the parent's viewset. */
  readonly route: ViewSetAddress;
  /** The to-one relations that lead from the nested viewset's model to this parent. */
  readonly relations: readonly Relation[];
  readonly model: Model;
}

const levelsByRoute = new WeakMap<Address, readonly Level[]>();

/** Returns a route's parent, then that parent's parent, and so on. The list is empty if the route is not nested. */
export function levelsOf(route: Address, directory: Directory): readonly Level[] {
  const known = levelsByRoute.get(route);
  if (known) return known;
  const relation = route.endpoint && parentRelationOf(route.endpoint);
  const parentRoute = parentRouteOf(route, directory);
  if (!relation || !parentRoute) return [];
  const levels = [
    { route: parentRoute, relations: [relation], model: relation.target },
    ...levelsOf(parentRoute, directory).map((level) => ({ ...level, relations: [relation, ...level.relations] })),
  ];
  levelsByRoute.set(route, levels);
  return levels;
}

/** Returns the levels of each route of the nested viewsets that serve a model. */
export function levelsOfModel(model: Model, directory: Directory): (readonly Level[])[] {
  return [...directory.viewsets('list'), ...directory.viewsets('row')]
    .filter(({ endpoint }) => endpoint.parent && modelServedBy(endpoint) === model)
    .map((route) => levelsOf(route, directory));
}
