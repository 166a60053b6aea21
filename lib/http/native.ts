import type { IncomingMessage, ServerResponse } from 'node:http';

/** Node's request, with what both supported adapters and the usual middleware add to it. */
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

export interface NativeResponse extends ServerResponse {
  locals?: Record<string, unknown>;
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
  const mark = url.indexOf('?');
  return mark === -1 ? [url, ''] : [url.slice(0, mark), url.slice(mark + 1)];
}

/** Unlike `request.queryParams`, never refuses, so it suits code that must run for a bad query too. */
export function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(splitUrl(url)[1]);
}
