import { cleanData } from '../forms/bind-form.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Outcome } from '../forms/core/outcome.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { JSONPRenderer } from '../renderers/jsonp.renderer.js';
import type { Endpoint } from './endpoint.js';
import type { EndpointRequest } from './view-catalog.js';

/** What the built-in paginators read, unless they are told otherwise. */
const USUAL_PAGE_KEYS = ['page', 'page_size', 'limit', 'offset', 'cursor'];

export function cleanQuery(plan: FormPlan, request: EndpointRequest): Outcome {
  const { queryParams, endpoint, subject, environment } = request;
  const reservedKeys = environment.forms.unknownKeys === 'refuse' ? reservedKeysOf(endpoint) : undefined;
  return cleanData(plan, queryParams, { request, reservedKeys, instance: subject?.object });
}

/** The keys of a query that are never unknown to its form. Only a viewset's list is sure to have no other paginator. */
export function reservedKeysOf(endpoint?: Endpoint): string[] {
  const { pagination, role } = endpoint?.handler ?? {};
  const pageKeys = pagination ? Object.keys(pagination.parameters) : role === 'list' ? [] : USUAL_PAGE_KEYS;
  const takesCallback = endpoint?.renderers.some((renderer) => renderer instanceof JSONPRenderer) ?? true;
  return [
    'format',
    '_method',
    IF_MATCH_PARAMETER,
    ...(takesCallback ? ['callback'] : []),
    ...pageKeys,
    ...(endpoint?.query?.fields.keys() ?? []),
  ];
}
