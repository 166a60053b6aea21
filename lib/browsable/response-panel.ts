import { STATUS_CODES } from 'node:http';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { splitUrl } from '../http/native.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { html, MAX_SHOWN_CHARACTERS, type Fragment, type Html } from '../renderers/html.js';
import { JSONRenderer, toJson } from '../renderers/json.renderer.js';
import { curlCommand } from './curl.js';
import { highlightJson } from './highlight.js';
import { currentUrl, pager, urlInFormat } from './navigation.js';
import type { Submission } from './submission.js';

// Cookies are hidden because they are secret. The other headers describe the HTML document rather than the API.
const HIDDEN_HEADERS =
  /^(?:set-cookie|content-(?:type|security-policy)|cross-origin-|origin-agent|referrer-policy|strict-transport|x-(?:powered-by|content-type|dns-prefetch|download|frame|permitted|xss))/;

/** Renders the request line, and the response as the view's first non-browsable renderer would produce it. */
export async function responsePanel(
  request: EndpointRequest,
  data: unknown,
  context: RendererContext,
  submission: Submission | undefined,
): Promise<Html> {
  const { native, response, endpoint } = request;
  const renderer = endpoint.renderers.find(({ isBrowsable }) => !isBrowsable) ?? new JSONRenderer();
  const status = response.statusCode;
  const hasBody = data != null && status !== 204;
  const headers = Object.entries(response.getHeaders()).filter(([name]) => !HIDDEN_HEADERS.test(name));
  if (hasBody) headers.unshift(['content-type', renderer.mediaType]);

  return html`<section class="card" aria-label="Request and response">
    <div class="row spread">
    <code class="request"><b>${native.method}</b> ${splitUrl(request.url)[1].includes('_method') ? currentUrl(request) : request.url}</code>
    <span class="status s${Math.floor(status / 100)}">HTTP ${status} ${STATUS_CODES[status]}</span>
    </div>
    <dl class="headers">${headers.map(([name, value]) => html`<dt>${capitalise(name)}</dt><dd>${String(value)}</dd>`)}</dl>
    ${pager(data)}
    ${hasBody && (await responseBody(request, renderer, data, context))}
    <div class="row spread curl">
    <pre id="curl">${curlCommand(request, renderer.mediaType, submission)}</pre>
    <button class="button small needs-js" data-copy="curl">Copy</button>
    </div>
    </section>`;
}

function capitalise(header: string): string {
  return header.replace(/^www|\b[a-z]/g, (letters) => letters.toUpperCase());
}

async function responseBody(
  request: EndpointRequest,
  renderer: Renderer,
  data: unknown,
  context: RendererContext,
): Promise<Fragment> {
  const isJson = renderer.render === JSONRenderer.prototype.render;
  const content = isJson ? toJson(data, 2) : await renderer.render(data, { ...context, mediaType: renderer.mediaType });
  const text = typeof content === 'string' ? content : `${content.length} bytes of ${renderer.mediaType}`;
  const shown = text.slice(0, MAX_SHOWN_CHARACTERS).toWellFormed();
  const fullResponseLink =
    request.method === 'GET' && html` <a href="${urlInFormat(request, renderer.format)}">See all of it.</a>`;
  return [
    html`<pre class="body" tabindex="0" role="region" aria-label="Response body">${isJson ? highlightJson(shown) : shown}</pre>`,
    shown.length < text.length &&
      html`<p class="muted">Cut after ${shown.length.toLocaleString('en')} of ${text.length.toLocaleString('en')} characters.${fullResponseLink}</p>`,
  ];
}
