import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable, Stream } from 'node:stream';
import { isRecord } from './records.js';

/** The adapter's request, with what the usual middleware add to it. Fastify's is no stream, and has Node's as `raw`. */
export interface NativeRequest extends IncomingMessage {
  method: string;
  url: string;
  originalUrl?: string;
  params?: Record<string, string | string[] | undefined>;
  ip?: string;
  protocol?: string;
  hostname?: string;
  body?: unknown;
  rawBody?: Buffer;
  user?: unknown;
  session?: Record<string, unknown>;
}

/** What the cycle needs of a response. Node's own is one. */
export interface NativeResponse extends Pick<
  ServerResponse,
  'statusCode' | 'headersSent' | 'getHeader' | 'getHeaders' | 'hasHeader' | 'removeHeader'
> {
  readonly locals?: Record<string, unknown>;
  setHeader(name: string, value: string | number | readonly string[]): unknown;
  appendHeader(name: string, value: string | readonly string[]): unknown;
}

/** Node's own request or response, for its stream. */
export function rawOf(native: NativeRequest): NativeRequest;
export function rawOf(native: NativeResponse): ServerResponse;
export function rawOf(native: object): unknown {
  // Asking any other request for a property that it lacks would be slow on Express, where each has a shape of its own.
  return native instanceof Stream ? native : ((native as { raw?: unknown }).raw ?? native);
}

export function isNativeRequest(value: unknown): boolean {
  return isRecord(value) && 'headers' in value && rawOf(value as unknown as NativeRequest) instanceof Readable;
}

/** HTTP/2 needs no header to say that there is one. */
export function hasBody(request: NativeRequest): boolean {
  const { headers } = request;
  if (headers['transfer-encoding'] !== undefined) return true;
  if (headers['content-length'] !== undefined || headers[':method'] === undefined) {
    return Number(headers['content-length']) > 0;
  }
  return !(rawOf(request) as { stream?: { endAfterHeaders: boolean } }).stream?.endAfterHeaders;
}

/** Adds names to `Vary`, keeping those that the app has put there. */
export function addVary(response: NativeResponse, names: string): void {
  const present = response.getHeader('vary');
  if (present === undefined) return void response.setHeader('Vary', names);
  const all = `${String(present)},${names}`.split(',').map((name) => name.trim());
  const unique = new Map(all.filter(Boolean).map((name) => [name.toLowerCase(), name]));
  response.setHeader('Vary', unique.has('*') ? '*' : [...unique.values()].join(', '));
}

export function splitUrl(url: string): [path: string, query: string] {
  const path = pathOf(url);
  return [path, url.slice(path.length + 1)];
}

export function pathOf(url: string): string {
  const mark = url.indexOf('?');
  return mark === -1 ? url : url.slice(0, mark);
}

/** Unlike `request.queryParams`, never refuses, so it suits code that must run for a bad query too. */
export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(splitUrl(url)[1]);
}
