import { html, type Fragment } from '../renderers/html.js';
import { isWebUrl } from './navigation.js';

// The groups capture a string, the colon that follows a key, a number, and a keyword.
const TOKEN = /("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)(:)?|(-?\d[\d.e+-]*)|(true|false|null)|[^"\dtfn-]+|./gs;

/** Adds syntax highlighting to JSON text, which may be truncated, and turns its URLs into links. */
export function highlightJson(json: string): Fragment {
  return Array.from(json.matchAll(TOKEN), ([token, string, colon, number, literal]): Fragment => {
    if (string && colon) return html`<span class="k">${string}</span>:`;
    if (number) return html`<span class="n">${token}</span>`;
    if (literal) return html`<span class="l">${token}</span>`;
    if (!string) return token;
    const content = string.slice(1, -1);
    const isLink = string.endsWith('"') && !content.includes('\\') && isWebUrl(content);
    return html`<span class="s">${isLink ? html`&quot;<a href="${content}" rel="nofollow">${content}</a>&quot;` : string}</span>`;
  });
}
