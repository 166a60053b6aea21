/** Finds the model metadata behind a viewset's route. */
import type { ViewSetAddress } from '../../endpoints/address.js';
import type { Endpoint } from '../../endpoints/endpoint.js';
import type { Column, Model, Relation } from '../adapter/metadata.js';
import { singlePrimaryKeyOf, uniqueColumnOf } from '../query/paths.js';

/** Returns the model whose rows an endpoint's viewset serves, or undefined if it has no model serializer. */
export function modelServedBy({ resource }: Pick<Endpoint, 'resource'>): Model | undefined {
  return (resource as { storage?: { model?: Model } } | undefined)?.storage?.model;
}

/** Returns the relation that the `parent` option of an endpoint's viewset names, or undefined if it has none. */
export function parentRelationOf(endpoint: Endpoint): Relation | undefined {
  return endpoint.parent && modelServedBy(endpoint)?.relations.get(endpoint.parent.path);
}

/**
 * Whether a serializer saves its rows under the parent on a nested viewset's route. In a route that the app has added,
 * only the viewset's main serializer does, so that another one can move a row to a different parent.
 */
export function savesUnderParent(
  serializer: { planFor(): { model: Model } },
  endpoint: Pick<Endpoint, 'handler' | 'resource'>,
): boolean {
  if (serializer.planFor().model !== modelServedBy(endpoint)) return false;
  return endpoint.handler.viewset !== undefined || serializer.constructor === endpoint.resource?.constructor;
}

/**
 * Returns the column that identifies a row in a model viewset's URLs. Throws if that column is not unique, at least
 * within the viewset's parent.
 */
export function lookupColumnOf({ endpoint }: Pick<ViewSetAddress, 'endpoint'>): Column {
  const model = modelServedBy(endpoint) as Model;
  const { lookup } = endpoint.handler.viewset;
  if (lookup === 'pk') return singlePrimaryKeyOf(model, "A row can't be identified in a URL");
  const path = endpoint.resource?.plan.fields.get(lookup)?.source ?? lookup;
  return uniqueColumnOf(model, path, 'lookup', parentRelationOf(endpoint));
}
