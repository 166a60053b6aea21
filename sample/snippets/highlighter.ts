import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script, createContext } from 'node:vm';
import hljs from 'highlight.js';
import type { Snippet } from './snippet.entity.js';

// Highlighting blocks the process, and on some text a grammar's time grows with the square of the length, or faster.
const MAX_HIGHLIGHTED_CHARACTERS = 20_000;
const MAX_MS = 100;
const MAX_REMEMBERED = 100;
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

// A grammar is compiled on first use, and one that was stopped half way through that would stay broken.
hljs.highlightAuto('');

const call = new Script('action()');
const callContext = createContext();
const remembered = new Map<string, string>();

/** Code that takes too long is left plain. Either way the result is kept for the next request. */
function colour(code: string, language: string): string {
  if (code.length > MAX_HIGHLIGHTED_CHARACTERS) return toHtml(code);
  const key = `${language} ${code}`;
  const html = remembered.get(key) ?? colourInTime(code, language);
  remembered.delete(key);
  if (remembered.size === MAX_REMEMBERED) remembered.delete(remembered.keys().next().value as string);
  remembered.set(key, html);
  return html;
}

function colourInTime(code: string, language: string): string {
  // The first use of a language also compiles its patterns, which is not the code's fault.
  toHtml('a', language);
  try {
    // Only a script's timeout can stop a regular expression.
    callContext.action = () => toHtml(code, language);
    return call.runInContext(callContext, { timeout: MAX_MS }) as string;
  } catch {
    return toHtml(code);
  }
}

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
<pre><code>${colour(code, language)}</code></pre>
</body>
</html>`;
}
