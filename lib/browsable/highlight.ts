import { html, type Fragment } from '../renderers/html.js';
import { isWebUrl } from './navigation.js';

const TOKEN = /("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)(:)?|(-?\d[\d.e+-]*)|(true|false|null)|[^"\dtfn-]+|./gs;

/** Colours JSON text, which may have been cut short, and makes its URLs links. */
export function highlightJson(json: string): Fragment {
  return Array.from(json.matchAll(TOKEN), ([token, text, colon, number, literal]): Fragment => {
    if (text && colon) return html`<span class="k">${text}</span>:`;
    if (number) return html`<span class="n">${token}</span>`;
    if (literal) return html`<span class="l">${token}</span>`;
    if (!text) return token;
    const inner = text.slice(1, -1);
    const isLink = text.endsWith('"') && !inner.includes('\\') && isWebUrl(inner);
    return html`<span class="s">${isLink ? html`&quot;<a href="${inner}" rel="nofollow">${inner}</a>&quot;` : text}</span>`;
  });
}
