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
import { arrivalOf, isBodyTouched, recordArrival, type Arrival } from './pre-route-state.js';
import { byteLimit } from './request-body.js';

const JSON_PARSER = new JSONParser();
const FORM_PARSER = new FormParser();

function earlyParserFor(mediaType = ''): JSONParser | FormParser | undefined {
  const { value } = parseHeaderValue(mediaType);
  if (isJsonType(value)) return JSON_PARSER;
  return value === FORM_MEDIA_TYPE ? FORM_PARSER : undefined;
}

export function isForm({ headers }: NativeRequest): boolean {
  return earlyParserFor(headers['content-type']) === FORM_PARSER;
}

/** Whether there is a JSON or form body that nothing has begun to read. */
export function isUnread(request: NativeRequest): boolean {
  if (!hasBody(request)) return false;
  const arrival = arrivalOf(request);
  if (arrival?.bytes || isBodyTouched(request, arrival)) return false;
  return earlyParserFor(request.headers['content-type']) !== undefined;
}

/**
 * Reads the body, and gives the app's middleware and guards the `req.body` that Nest would have. Whatever is thrown
 * from there on goes to `next`, since nothing else stands between a stream's callback and the end of the process.
 */
export function readEarly(app: App, request: NativeRequest, next: Next, inspect?: () => void): void {
  // The body's events come in the socket's async context, not in the one that the app's middleware has entered.
  const scope = new AsyncResource('RestFrameworkBody');
  readBody(rawOf(request), arrivalOf(request)?.payload, byteLimit('bodyBytes', app.limits), (read) => {
    if (request.socket.destroyed) return;
    const proceed = (): unknown => {
      share(app, request, read instanceof Error ? read : read.join(), inspect);
      return next();
    };
    const fail = (error: unknown): unknown =>
      orElse(
        () => next(error || new Error('A request failed with no error.')),
        () => request.socket.destroy(),
      );
    scope.runInAsyncScope(() => orElse(proceed, fail));
  });
}

function share(app: App, request: NativeRequest, bytes: Buffer | Error, inspect: (() => void) | undefined): void {
  const arrival = recordArrival(request);
  arrival.bytes = bytes;
  if (bytes instanceof Error) hideType(request, arrival);
  else if (app.adapter.keepsRawBody) request.rawBody = bytes;
  parse(app, arrival, request.headers['content-type']);
  inspect?.();
  if (arrival.contentType !== undefined) parse(app, arrival, arrival.contentType);

  const { by, data } = arrival.parsed ?? {};
  const body = by === FORM_PARSER ? nestKeys(data as Data, app.limits, { dots: false }) : data;
  // Code written for Nest's parsers counts on an object. What it lacks is raised when the view uses the body.
  request.body = arrival.shared = typeof body === 'object' && body !== null ? body : {};
}

/** A failure does not wait for the rest of the body, so its type is hidden until Nest's parsers are past. */
function hideType({ headers }: NativeRequest, arrival: Arrival): void {
  const type = headers['content-type'];
  delete headers['content-type'];
  arrival.restoreHeaders = () => (headers['content-type'] = type);
}

function parse({ limits }: App, arrival: Arrival, mediaType: string | undefined): void {
  const { bytes } = arrival;
  const parser = earlyParserFor(mediaType);
  if (!parser || !Buffer.isBuffer(bytes)) return;
  try {
    arrival.parsed = { by: parser, data: bytes.length === 0 ? {} : parser.parseBytes(bytes, { mediaType, limits }) };
  } catch (error) {
    // It is raised if, and when, the view uses the body.
    arrival.fault = { by: parser, error };
  }
}

/** Our word for the failure of a body parser that the app has mounted itself. */
export function parserRefusalOf(error: unknown, request: NativeRequest): ApiException | undefined {
  const { type, message, limit } = (error ?? {}) as { type?: unknown; message?: string; limit?: number };
  if (type === 'entity.parse.failed') {
    // Its message quotes the body.
    return new ParseError(`${isForm(request) ? 'Form' : 'JSON'} parse error - the body is malformed.`);
  }
  if (type === 'entity.too.large') {
    return new PayloadTooLarge(`The request body is too large: the limit is ${limit} bytes.`);
  }
  if (type === 'encoding.unsupported') return unsupportedEncoding(request);
  return type === 'charset.unsupported' ? new UnsupportedMediaType('', message) : undefined;
}
