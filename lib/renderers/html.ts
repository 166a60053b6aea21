import { escaper } from './escaper.js';

/** HTML that is safe to send. Only the `html` tag creates it, so every value from elsewhere gets escaped. */
class Markup {
  constructor(readonly text: string) {}
}

export type Html = Markup;

/** The maximum number of characters of a response's data that are shown in an HTML document. */
export const MAX_SHOWN_CHARACTERS = 100_000;

/**
 * A value that `html` can interpolate. `false`, `null` and `undefined` produce no output, so `${condition && html`…`}`
 * works.
 */
export type Fragment = Html | string | number | false | null | undefined | readonly Fragment[];

// oxlint-disable-next-line no-control-regex -- HTML and XHTML don't allow these control characters
const ILLEGAL_CHARACTERS = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]/g;
const escape = escaper({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' });

function toMarkup(fragment: Fragment): string {
  if (fragment instanceof Markup) return fragment.text;
  if (fragment === false || fragment == null) return '';
  if (typeof fragment === 'object') return fragment.map(toMarkup).join('');
  return escape(String(fragment)).replace(ILLEGAL_CHARACTERS, '\ufffd');
}

/**
 * A template tag that escapes its values for use in text and in quoted attributes. The indentation of the template's
 * own lines is removed.
 */
export function html(strings: TemplateStringsArray, ...values: Fragment[]): Html {
  return new Markup(strings.map((text, index) => text.replace(/\n\s+/g, '\n') + toMarkup(values[index])).join(''));
}

/**
 * Formats HTML attributes. `true` produces the name alone, and `false` or `undefined` omits the attribute. The names
 * must be constants, because escaping does not make an attribute name safe.
 */
export function attributes(values: Readonly<Record<string, string | number | boolean | undefined>>): Fragment {
  return Object.entries(values).map(([name, value]) => {
    if (value === false || value === undefined) return false;
    return value === true ? html` ${name}` : html` ${name}="${value}"`;
  });
}
