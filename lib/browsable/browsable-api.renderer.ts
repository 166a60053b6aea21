import { EndpointRequest } from '../endpoints/view-catalog.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { html, type Html } from '../renderers/html.js';
import type { Answer } from './view-result.js';
import { exchangePanel } from './response-panel.js';
import { layout, type Branding } from './layout.js';
import { breadcrumbs, formatSwitch, ownUrl } from './navigation.js';
import { queryPanel } from './query-panel.js';
import { signInPage } from './sign-in.page.js';
import { readSubmission } from './submission.js';
import { writePanels } from './write-panels.js';

export interface BrowsableAPIOptions {
  /** In the header and the tab of every page. */
  title?: string;
  /** URLs of stylesheets to load after the built-in one. */
  stylesheets?: readonly string[];
}

/** Renders a view as a page from which it can be used. */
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
      throw new Error('The browsable API renders only the answer of a view.');
    }
    if (data == null && response.status >= 300 && response.status < 400) return '';

    const answer = { request, data, submission: await readSubmission(request) };
    const isSignIn = request.endpoint.handler.role === 'signIn' && request.method !== 'OPTIONS';
    const content = isSignIn ? signInPage(answer) : await viewPage(answer, context);
    // A browser shows nothing for these, so the page that reports one is itself a 200.
    if (response.status === 204 || response.status === 205) response.status = 200;
    // A page of buttons that act as the user must not be laid under another site's.
    if (!request.response.hasHeader('X-Frame-Options')) request.response.setHeader('X-Frame-Options', 'SAMEORIGIN');
    return layout(request, this.#branding, isSignIn ? 'Sign in' : request.endpoint.handler.name, content).text;
  }
}

async function viewPage(answer: Answer, context: RendererContext): Promise<Html> {
  const { request, data, submission } = answer;
  const { name, description, isView } = request.endpoint.handler;
  const status = request.response.statusCode;
  const isGone =
    status === 404 || (request.method === 'DELETE' && status < 300 && Object.keys(request.params).length > 0);
  const allowed = isGone ? new Map<string, never>() : await request.environment.allowedEndpoints(request);
  const panels = writePanels(answer, allowed);

  return html`${breadcrumbs(request)}
    <div class="row spread">
    <div><h1>${name}</h1>${description && html`<p class="description">${description}</p>`}</div>
    <div class="row">
    ${formatSwitch(request)}
    ${isView && html`<form class="needs-js" action="${ownUrl(request)}"><button class="button" data-method="OPTIONS" data-fetch>OPTIONS</button></form>`}
    </div>
    </div>
    <div class="columns">
    <div class="stack">${queryPanel(answer, allowed.get('GET')?.query)}${await exchangePanel(request, data, context, submission)}</div>
    ${panels.length > 0 && html`<div class="stack">${panels}</div>`}
    </div>`;
}
