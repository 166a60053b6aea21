/**
 * Limits a relation to the rows under one of the request's own parents. An issue at
 * `orgs/:org/projects/:project/issues` and a label at `orgs/:org/labels` share the parent `:org`, so the issue accepts
 * only that organisation's labels.
 */

import type { Address } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { only } from '../query/lists.js';
import { levelsOf, levelsOfModel, type Level } from './levels.js';
import { lineageOf, parentOf, refersTo, type Parent } from './parents.js';

/** The nearest of a route's parents that the viewsets of another model also lie under. */
export interface SharedLevel {
  /** The parent's index in the route's levels. */
  readonly depth: number;
  /** The relations from the other model to that parent. There are several chains if its viewsets differ in them. */
  readonly chains: readonly (readonly Relation[])[];
  /** Set if there is only one chain, and it has only one relation. */
  readonly relation: Relation | undefined;
}

/** The rows of a model that lie under one of a request's parents. */
export interface SharedParent extends Pick<SharedLevel, 'relation'> {
  readonly row: Row;
  readonly where: Condition;
}

const sharedLevels = new WeakMap<Address, Map<Model, SharedLevel | undefined>>();

/** Returns undefined if no viewset of the model lies under any of the route's parents. */
export function sharedLevelOf(model: Model, route: Address, directory: Directory): SharedLevel | undefined {
  const byModel = sharedLevels.get(route) ?? new Map<Model, SharedLevel | undefined>();
  sharedLevels.set(route, byModel);
  if (!byModel.has(model)) {
    const own = levelsOf(route, directory);
    const others = levelsOfModel(model, directory);
    // The parent's model may have a second viewset, such as one for staff, whose rows are the same parents.
    const shared =
      findSharedLevel(own, others, ({ route: { endpoint } }) => endpoint.handler.controller) ??
      findSharedLevel(own, others, (level) => level.model);
    byModel.set(model, shared);
  }
  return byModel.get(model);
}

/** Returns the request's parent that the model's rows must lie under, or undefined if there is none. */
export async function sharedParentOf(
  model: Model,
  request: RestRequest | undefined,
): Promise<SharedParent | undefined> {
  if (!(request instanceof EndpointRequest) || !request.endpoint.parent) return undefined;
  const shared = sharedLevelOf(model, request.route, request.environment.directory);
  if (!shared) return undefined;
  const { row } = lineageOf(await parentOf(request))[shared.depth] as Parent;
  const conditions = shared.chains.map((chain) => conditionUnder(chain, row));
  return { row, relation: shared.relation, where: conditions.length === 1 ? only(conditions) : { or: conditions } };
}

/**
 * Of the other model's viewsets, the least deeply nested ones decide. So a viewset that shows a part of the same rows
 * further down, such as a label's issues, narrows no relation.
 */
function findSharedLevel(
  own: readonly Level[],
  otherViewSets: readonly (readonly Level[])[],
  identify: (level: Level) => unknown,
): SharedLevel | undefined {
  const ownParents = own.map(identify);
  const sharing = otherViewSets.filter((levels) => levels.some((level) => ownParents.includes(identify(level))));
  const fewestLevels = Math.min(...sharing.map(({ length }) => length));
  const others = sharing.filter(({ length }) => length === fewestLevels).flat();
  for (const [depth, level] of own.entries()) {
    const matches = others.filter((other) => identify(other) === identify(level));
    const chainsByPath = new Map(matches.map(({ relations }) => [relations.map(({ path }) => path).join(), relations]));
    const chains = [...chainsByPath.values()];
    const [relation, ...further] = chains.flat();
    if (relation) return { depth, chains, relation: further.length === 0 ? relation : undefined };
  }
  return undefined;
}

function conditionUnder([first, ...rest]: readonly Relation[], row: Row): Condition {
  const relation = first as Relation;
  return rest.length === 0
    ? refersTo({ relation, row })
    : { some: relation, via: [], where: conditionUnder(rest, row) };
}
