import { rawOf, type NativeRequest } from '../http/native.js';
import type { Parser } from '../http/parser.js';

/** What was done to a request on its way to a view, before it got to the view's route. */
export interface Arrival {
  /** As it was sent. */
  readonly url: string;
  /** Of the suffix that was stripped. */
  format?: string;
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

export function forgetArrival(request: NativeRequest): void {
  if (arrivalOf(request)) carrierOf(request)[ARRIVAL] = undefined;
}
