import type { Readable } from 'node:stream';
import { rawOf, type NativeRequest } from '../http/native.js';
import type { Parser } from '../http/parser.js';

/**
 * Records how a request was rewritten, and what was read of its body, before it reached a view's route. No
 * `ViewRequest` exists that early, so the state is kept on Node's request.
 */
export interface PreRouteState {
  /** The URL as the client sent it. */
  readonly url: string;
  /** The format of the suffix that was removed from the URL, such as `json`. */
  format?: string;
  /** The stream to read the body from, if the app replaced the request's own, as a Fastify `preParsing` hook can. */
  payload?: Readable;
  /** The original bytes of a form that was read to find its `_method`. Empty if reading the form failed. */
  formBytes?: Buffer;
  /** The body, or the error that occurred while it was read. */
  bytes?: Buffer | Error;
  /** The result of parsing `bytes` with the built-in JSON or form parser. */
  parsed?: { readonly by: Parser; readonly data: unknown };
  /** The error that the built-in parser threw, if it failed. */
  parseFailure?: { readonly by: Parser; readonly error: unknown };
  /** The value that was assigned to `req.body`. If `req.body` differs later, the app has replaced it. */
  assignedBody?: unknown;
  /** The media type of a form's `_content` field. If this is set, `bytes` holds that field instead of the form. */
  contentType?: string;
  /** Whether an HTML form overrode the method or the content, in which case the request needs a CSRF check. */
  isOverriddenByForm?: boolean;
  /** Restores the `Content-Type` header, if it was hidden from Nest's body parsers. */
  restoreHeaders?: () => void;
}

const STATE = Symbol('pre-route state');

/** The state is kept on Node's request, because Fastify has not created its own yet when the state is first needed. */
const carrierOf = (request: NativeRequest): NativeRequest & { [STATE]?: PreRouteState } => rawOf(request);

/** Returns undefined if the request has not been rewritten and its body has not been read. */
export function preRouteStateOf(request: NativeRequest): PreRouteState | undefined {
  return carrierOf(request)[STATE];
}

export function ensurePreRouteState(request: NativeRequest): PreRouteState {
  return (carrierOf(request)[STATE] ??= { url: request.originalUrl ?? request.url });
}

/**
 * Makes `payload` the source of the body. A form that was already read from the connection will be read again from it.
 */
export function replaceBody(request: NativeRequest, payload: Readable): void {
  const state = ensurePreRouteState(request);
  state.payload = payload;
  if (state.bytes instanceof Error) return;
  state.bytes = state.parsed = state.parseFailure = state.contentType = undefined;
}

/** Whether any code has started to read the stream that the body comes from. */
export function isBodyTouched(request: NativeRequest, state: PreRouteState | undefined): boolean {
  const source = state?.payload ?? rawOf(request);
  return source.readableDidRead || source.readableEnded;
}

export function clearPreRouteState(request: NativeRequest): void {
  if (preRouteStateOf(request)) carrierOf(request)[STATE] = undefined;
}
