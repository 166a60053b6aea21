import { recordArrival, type Arrival } from '../cycle/pre-route-state.js';
import { isView, serves, type Route } from '../cycle/route.js';
import { isJsonType, parseHeaderValue } from '../http/media-type.js';
import { queryOf, type NativeRequest } from '../http/native.js';
import type { Data } from '../http/records.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';

const TUNNELLED_METHODS = new Set(['PUT', 'PATCH', 'DELETE']);

const lastOf = (value: unknown): unknown => (Array.isArray(value) ? value.at(-1) : value);

/** Quicker to learn than which routes the request is for. */
export function mayTunnel({ method, headers }: NativeRequest): boolean {
  if (method !== 'POST') return false;
  return (
    headers['x-http-method-override'] !== undefined ||
    !isJsonType(parseHeaderValue(headers['content-type'] ?? '').value)
  );
}

/** Changes a POST's method, but never into one that a plain route serves. */
function override(request: NativeRequest, routes: readonly Route[], asked: unknown): boolean {
  const method = typeof asked === 'string' ? asked.trim().toUpperCase() : '';
  const target = routes.find((route) => serves(route, method));
  if (request.method !== 'POST' || !TUNNELLED_METHODS.has(method) || (target && !isView(target))) return false;
  request.method = method;
  return true;
}

/** By the header, or by the query of a multipart form, whose body is not read this early. */
export function tunnelByHead(request: NativeRequest, routes: readonly Route[]): void {
  if (override(request, routes, request.headers['x-http-method-override'])) return;
  if (parseHeaderValue(request.headers['content-type'] ?? '').value !== MULTIPART_MEDIA_TYPE) return;
  const asked = queryOf(request.url).get('_method');
  if (override(request, routes, asked)) recordArrival(request).isTunnelledByForm = true;
}

/** By a form's `_method`, `_content` and `_content_type`, which are then no part of its data. */
export function tunnelByForm(request: NativeRequest, routes: readonly Route[]): void {
  const arrival = recordArrival(request);
  arrival.formBytes = Buffer.isBuffer(arrival.bytes) ? arrival.bytes : Buffer.alloc(0);
  const form = arrival.parsed?.data as Data | undefined;
  if (override(request, routes, lastOf(form?._method))) arrival.isTunnelledByForm = true;
  unwrapForm(arrival);
}

/** Takes `_method` out of a form's data, and puts its `_content`, if it has one, in the form's place. */
export function unwrapForm(arrival: Arrival): void {
  const form = arrival.parsed?.data as Data | undefined;
  if (!form) return;
  const [content, type] = [form._content, form._content_type].map(lastOf);
  delete form._method;
  if (typeof content !== 'string' || typeof type !== 'string') return;

  // The form has already been decoded, so whatever charset the type names, it is now UTF-8.
  arrival.bytes = Buffer.from(content);
  arrival.contentType = type.replace(/;\s*charset=[^;]*/i, '');
  arrival.parsed = undefined;
  arrival.isTunnelledByForm = true;
}
