/**
 * Reads a view's JSON or form body before Nest's body parsers can, because those would apply their own size limit and
 * send their own errors. A failure is only recorded here. It is thrown later, if the view uses the body.
 */

import { AsyncResource } from 'node:async_hooks';
import { nestKeys } from '../forms/input/form-keys.js';
import { orElse } from '../http/maybe-promise.js';
import { ParseError, PayloadTooLarge, UnsupportedMediaType, type ApiException } from '../http/exceptions.js';
import { isJsonType, parseHeaderValue } from '../http/media-type.js';
import { hasBody, rawOf, type NativeRequest } from '../http/native.js';
import type { Data } from '../http/records.js';
import { readBody, unsupportedEncoding } from '../parsers/body-stream.js';
import { FORM_MEDIA_TYPE, FormParser } from '../parsers/form.parser.js';
import { JSONParser } from '../parsers/json.parser.js';
import type { Next } from '../platform/adapter.js';
import type { App } from './app.js';
import { preRouteStateOf, isBodyTouched, ensurePreRouteState, type PreRouteState } from './pre-route-state.js';
import { byteLimit } from './request-body.js';

const JSON_PARSER = new JSONParser();
const FORM_PARSER = new FormParser();

function earlyParserFor(mediaType = ''): JSONParser | FormParser | undefined {
  const { value } = parseHeaderValue(mediaType);
  if (isJsonType(value)) return JSON_PARSER;
  return value === FORM_MEDIA_TYPE ? FORM_PARSER : undefined;
}

export function hasFormBody({ headers }: NativeRequest): boolean {
  return earlyParserFor(headers['content-type']) === FORM_PARSER;
}

/** Whether the request has a JSON or form body that no code has started to read. */
export function hasUnreadBody(request: NativeRequest): boolean {
  if (!hasBody(request)) return false;
  const state = preRouteStateOf(request);
  if (state?.bytes || isBodyTouched(request, state)) return false;
  return earlyParserFor(request.headers['content-type']) !== undefined;
}

/**
 * Reads and parses the body, and sets `req.body` as Nest's parsers would, for the app's middleware and guards.
 * `afterParse` may change the pre-route state before `req.body` is set.
 *
 * Any error from that point on is passed to `next`, because an error thrown in a stream's callback would end the
 * process.
 */
export function readBodyEarly(app: App, request: NativeRequest, next: Next, afterParse?: () => void): void {
  // The body's events fire in the socket's async context, so the context of the app's middleware has to be restored.
  const asyncContext = new AsyncResource('RestFrameworkBody');
  readBody(rawOf(request), preRouteStateOf(request)?.payload, byteLimit('bodyBytes', app.limits), (result) => {
    if (request.socket.destroyed) return;
    const proceed = (): unknown => {
      storeBody(app, request, result instanceof Error ? result : result.join(), afterParse);
      return next();
    };
    const fail = (error: unknown): unknown =>
      orElse(
        () => next(error || new Error('A request failed with no error.')),
        () => request.socket.destroy(),
      );
    asyncContext.runInAsyncScope(() => orElse(proceed, fail));
  });
}

function storeBody(
  app: App,
  request: NativeRequest,
  bytes: Buffer | Error,
  afterParse: (() => void) | undefined,
): void {
  const state = ensurePreRouteState(request);
  state.bytes = bytes;
  if (bytes instanceof Error) hideContentType(request, state);
  else if (app.adapter.keepsRawBody) request.rawBody = bytes;
  parse(app, state, request.headers['content-type']);
  afterParse?.();
  if (state.contentType !== undefined) parse(app, state, state.contentType);

  const { by, data } = state.parsed ?? {};
  const body = by === FORM_PARSER ? nestKeys(data as Data, app.limits, { dots: false }) : data;
  // Code that was written for Nest's parsers expects an object, even if the body is invalid.
  state.assignedBody = typeof body === 'object' && body !== null ? body : {};
  request.body = state.assignedBody;
}

/** A failed read leaves the rest of the body in the stream. Hiding the header keeps Nest's parsers from reading it. */
function hideContentType({ headers }: NativeRequest, state: PreRouteState): void {
  const type = headers['content-type'];
  delete headers['content-type'];
  state.restoreHeaders = () => (headers['content-type'] = type);
}

function parse({ limits }: App, state: PreRouteState, mediaType: string | undefined): void {
  const { bytes } = state;
  const parser = earlyParserFor(mediaType);
  if (!parser || !Buffer.isBuffer(bytes)) return;
  try {
    state.parsed = { by: parser, data: bytes.length === 0 ? {} : parser.parseBytes(bytes, { mediaType, limits }) };
  } catch (error) {
    state.parseFailure = { by: parser, error };
  }
}

/**
 * Converts an error from a `body-parser` middleware that the app mounted itself into the matching `ApiException`.
 * Returns undefined for any other error.
 */
export function translateParserError(error: unknown, request: NativeRequest): ApiException | undefined {
  const { type, message, limit } = (error ?? {}) as { type?: unknown; message?: string; limit?: number };
  if (type === 'entity.parse.failed') {
    // The original message quotes the body, so it is not passed on.
    return new ParseError(`${hasFormBody(request) ? 'Form' : 'JSON'} parse error - the body is malformed.`);
  }
  if (type === 'entity.too.large') {
    return new PayloadTooLarge(`The request body is too large: the limit is ${limit} bytes.`);
  }
  if (type === 'encoding.unsupported') return unsupportedEncoding(request);
  return type === 'charset.unsupported' ? new UnsupportedMediaType('', message) : undefined;
}
