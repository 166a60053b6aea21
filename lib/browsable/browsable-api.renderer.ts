import { EndpointRequest } from '../endpoints/view-catalog.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { html, type Html } from '../renderers/html.js';
import type { ViewResult } from './view-result.js';
import { responsePanel } from './response-panel.js';
import { layout, type Branding } from './layout.js';
import { breadcrumbs, formatSwitch, currentUrl } from './navigation.js';
import { queryPanel } from './query-panel.js';
import { signInPage } from './sign-in.page.js';
import { readSubmission } from './submission.js';
import { writePanels } from './write-panels.js';

export interface BrowsableAPIOptions {
  /** The title that is shown in the header and in the browser tab. Defaults to "REST API". */
  title?: string;
  /** The URLs of stylesheets to load after the built-in one. */
  stylesheets?: readonly string[];
}

/**
 * Renders the browsable API: an HTML document that shows a view's response, with forms for calling the view.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer, new BrowsableAPIRenderer({ title: 'Shop API' })] });
 * ```
 */
export class BrowsableAPIRenderer implements Renderer {
  readonly mediaType: string = 'text/html';
  readonly format: string = 'api';
  readonly charset: string | null = 'utf-8';
  /** @internal */
  readonly isBrowsable = true;
  /** @internal */
  readonly rendersEmpty = true;
  readonly #branding: Branding;

  constructor({ title = 'REST API', stylesheets = [] }: BrowsableAPIOptions = {}) {
    this.#branding = { title, stylesheets };
  }

  async render(data: unknown, context: RendererContext = {}): Promise<string> {
    const { request, response } = context;
    if (!(request instanceof EndpointRequest) || !response) {
      throw new Error('The browsable API can render only the response of a view.');
    }
    if (data == null && response.status >= 300 && response.status < 400) return '';

    const result = { request, data, submission: await readSubmission(request) };
    const isSignIn = request.endpoint.handler.role === 'signIn' && request.method !== 'OPTIONS';
    const content = isSignIn ? signInPage(result) : await viewPage(result, context);
    // A browser does not display the body of a 204 or 205, so the HTML that reports one is sent with a 200.
    if (response.status === 204 || response.status === 205) response.status = 200;
    // The buttons act as the signed-in user, so other sites must not be able to frame them (clickjacking).
    if (!request.response.hasHeader('X-Frame-Options')) request.response.setHeader('X-Frame-Options', 'SAMEORIGIN');
    return layout(request, this.#branding, isSignIn ? 'Sign in' : request.endpoint.handler.name, content).text;
  }
}

/** Renders the main content for a view: its heading, its response, and the forms that the user is allowed to send. */
async function viewPage(result: ViewResult, context: RendererContext): Promise<Html> {
  const { request, data, submission } = result;
  const { name, description, isView } = request.endpoint.handler;
  const status = request.response.statusCode;
  // No forms are offered for an object that does not exist or has just been deleted.
  const isGone =
    status === 404 || (request.method === 'DELETE' && status < 300 && Object.keys(request.params).length > 0);
  const allowed = isGone ? new Map<string, never>() : await request.environment.allowedEndpoints(request);
  const panels = writePanels(result, allowed);

  return html`${breadcrumbs(request)}
    <div class="row spread">
    <div><h1>${name}</h1>${description && html`<p class="description">${description}</p>`}</div>
    <div class="row">
    ${formatSwitch(request)}
    ${isView && html`<form class="needs-js" action="${currentUrl(request)}"><button class="button" data-method="OPTIONS" data-fetch>OPTIONS</button></form>`}
    </div>
    </div>
    <div class="columns">
    <div class="stack">${queryPanel(result, allowed.get('GET')?.query)}${await responsePanel(request, data, context, submission)}</div>
    ${panels.length > 0 && html`<div class="stack">${panels}</div>`}
    </div>`;
}
