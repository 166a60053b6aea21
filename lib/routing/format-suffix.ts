import type { App } from '../cycle/app.js';
import { recordArrival } from '../cycle/pre-route-state.js';
import { answererOf, serves, type Route } from '../cycle/route.js';
import { FORMAT_SUFFIX, offersSuffix } from '../endpoints/directory.js';
import { pathOf, type NativeRequest } from '../http/native.js';

/** Turns `/snippets.json` into `/snippets`, if that is a route that renders `json`. */
export function stripSuffix(app: App, request: NativeRequest): void {
  const path = pathOf(request.url);
  const [suffix, format] = FORMAT_SUFFIX.exec(path) ?? [];
  if (!suffix || !format) return;

  const routes = app.routes.find(request, path.slice(0, -suffix.length));
  const target = answererOf(routes, request.method);
  if (!target || !offersSuffix(target.endpoint, format)) return;

  // A route that matches the URL as it stands keeps it, unless that is only a catch-all behind the view.
  const literal = app.routes.find(request, path);
  const keepsUrl = (route: Route): boolean => {
    if (route.path.toLowerCase().endsWith(`.${format}`)) return true;
    if (route.endpoint || route !== literal.find((each) => serves(each, request.method))) return false;
    return !route.path.includes('*') || !routes.includes(route);
  };
  if (literal.some(keepsUrl)) return;

  const strip = (url: string): string => {
    const end = pathOf(url).length;
    return url.slice(0, end - suffix.length) + url.slice(end);
  };
  recordArrival(request).format = format;
  request.url = strip(request.url);
  // Nest matches a middleware's `exclude` against this one, and so do many checks that apps write.
  request.originalUrl &&= strip(request.originalUrl);
}
