/** A picker is the browsable API's control for a relation. It offers the rows of the related viewset's list. */
import {
  closestAddress,
  inheritedParameters,
  inheritsEveryParameter,
  type ViewSetAddress,
} from '../../endpoints/address.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Picker } from '../../http/form.js';
import type { Column, Model } from '../adapter/metadata.js';
import { lookupColumnOf, modelServedBy } from '../nesting/viewset-models.js';
import type { RowUrls, UrlSource } from './row-urls.js';

/**
 * Returns the picker for rows of `model`. `keyColumn` is the column whose values a client writes, or undefined if it
 * writes URLs. Returns undefined if no viewset lists the rows together with those values.
 */
export function pickerFor(
  model: Model,
  keyColumn: Column | undefined,
  { source: { directory }, urls }: { source: UrlSource; urls?: RowUrls },
  request: EndpointRequest,
): Picker | undefined {
  const detailRoute = urls?.addressFor(request);
  if (!directory) return undefined;
  const usableLists = directory.viewsets('list').filter((list) => isUsableList(list, model, detailRoute, request));
  const list = closestAddress(usableLists, request);
  if (!list) return undefined;

  const { serializer, listForm } = list.endpoint;
  const url = directory.urlBuilder(list, undefined)(inheritedParameters(list, request));
  const canSearch = listForm?.fields.has('search') ?? false;
  if (keyColumn) {
    const field = outputFieldFor(list, keyColumn);
    return field === undefined ? undefined : { url, canSearch, field };
  }
  if (serializer?.hasOwnLink) return { url, canSearch, field: 'url' };
  // The listed rows have no `url` field, so the browser builds each URL from the list's URL and the row's lookup value.
  const field = detailRoute && outputFieldFor(list, lookupColumnOf(detailRoute));
  return field === undefined ? undefined : { url, canSearch, field, isKeyOfLink: true };
}

/**
 * Whether the browser can fetch the model's rows as JSON from this list, with the path parameters of the current
 * request. For a hyperlinked relation, the list must belong to the same viewset as `detailRoute`.
 */
function isUsableList(
  list: ViewSetAddress,
  model: Model,
  detailRoute: ViewSetAddress | undefined,
  request: EndpointRequest,
): boolean {
  const { method, endpoint } = list;
  return (
    method === 'GET' &&
    modelServedBy(endpoint) === model &&
    (!detailRoute || detailRoute.endpoint.handler.controller === endpoint.handler.controller) &&
    endpoint.renderers.some(({ mediaType }) => mediaType === 'application/json') &&
    inheritsEveryParameter(list, request)
  );
}

/** Returns the name of the field in which the list sends this column, or undefined if it does not send the column. */
function outputFieldFor({ endpoint }: ViewSetAddress, column: Column): string | undefined {
  for (const [name, { source = name, writeOnly }] of endpoint.serializer?.plan.fields ?? []) {
    if (source === column.path && !writeOnly) return name;
  }
  return undefined;
}
