import { nearest, parametersOf } from '../../endpoints/address.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Picker } from '../../http/form.js';
import type { Column, Model } from '../adapter/metadata.js';
import { lookupColumnOf, modelServedBy, RowUrls, type UrlSource } from './row-urls.js';

/** The list that a page may offer a model's rows from, if a viewset's list has what a client writes for them. */
export function pickerFor(
  model: Model,
  wanted: Column | RowUrls,
  { source: { directory }, links }: { source: UrlSource; links?: RowUrls },
  request: EndpointRequest,
): Picker | undefined {
  const linked = links?.addressFor(request);
  const lists = directory
    ?.viewsets('list')
    .filter(
      (address) =>
        address.method === 'GET' &&
        modelServedBy(address.endpoint) === model &&
        (!linked || linked.endpoint.handler.controller === address.endpoint.handler.controller) &&
        address.endpoint.renderers.some(({ mediaType }) => mediaType === 'application/json') &&
        parametersOf(address).every((name) => name in request.params),
    );
  const list = nearest(lists ?? [], request);
  if (!directory || !list) return undefined;

  const { serializer, listForm } = list.endpoint;
  const fieldFor = (column: Column): string | undefined =>
    [...(serializer?.plan.fields ?? [])].find(
      ([name, { source = name, writeOnly }]) => source === column.path && !writeOnly,
    )?.[0];
  const url = directory.linker(list, undefined)(request.params);
  const common = { url, canSearch: listForm?.fields.has('search') ?? false };
  if (!(wanted instanceof RowUrls)) {
    const field = fieldFor(wanted);
    return field === undefined ? undefined : { ...common, field };
  }
  if (serializer?.hasOwnLink) return { ...common, field: 'url' };
  const field = fieldFor(lookupColumnOf(wanted.addressFor(request)));
  return field === undefined ? undefined : { ...common, field, isKeyOfLink: true };
}
