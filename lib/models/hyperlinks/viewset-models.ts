/** Finds the model metadata behind a viewset's route. */
import type { ViewSetAddress } from '../../endpoints/address.js';
import type { Endpoint } from '../../endpoints/endpoint.js';
import type { Column, Model } from '../adapter/metadata.js';
import { singlePrimaryKeyOf, uniqueColumnOf } from '../query/paths.js';

/** Returns the model whose rows an endpoint's viewset serves, or undefined if it has no model serializer. */
export function modelServedBy({ resource }: Endpoint): Model | undefined {
  return (resource as { storage?: { model?: Model } } | undefined)?.storage?.model;
}

/** Returns the column that identifies a row in a model viewset's URLs. Throws if that column is not unique. */
export function lookupColumnOf({ endpoint }: ViewSetAddress): Column {
  const model = modelServedBy(endpoint) as Model;
  const { lookup } = endpoint.handler.viewset;
  if (lookup === 'pk') return singlePrimaryKeyOf(model, "A row can't be identified in a URL");
  return uniqueColumnOf(model, endpoint.resource?.plan.fields.get(lookup)?.source ?? lookup, 'lookup');
}
