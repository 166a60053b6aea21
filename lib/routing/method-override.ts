/**
 * Implements the `browserForms` option. An HTML form can send only GET and POST, so a POST may ask to be treated as
 * PUT, PATCH or DELETE.
 */

import { ensurePreRouteState, type PreRouteState } from '../cycle/pre-route-state.js';
import { isView, serves, type Route } from '../cycle/route.js';
import { isJsonType, parseHeaderValue } from '../http/media-type.js';
import { queryOf, type NativeRequest } from '../http/native.js';
import type { Data } from '../http/records.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';

const ALLOWED_OVERRIDES = new Set(['PUT', 'PATCH', 'DELETE']);

const lastOf = (value: unknown): unknown => (Array.isArray(value) ? value.at(-1) : value);

/** Whether the request could carry an override. This check is cheaper than finding the request's routes. */
export function mayOverrideMethod({ method, headers }: NativeRequest): boolean {
  if (method !== 'POST') return false;
  return (
    headers['x-http-method-override'] !== undefined ||
    !isJsonType(parseHeaderValue(headers['content-type'] ?? '').value)
  );
}

/** Changes a POST's method, unless a plain route would then receive the request. Returns whether it did. */
function overrideMethod(request: NativeRequest, routes: readonly Route[], requested: unknown): boolean {
  const method = typeof requested === 'string' ? requested.trim().toUpperCase() : '';
  const target = routes.find((route) => serves(route, method));
  if (request.method !== 'POST' || !ALLOWED_OVERRIDES.has(method) || (target && !isView(target))) return false;
  request.method = method;
  return true;
}

/**
 * Applies the `X-HTTP-Method-Override` header. For a multipart form, whose body is not read this early, it also accepts
 * `?_method=`.
 */
export function overrideByHeaderOrQuery(request: NativeRequest, routes: readonly Route[]): void {
  if (overrideMethod(request, routes, request.headers['x-http-method-override'])) return;
  if (parseHeaderValue(request.headers['content-type'] ?? '').value !== MULTIPART_MEDIA_TYPE) return;
  const requested = queryOf(request.url).get('_method');
  if (overrideMethod(request, routes, requested)) ensurePreRouteState(request).isOverriddenByForm = true;
}

/** Applies a URL-encoded form's `_method`, `_content` and `_content_type` fields, which are not part of its data. */
export function overrideByForm(request: NativeRequest, routes: readonly Route[]): void {
  const state = ensurePreRouteState(request);
  state.formBytes = Buffer.isBuffer(state.bytes) ? state.bytes : Buffer.alloc(0);
  const form = state.parsed?.data as Data | undefined;
  if (overrideMethod(request, routes, lastOf(form?._method))) state.isOverriddenByForm = true;
  unwrapForm(state);
}

/**
 * Removes `_method` from a form's data. If the form has `_content` and `_content_type`, they replace the whole body.
 */
export function unwrapForm(state: PreRouteState): void {
  const form = state.parsed?.data as Data | undefined;
  if (!form) return;
  const content = lastOf(form._content);
  const type = lastOf(form._content_type);
  delete form._method;
  if (typeof content !== 'string' || typeof type !== 'string') return;

  // The form has already been decoded, so the content is now UTF-8, whatever charset its type names.
  state.bytes = Buffer.from(content);
  state.contentType = type.replace(/;\s*charset=[^;]*/i, '');
  state.parsed = undefined;
  state.isOverriddenByForm = true;
}
