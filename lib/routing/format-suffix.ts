import type { App } from '../cycle/app.js';
import { recordArrival } from '../cycle/arrival.js';
import { answererOf, serves, type Route } from '../cycle/route.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { splitUrl, type NativeRequest } from '../http/native.js';

const SUFFIX = /\.([a-z0-9]+)\/?$/;

/** Turns `/snippets.json` into `/snippets`, if that is a route that renders `json`. */
export function stripSuffix(app: App, request: NativeRequest): void {
  const [path] = splitUrl(request.url);
  const [suffix, format] = SUFFIX.exec(path) ?? [];
  if (!suffix || !format) return;

  const routes = app.routes.find(request, path.slice(0, -suffix.length));
  const target = answererOf(routes, request.method);
  const offers = (endpoint: Endpoint | undefined): boolean =>
    endpoint !== undefined && endpoint.hasSuffixes && endpoint.renderers.some((renderer) => renderer.format === format);
  if (!target || !offers(target.endpoint)) return;

  // A route that matches the URL as it stands keeps it, unless that is only a catch-all behind the view.
  const literal = app.routes.find(request, path);
  const keepsUrl = (route: Route): boolean => {
    if (route.path.toLowerCase().endsWith(`.${format}`)) return true;
    if (route.endpoint || route !== literal.find((each) => serves(each, request.method))) return false;
    return !route.path.includes('*') || !routes.includes(route);
  };
  if (literal.some(keepsUrl)) return;

  const strip = (url: string): string => {
    const end = splitUrl(url)[0].length;
    return url.slice(0, end - suffix.length) + url.slice(end);
  };
  recordArrival(request).format = format;
  request.url = strip(request.url);
  // Nest matches a middleware's `exclude` against this one, and so do many checks that apps write.
  request.originalUrl &&= strip(request.originalUrl);
}
