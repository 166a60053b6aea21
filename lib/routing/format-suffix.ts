import type { App } from '../cycle/app.js';
import { ensurePreRouteState } from '../cycle/pre-route-state.js';
import { respondingRouteOf, serves, type Route } from '../cycle/route.js';
import { FORMAT_SUFFIX, offersSuffix } from '../endpoints/directory.js';
import { pathOf, type NativeRequest } from '../http/native.js';

/** Rewrites `/snippets.json` to `/snippets`, if the route at that path has a renderer for the `json` format. */
export function stripSuffix(app: App, request: NativeRequest): void {
  const path = pathOf(request.url);
  const [suffix, format] = FORMAT_SUFFIX.exec(path) ?? [];
  if (!suffix || !format) return;

  const routes = app.routes.find(request, path.slice(0, -suffix.length));
  const target = respondingRouteOf(routes, request.method);
  if (!target || !offersSuffix(target.endpoint, format)) return;

  // A route that matches the URL with its suffix keeps the request, unless it is a wildcard that also matches the view.
  const literalMatches = app.routes.find(request, path);
  const keepsUrl = (route: Route): boolean => {
    if (route.path.toLowerCase().endsWith(`.${format}`)) return true;
    if (route.endpoint || route !== literalMatches.find((candidate) => serves(candidate, request.method))) return false;
    return !route.path.includes('*') || !routes.includes(route);
  };
  if (literalMatches.some(keepsUrl)) return;

  const strip = (url: string): string => {
    const end = pathOf(url).length;
    return url.slice(0, end - suffix.length) + url.slice(end);
  };
  ensurePreRouteState(request).format = format;
  request.url = strip(request.url);
  // Nest matches a middleware's `exclude` option against `originalUrl`, and many apps' own checks use it too.
  request.originalUrl &&= strip(request.originalUrl);
}
