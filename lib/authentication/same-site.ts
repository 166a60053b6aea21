import { PermissionDenied } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { hostOf } from '../http/urls.js';

/** Whether an HTTP method is read-only. */
export function isSafeMethod(method: string): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
}

/** The CSRF check. Throws `PermissionDenied` if a browser sent the request from another, untrusted origin. */
export function checkSameSite(request: RestRequest, trustedOrigins: ReadonlySet<string>): void {
  if (isSameSite(request, trustedOrigins)) return;
  throw new PermissionDenied('CSRF Failed: the request comes from another site, which is not a trusted origin.');
}

/**
 * Decides by the `Sec-Fetch-Site` and `Origin` headers. A request that has neither is allowed: it does not come from a
 * browser, so it can't be carrying a victim's cookies.
 */
function isSameSite(request: RestRequest, trustedOrigins: ReadonlySet<string>): boolean {
  const { origin, 'sec-fetch-site': fetchSite } = request.headers;
  if (origin !== undefined && trustedOrigins.has(origin)) return true;
  if (fetchSite !== undefined) return fetchSite === 'same-origin' || fetchSite === 'none';
  if (origin === undefined) return true;

  const originUrl = URL.parse(origin);
  // Behind a proxy that terminates TLS, the app may see HTTP while the origin is HTTPS. Only the opposite case, an HTTP
  // origin calling an HTTPS app, is therefore rejected.
  const isDowngrade = originUrl?.protocol === 'http:' && request.native.protocol === 'https';
  return originUrl?.host === hostOf(request).toLowerCase() && !isDowngrade;
}
