import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { pathOf } from '../http/native.js';
import { isPage } from '../http/page.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { withQuery } from '../http/urls.js';
import { html, type Fragment, type Html } from '../renderers/html.js';

// A wildcard takes as many segments as a client likes.
const MAX_CRUMBS = 20;

/** A path that starts with two slashes would name another host. */
const local = (url: string): string => url.replace(/^(?:https?:\/\/[^/?]*)?[/\\]*/i, '/');

export function isWebUrl(text: unknown): text is string {
  // The time to parse a host's name grows with the square of its length.
  return typeof text === 'string' && /^https?:\/\/(?![/\\]|[^/?#]{300})\S+$/i.test(text) && URL.canParse(text);
}

/** The URL of this page, for its forms and for coming back to it. */
export function ownUrl({ url }: EndpointRequest): string {
  return withQuery(local(url), { _method: undefined, [IF_MATCH_PARAMETER]: undefined });
}

export function urlInFormat({ native }: EndpointRequest, format: string | undefined): string {
  return withQuery(local(native.originalUrl ?? native.url), {
    format,
    _method: undefined,
    [IF_MATCH_PARAMETER]: undefined,
  });
}

export function routeWithRole(
  { environment, native }: EndpointRequest,
  role: 'signIn' | 'signOut',
): string | undefined {
  const path = environment.pathFor(role, native);
  return path && `${path}/`;
}

/** The views at each of the path's beginnings, this one last. */
export function trailOf({ environment, native }: EndpointRequest): { name: string; url: string }[] {
  const segments = pathOf(local(native.url)).split('/').filter(Boolean);
  return ['', ...segments].flatMap((_, length) => {
    const isLast = length === segments.length;
    if (length > MAX_CRUMBS && !isLast) return [];
    const url = `/${segments
      .slice(0, length)
      .map((segment) => `${segment}/`)
      .join('')}`;
    const name = environment.nameAt(url, native, isLast);
    return name === undefined ? [] : [{ name, url }];
  });
}

export function breadcrumbs(request: EndpointRequest): Fragment {
  const trail = trailOf(request);
  const crumbs = trail.map(
    ({ name, url }, index) =>
      html`<li><a href="${url}"${index === trail.length - 1 && html` aria-current="page"`}>${name}</a></li>`,
  );
  return html`<nav class="crumbs" aria-label="Breadcrumbs"><ol>${crumbs}</ol></nav>`;
}

export function formatSwitch(request: EndpointRequest): Fragment {
  const formats = new Set(request.endpoint.renderers.map(({ format }) => format));
  formats.delete(request.acceptedRenderer.format);
  const links = [...formats].map(
    (format) => html`<a href="${urlInFormat(request, format)}">${format.toUpperCase()}</a>`,
  );
  return links.length > 0 && html`<nav class="segments" aria-label="Formats">${links}</nav>`;
}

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
