import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { pathOf } from '../http/native.js';
import { isPage } from '../http/page.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { withQuery } from '../http/urls.js';
import { html, type Fragment, type Html } from '../renderers/html.js';

// A wildcard route matches any number of path segments, so a client could otherwise cause any number of look-ups.
const MAX_BREADCRUMBS = 20;

/** Reduces a URL to a path with exactly one leading slash. A browser would read `//name` as another host. */
const toLocalUrl = (url: string): string => url.replace(/^(?:https?:\/\/[^/?]*)?[/\\]*/i, '/');

/** Whether a value is an absolute HTTP or HTTPS URL, and so is safe to use as a link. */
export function isWebUrl(text: unknown): text is string {
  // Long host names are rejected first, because the time to parse one grows with the square of its length.
  return typeof text === 'string' && /^https?:\/\/(?![/\\]|[^/?#]{300})\S+$/i.test(text) && URL.canParse(text);
}

/** Returns the request's URL for use in forms and links, without the parameters that applied only to one write. */
export function currentUrl({ url }: EndpointRequest): string {
  return withQuery(toLocalUrl(url), { _method: undefined, [IF_MATCH_PARAMETER]: undefined });
}

/** Returns the request's URL with `?format=` set to `format`, or removed if `format` is undefined. */
export function urlInFormat({ native }: EndpointRequest, format: string | undefined): string {
  return withQuery(toLocalUrl(native.originalUrl ?? native.url), {
    format,
    _method: undefined,
    [IF_MATCH_PARAMETER]: undefined,
  });
}

/** Returns the URL of the sign-in or sign-out view, or undefined if the app has none. */
export function urlForRole({ environment, native }: EndpointRequest, role: 'signIn' | 'signOut'): string | undefined {
  const path = environment.pathFor(role, native);
  return path && `${path}/`;
}

/** Returns the name and URL of the view at each prefix of the request's path, from the root to the current view. */
export function breadcrumbTrail({ environment, native }: EndpointRequest): { name: string; url: string }[] {
  const segments = pathOf(toLocalUrl(native.url)).split('/').filter(Boolean);
  return ['', ...segments].flatMap((_, length) => {
    const isLast = length === segments.length;
    if (length > MAX_BREADCRUMBS && !isLast) return [];
    const url = `/${segments
      .slice(0, length)
      .map((segment) => `${segment}/`)
      .join('')}`;
    const name = environment.nameAt(url, native, isLast);
    return name === undefined ? [] : [{ name, url }];
  });
}

export function breadcrumbs(request: EndpointRequest): Fragment {
  const trail = breadcrumbTrail(request);
  const crumbs = trail.map(
    ({ name, url }, index) =>
      html`<li><a href="${url}"${index === trail.length - 1 && html` aria-current="page"`}>${name}</a></li>`,
  );
  return html`<nav class="crumbs" aria-label="Breadcrumbs"><ol>${crumbs}</ol></nav>`;
}

/** Renders links to the same URL in the view's other formats. */
export function formatSwitch(request: EndpointRequest): Fragment {
  const formats = new Set(request.endpoint.renderers.map(({ format }) => format));
  formats.delete(request.acceptedRenderer.format);
  const links = [...formats].map(
    (format) => html`<a href="${urlInFormat(request, format)}">${format.toUpperCase()}</a>`,
  );
  return links.length > 0 && html`<nav class="segments" aria-label="Formats">${links}</nav>`;
}

/** Renders the previous and next links of a paginated response. Returns undefined for any other data. */
export function pager(data: unknown): Fragment {
  if (!isPage(data)) return undefined;
  const { count, results, previous, next } = data;
  const link = (url: unknown, relation: string, text: string): Html =>
    isWebUrl(url)
      ? html`<a class="button small" rel="${relation}" href="${url}">${text}</a>`
      : html`<a class="button small" role="link" aria-disabled="true">${text}</a>`;
  return html`<nav class="row spread" aria-label="Pages">
    <span class="muted">Showing ${results.length}${typeof count === 'number' && ` of ${count}`}</span>
    <span class="row">${link(previous, 'prev', '← Previous')}${link(next, 'next', 'Next →')}</span>
    </nav>`;
}
