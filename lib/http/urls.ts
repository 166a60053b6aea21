import { splitUrl, type NativeRequest } from './native.js';

interface Addressed {
  readonly native: NativeRequest;
}

/** The host as the client named it: a trusted proxy's `X-Forwarded-Host`, else `Host`. */
export function hostOf({ native }: Addressed): string {
  const { headers } = native;
  const forwarded = String(headers['x-forwarded-host'] ?? '')
    .split(',')[0]
    ?.trim();
  // The adapter's `hostname` follows the forwarded header only behind a proxy that the app trusts.
  const host = headers.host ?? (headers[':authority'] as string | undefined);
  const isProxied = native.hostname !== undefined && native.hostname !== host?.replace(/:\d*$/, '');
  return (isProxied && forwarded) || host || 'localhost';
}

export function originOf(request: Addressed): string {
  return `${request.native.protocol ?? 'http'}://${hostOf(request)}`;
}

/** The URL with some query parameters set, or removed where the value is undefined. */
export function withQuery(url: string, changes: Readonly<Record<string, string | number | undefined>>): string {
  const [path, query] = splitUrl(url);
  const parameters = new URLSearchParams(query);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) parameters.delete(name);
    else parameters.set(name, String(value));
  }
  parameters.sort();
  return parameters.size === 0 ? path : `${path}?${parameters.toString()}`;
}
