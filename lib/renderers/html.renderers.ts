import { STATUS_CODES } from 'node:http';
import { isRecord } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { html, MAX_SHOWN_CHARACTERS } from './html.js';
import { toLines } from './plain-text.renderer.js';

/** Sends the handler's string as a page, unescaped. Errors and other data get a plain, escaped page. */
export class StaticHTMLRenderer implements Renderer {
  readonly mediaType: string = 'text/html';
  readonly format: string = 'html';
  readonly charset: string | null = 'utf-8';

  render(data: unknown, context?: RendererContext): string {
    return typeof data === 'string' && !context?.isError ? data : plainPage(data, context);
  }
}

/** Renders the response's `template` with the app's view engine. Data that is no object is passed as `data`. */
export class TemplateHTMLRenderer implements Renderer {
  readonly mediaType: string = 'text/html';
  readonly format: string = 'html';
  readonly charset: string | null = 'utf-8';
  /** @internal */
  readonly rendersEmpty = true;

  async render(data: unknown, context?: RendererContext): Promise<string> {
    const template = context?.response?.template;
    if (template === undefined) return data == null ? '' : plainPage(data, context);
    if (!context?.renderTemplate) throw new Error(`The template "${template}" needs an app with a view engine.`);
    if (!isRecord(data)) return context.renderTemplate(template, { data });
    // View engines read their own options from these keys, so data that a client chose must not reach them.
    const { settings: _settings, layout: _layout, _locals, ...variables } = data;
    return context.renderTemplate(template, variables);
  }
}

/** `TemplateHTMLRenderer` for templates that are well-formed XML. */
export class TemplateXHTMLRenderer extends TemplateHTMLRenderer {
  override readonly mediaType: string = 'application/xhtml+xml';
  override readonly format: string = 'xhtml';
}

/** Valid as HTML and as XHTML. */
function plainPage(data: unknown, context: RendererContext | undefined): string {
  const status = context?.response?.status ?? 200;
  const title = `${status} ${STATUS_CODES[status] ?? ''}`;
  const { text, isWhole } = toLines(data, MAX_SHOWN_CHARACTERS);
  const shown = text.slice(0, MAX_SHOWN_CHARACTERS).toWellFormed();
  const note = !isWhole && html`<p>Cut after ${shown.length.toLocaleString('en')} characters.</p>`;
  return html`<!DOCTYPE html>
    <html xmlns="http://www.w3.org/1999/xhtml" lang="en">
    <head><meta charset="utf-8" /><title>${title}</title></head>
    <body><h1>${title}</h1><pre>${shown}</pre>${note}</body>
    </html>`.text;
}
