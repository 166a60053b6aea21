import { STATUS_CODES } from 'node:http';
import { isRecord } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { html, MAX_SHOWN_CHARACTERS } from './html.js';
import { toLines } from './plain-text.renderer.js';

/**
 * Sends a string that the handler returns as HTML, without escaping it. Errors and all other data are shown on a
 * minimal HTML page, escaped.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('about')
 * class AboutController {
 *   ﻿@﻿Get()
 *   ﻿@﻿UseRenderers(StaticHTMLRenderer)
 *   read() {
 *     return '<h1>About us</h1>';
 *   }
 * }
 * ```
 */
export class StaticHTMLRenderer implements Renderer {
  readonly mediaType: string = 'text/html';
  readonly format: string = 'html';
  readonly charset: string | null = 'utf-8';

  render(data: unknown, context?: RendererContext): string {
    return typeof data === 'string' && !context?.isError ? data : fallbackPage(data, context);
  }
}

/**
 * Renders the response's `template` with the app's view engine. The properties of the data become the template's
 * variables. Data that is not an object is passed as the variable `data`.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('home')
 * class HomeController {
 *   ﻿@﻿Get()
 *   ﻿@﻿UseRenderers(TemplateHTMLRenderer, JSONRenderer)
 *   read() {
 *     return new RestResponse({ articles }, { template: 'home' });
 *   }
 * }
 * ```
 */
export class TemplateHTMLRenderer implements Renderer {
  readonly mediaType: string = 'text/html';
  readonly format: string = 'html';
  readonly charset: string | null = 'utf-8';
  /** @internal */
  readonly rendersEmpty = true;

  async render(data: unknown, context?: RendererContext): Promise<string> {
    const template = context?.response?.template;
    if (template === undefined) return data == null ? '' : fallbackPage(data, context);
    if (!context?.renderTemplate) throw new Error(`The template "${template}" needs an app with a view engine.`);
    if (!isRecord(data)) return context.renderTemplate(template, { data });
    // View engines read their own options from these keys, so they are removed in case a client supplied the data.
    const { settings: _settings, layout: _layout, _locals, ...variables } = data;
    return context.renderTemplate(template, variables);
  }
}

/**
 * A `TemplateHTMLRenderer` that responds with XHTML. Its templates must be well-formed XML.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('home')
 * class HomeController {
 *   ﻿@﻿Get()
 *   ﻿@﻿UseRenderers(TemplateXHTMLRenderer)
 *   read() {
 *     return new RestResponse({ articles }, { template: 'home' });
 *   }
 * }
 * ```
 */
export class TemplateXHTMLRenderer extends TemplateHTMLRenderer {
  override readonly mediaType: string = 'application/xhtml+xml';
  override readonly format: string = 'xhtml';
}

/** Shows the status and the data as escaped text, in a document that is valid both as HTML and as XHTML. */
function fallbackPage(data: unknown, context: RendererContext | undefined): string {
  const status = context?.response?.status ?? 200;
  const title = `${status} ${STATUS_CODES[status] ?? ''}`;
  const { text, isComplete } = toLines(data, MAX_SHOWN_CHARACTERS);
  const shown = text.slice(0, MAX_SHOWN_CHARACTERS).toWellFormed();
  const note = !isComplete && html`<p>Cut after ${shown.length.toLocaleString('en')} characters.</p>`;
  return html`<!DOCTYPE html>
    <html xmlns="http://www.w3.org/1999/xhtml" lang="en">
    <head><meta charset="utf-8" /><title>${title}</title></head>
    <body><h1>${title}</h1><pre>${shown}</pre>${note}</body>
    </html>`.text;
}
