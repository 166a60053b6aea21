import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable, Stream } from 'node:stream';
import { isRecord } from './records.js';

/**
 * The HTTP adapter's request object, including the properties that common middleware adds. Fastify's request is not a
 * stream, and keeps Node's request in its `raw` property.
 */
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

/** The part of a response object that the request cycle uses. Node's `ServerResponse` satisfies this interface. */
export interface NativeResponse extends Pick<
  ServerResponse,
  'statusCode' | 'headersSent' | 'getHeader' | 'getHeaders' | 'hasHeader' | 'removeHeader'
> {
  readonly locals?: Record<string, unknown>;
  setHeader(name: string, value: string | number | readonly string[]): unknown;
  appendHeader(name: string, value: string | readonly string[]): unknown;
}

/** Returns Node's underlying request or response, which is a stream. */
export function rawOf(native: NativeRequest): NativeRequest;
export function rawOf(native: NativeResponse): ServerResponse;
export function rawOf(native: object): unknown {
  // Test for a stream first. On Express every request has its own hidden class, so reading a missing property such as
  // `raw` is slow.
  return native instanceof Stream ? native : ((native as { raw?: unknown }).raw ?? native);
}

export function isNativeRequest(value: unknown): boolean {
  return isRecord(value) && 'headers' in value && rawOf(value as unknown as NativeRequest) instanceof Readable;
}

/** Whether a request has a body. An HTTP/2 request can have one without any header that announces it. */
export function hasBody(request: NativeRequest): boolean {
  const { headers } = request;
  if (headers['transfer-encoding'] !== undefined) return true;
  if (headers['content-length'] !== undefined || headers[':method'] === undefined) {
    return Number(headers['content-length']) > 0;
  }
  return !(rawOf(request) as { stream?: { endAfterHeaders: boolean } }).stream?.endAfterHeaders;
}

/** Adds comma-separated header names to `Vary`, and keeps the names that are already there. */
export function addVary(response: NativeResponse, names: string): void {
  const existing = response.getHeader('vary');
  if (existing === undefined) {
    response.setHeader('Vary', names);
    return;
  }
  const all = `${String(existing)},${names}`.split(',').map((name) => name.trim());
  const unique = new Map(all.filter(Boolean).map((name) => [name.toLowerCase(), name]));
  response.setHeader('Vary', unique.has('*') ? '*' : [...unique.values()].join(', '));
}

export function splitUrl(url: string): [path: string, query: string] {
  const path = pathOf(url);
  return [path, url.slice(path.length + 1)];
}

export function pathOf(url: string): string {
  const queryStart = url.indexOf('?');
  return queryStart === -1 ? url : url.slice(0, queryStart);
}

/**
 * Parses a URL's query string. Unlike `request.queryParams` it never throws, so code that must also run for a malformed
 * query can use it.
 */
export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(splitUrl(url)[1]);
}
