import type { Readable } from 'node:stream';
import { rawOf, type NativeRequest } from '../http/native.js';
import type { Parser } from '../http/parser.js';

/** What was done to a request on its way to a view, before it got to the view's route. */
export interface Arrival {
  /** As it was sent. */
  readonly url: string;
  /** Of the suffix that was stripped. */
  format?: string;
  /** The stream that the app has put in the connection's place, as Fastify's `preParsing` hooks may. */
  payload?: Readable;
  /** A form that was read for its method, as it was sent. It is empty if the form was refused. */
  formBytes?: Buffer;
  /** The body, or why it could not be read. */
  bytes?: Buffer | Error;
  /** What a stock parser made of `bytes`. */
  parsed?: { readonly by: Parser; readonly data: unknown };
  /** Or why it made nothing of them. */
  fault?: { readonly by: Parser; readonly error: unknown };
  /** What `req.body` was set to. */
  shared?: unknown;
  /** Of a form's `_content`, which `bytes` then holds. */
  contentType?: string;
  isTunnelledByForm?: boolean;
  restoreHeaders?: () => void;
}

const ARRIVAL = Symbol('arrival');

/** Node's own request, which is all that there is when one arrives. */
const carrierOf = (request: NativeRequest): NativeRequest & { [ARRIVAL]?: Arrival } => rawOf(request);

export function arrivalOf(request: NativeRequest): Arrival | undefined {
  return carrierOf(request)[ARRIVAL];
}

export function recordArrival(request: NativeRequest): Arrival {
  return (carrierOf(request)[ARRIVAL] ??= { url: request.originalUrl ?? request.url });
}

/** Makes a stream the source of the body. A form that has been read from the connection is then read again from it. */
export function replaceBody(request: NativeRequest, payload: Readable): void {
  const arrival = recordArrival(request);
  arrival.payload = payload;
  if (arrival.bytes instanceof Error) return;
  arrival.bytes = arrival.parsed = arrival.fault = arrival.contentType = undefined;
}

/** Whether anything has begun to read the body's source. */
export function isBodyTouched(request: NativeRequest, arrival: Arrival | undefined): boolean {
  const source = arrival?.payload ?? rawOf(request);
  return source.readableDidRead || source.readableEnded;
}

export function forgetArrival(request: NativeRequest): void {
  if (arrivalOf(request)) carrierOf(request)[ARRIVAL] = undefined;
}
