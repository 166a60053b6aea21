import { PermissionDenied } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { hostOf } from '../http/urls.js';

export function isSafeMethod(method: string): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
}

export function checkSameSite(request: RestRequest, trustedOrigins: ReadonlySet<string>): void {
  if (isSameSite(request, trustedOrigins)) return;
  throw new PermissionDenied('CSRF Failed: the request comes from another site, which is not a trusted origin.');
}

/** A request with neither header is from no browser, and so carries nobody's cookies but the sender's own. */
function isSameSite(request: RestRequest, trustedOrigins: ReadonlySet<string>): boolean {
  const { origin, 'sec-fetch-site': site } = request.headers;
  if (origin !== undefined && trustedOrigins.has(origin)) return true;
  if (site !== undefined) return site === 'same-origin' || site === 'none';
  if (origin === undefined) return true;

  const sender = URL.parse(origin);
  // Behind a proxy that ends TLS the app may take itself for plain HTTP, so only the reverse is a mismatch.
  const isDowngrade = sender?.protocol === 'http:' && request.native.protocol === 'https';
  return sender?.host === hostOf(request).toLowerCase() && !isDowngrade;
}
