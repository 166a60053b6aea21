import { nestKeys } from '../forms/form-keys.js';
import { parseHeaderValue } from '../http/media-type.js';
import { splitUrl, type NativeRequest } from '../http/native.js';
import type { Data } from '../http/records.js';
import { hasBody, readBody } from '../parsers/body-stream.js';
import { FORM_MEDIA_TYPE, FormParser } from '../parsers/form.parser.js';
import { JSONParser } from '../parsers/json.parser.js';
import type { Next } from '../platform/adapter.js';
import { recordArrival } from './arrival.js';
import { stripSuffix } from './format-suffix.js';
import { byteLimit } from './request-body.js';
import { tunnelByForm, tunnelByHead } from './tunnel.js';
import { serves, type App, type Route } from './view.js';

const JSON_PARSER = new JSONParser();
const FORM_PARSER = new FormParser();

/**
 * Runs before all of the app's middleware, so that every spelling of a view's URL and method looks the same to it.
 * A request that is bound for a plain route is left exactly as it came.
 */
export function enter(app: App, request: NativeRequest, next: Next): void {
  if (request.url.includes('.')) stripSuffix(app, request);
  const mayTunnel = request.method === 'POST' && app.settings.browserForms;
  const parser = hasBody(request) ? eagerParserFor(request.headers['content-type']) : undefined;
  if (!parser && !mayTunnel) return next();

  const routes = app.routes.find(request, splitUrl(request.url)[0]);
  if (!isForView(routes, request.method)) return next();
  if (mayTunnel) tunnelByHead(request, routes);
  if (!parser) return next();

  // Nest's parsers would take these bytes, with their own limit and their own errors. They skip a finished stream.
  readBody(request, byteLimit('bodyBytes', app.limits), (bytes) => {
    if (request.socket.destroyed) return;
    keep(request, bytes);
    parseEarly(app, request, request.headers['content-type']);
    if (mayTunnel && parser === FORM_PARSER) {
      tunnelByForm(request, routes);
      parseEarly(app, request, recordArrival(request).contentType);
    }
    share(request);
    next();
  });
}

function eagerParserFor(mediaType = ''): JSONParser | FormParser | undefined {
  const { value } = parseHeaderValue(mediaType);
  if (value === 'application/json' || value.endsWith('+json')) return JSON_PARSER;
  return value === FORM_MEDIA_TYPE ? FORM_PARSER : undefined;
}

/** A view serves it, or nothing does and a view will answer 405. */
function isForView(routes: readonly Route[], method: string): boolean {
  const served = routes.find((route) => serves(route, method));
  return served ? served.handler !== undefined : routes.some(({ handler }) => handler);
}

function keep(request: NativeRequest, bytes: Buffer | Error): void {
  const arrival = recordArrival(request);
  arrival.bytes = bytes;
  if (bytes instanceof Error) {
    // The refusal does not wait for the rest of the body, so its type is hidden until Nest's parsers are past.
    const { headers } = request;
    const type = headers['content-type'];
    delete headers['content-type'];
    arrival.restoreHeaders = () => (headers['content-type'] = type);
    return;
  }
  request.rawBody = bytes;
}

function parseEarly({ limits }: App, request: NativeRequest, mediaType: string | undefined): void {
  const arrival = recordArrival(request);
  const { bytes } = arrival;
  const parser = eagerParserFor(mediaType);
  if (!parser || !Buffer.isBuffer(bytes)) return;
  try {
    arrival.parsed = { by: parser, data: bytes.length === 0 ? {} : parser.parseBytes(bytes, { mediaType, limits }) };
  } catch {
    // The fault is raised again if, and when, the view uses the body.
  }
}

/** Gives the app's middleware and guards the `req.body` that Nest would have. */
function share(request: NativeRequest): void {
  const { parsed } = recordArrival(request);
  if (parsed) request.body = parsed.by === FORM_PARSER ? nestKeys(parsed.data as Data, { dots: false }) : parsed.data;
}
