import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script, createContext } from 'node:vm';
import hljs from 'highlight.js';
import type { Snippet } from './snippet.entity.js';

// Highlighting blocks the event loop, and on some input its time grows quadratically or worse, so both the length of
// the code and the time are limited.
const MAX_HIGHLIGHTED_CHARACTERS = 20_000;
const TIMEOUT_MS = 100;
const MAX_CACHE_ENTRIES = 100;
const THEMES = { friendly: 'stackoverflow-light', monokai: 'monokai', github: 'github', nord: 'nord' };
const STYLESHEETS = new Map(
  Object.entries(THEMES).map(([style, theme]) => {
    const path = createRequire(import.meta.url).resolve(`highlight.js/styles/${theme}.min.css`);
    return [style, readFileSync(path, 'utf8')];
  }),
);

export const LANGUAGES = hljs.listLanguages().toSorted();
export const STYLES = [...STYLESHEETS.keys()];

/** Converts code to escaped HTML. With the default language, highlight.js only escapes the text. */
const toHtml = (text: string, language = 'plaintext'): string => hljs.highlight(text, { language }).value;

// This call compiles every grammar at startup. Otherwise a grammar is compiled on first use, and a timeout during that
// would leave it broken.
hljs.highlightAuto('');

const actionScript = new Script('action()');
const callContext = createContext();
const cache = new Map<string, string>();

/**
 * Highlights code, or only escapes it if it is too long or too slow. Recent results, including timeouts, are cached.
 */
function highlightCached(code: string, language: string): string {
  if (code.length > MAX_HIGHLIGHTED_CHARACTERS) return toHtml(code);
  const key = `${language} ${code}`;
  const html = cache.get(key) ?? highlightWithTimeout(code, language);
  cache.delete(key);
  if (cache.size === MAX_CACHE_ENTRIES) cache.delete(cache.keys().next().value as string);
  cache.set(key, html);
  return html;
}

function highlightWithTimeout(code: string, language: string): string {
  // The first use of a language also compiles its regular expressions, which should not count towards the timeout.
  toHtml('a', language);
  try {
    // A `vm` script's timeout is the only way to interrupt a running regular expression.
    callContext.action = () => toHtml(code, language);
    return actionScript.runInContext(callContext, { timeout: TIMEOUT_MS }) as string;
  } catch {
    return toHtml(code);
  }
}

/** Renders a snippet as an HTML document with syntax highlighting. */
export function highlight({ title, code, language, style, linenos }: Snippet): string {
  const lines = code.replace(/\r?\n$/, '').split(/\r\n?|\n/);
  const numbers = lines.map((_, index) => index + 1).join('\n');
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${toHtml(title || 'Snippet')}</title>
<style>
${STYLESHEETS.get(style) ?? ''}
body { display: flex; gap: 1.5em; margin: 1.5em; } pre { margin: 0; line-height: 1.5; }
${linenos ? '.line-numbers { text-align: right; opacity: 0.6; user-select: none; }' : ''}
</style>
</head>
<body class="hljs">
${linenos ? `<pre class="line-numbers" aria-hidden="true">${numbers}</pre>` : ''}
<pre><code>${highlightCached(code, language)}</code></pre>
</body>
</html>`;
}
