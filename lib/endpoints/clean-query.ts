import { cleanData } from '../forms/bind-form.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Outcome } from '../forms/core/outcome.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { JSONPRenderer } from '../renderers/jsonp.renderer.js';
import type { Endpoint } from './endpoint.js';
import type { EndpointRequest } from './view-catalog.js';

/** The query parameters that the built-in paginators read by default. */
const DEFAULT_PAGE_KEYS = ['page', 'page_size', 'limit', 'offset', 'cursor'];

/** Validates a request's query string with a form. */
export function cleanQuery(plan: FormPlan, request: EndpointRequest): Outcome {
  const { queryParams, endpoint, subject, environment } = request;
  const reservedKeys = environment.forms.unknownKeys === 'refuse' ? reservedKeysOf(endpoint) : undefined;
  return cleanData(plan, queryParams, { request, reservedKeys, instance: subject?.object });
}

/** Returns the query parameters that a form must not reject as unknown, because the library itself reads them. */
export function reservedKeysOf(endpoint?: Endpoint): string[] {
  const takesCallback = endpoint?.renderers.some((renderer) => renderer instanceof JSONPRenderer) ?? true;
  return [
    'format',
    '_method',
    IF_MATCH_PARAMETER,
    ...(takesCallback ? ['callback'] : []),
    ...pageKeysOf(endpoint),
    ...(endpoint?.query?.fields.keys() ?? []),
  ];
}

/** A handler may use a paginator without declaring it. Only a viewset's list action is known not to. */
function pageKeysOf(endpoint: Endpoint | undefined): string[] {
  const { pagination, role } = endpoint?.handler ?? {};
  if (pagination) return Object.keys(pagination.parameters);
  return role === 'list' ? [] : DEFAULT_PAGE_KEYS;
}
