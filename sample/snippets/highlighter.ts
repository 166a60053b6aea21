import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import hljs from 'highlight.js';
import type { Snippet } from './snippet.entity.js';

// Highlighting blocks the process, and some grammars are slow on long text.
const MAX_HIGHLIGHTED_CHARACTERS = 20_000;

const THEMES = { friendly: 'stackoverflow-light', monokai: 'monokai', github: 'github', nord: 'nord' };
const STYLESHEETS = new Map(
  Object.entries(THEMES).map(([style, theme]) => {
    const path = createRequire(import.meta.url).resolve(`highlight.js/styles/${theme}.min.css`);
    return [style, readFileSync(path, 'utf8')];
  }),
);

export const LANGUAGES = hljs.listLanguages().toSorted();
export const STYLES = [...STYLESHEETS.keys()];

/** The highlighter escapes what it is given, and adds no markup to plain text. */
const toHtml = (text: string, language = 'plaintext'): string => hljs.highlight(text, { language }).value;

/** A page that shows a snippet in its language's colours. */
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
<pre><code>${toHtml(code, code.length <= MAX_HIGHLIGHTED_CHARACTERS ? language : undefined)}</code></pre>
</body>
</html>`;
}
