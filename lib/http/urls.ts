import { splitUrl, type NativeRequest } from './native.js';

interface HasNativeRequest {
  readonly native: NativeRequest;
}

/** Returns the host that the client requested: `X-Forwarded-Host` behind a trusted proxy, and otherwise `Host`. */
export function hostOf({ native }: HasNativeRequest): string {
  const { headers } = native;
  const forwarded = String(headers['x-forwarded-host'] ?? '')
    .split(',')[0]
    ?.trim();
  // The HTTP adapter takes `hostname` from the forwarded header only if the app trusts the proxy. So if `hostname`
  // differs from `Host`, the forwarded header can be trusted.
  const host = headers.host ?? (headers[':authority'] as string | undefined);
  const isProxied = native.hostname !== undefined && native.hostname !== host?.replace(/:\d*$/, '');
  return (isProxied && forwarded) || host || 'localhost';
}

export function originOf(request: HasNativeRequest): string {
  return `${request.native.protocol ?? 'http'}://${hostOf(request)}`;
}

/** Returns the URL with the given query parameters set. A parameter whose value is undefined is removed. */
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
