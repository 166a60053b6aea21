import { escaper } from './escaper.js';

/** Markup that is safe to send. Only `html` makes it, so a value is escaped unless it came from a template. */
class Markup {
  constructor(readonly text: string) {}
}

export type Html = Markup;

/** Of an answer, on a page about it. */
export const MAX_SHOWN_CHARACTERS = 100_000;

/** `false`, `null` and `undefined` leave nothing, so `${condition && html`…`}` works. */
export type Fragment = Html | string | number | false | null | undefined | readonly Fragment[];

// oxlint-disable-next-line no-control-regex -- neither HTML nor XHTML can hold these
const UNWRITABLE = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]/g;
const escape = escaper({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' });

function write(fragment: Fragment): string {
  if (fragment instanceof Markup) return fragment.text;
  if (fragment === false || fragment == null) return '';
  if (typeof fragment === 'object') return fragment.map(write).join('');
  return escape(String(fragment)).replace(UNWRITABLE, '\ufffd');
}

/** A template whose values are escaped, for text and for quoted attributes. Its own indentation is dropped. */
export function html(strings: TemplateStringsArray, ...values: Fragment[]): Html {
  return new Markup(strings.map((text, index) => text.replace(/\n\s+/g, '\n') + write(values[index])).join(''));
}

/** Attributes under fixed names. `true` writes the name alone; `false` and `undefined` write nothing. */
export function attributes(values: Readonly<Record<string, string | number | boolean | undefined>>): Fragment {
  return Object.entries(values).map(([name, value]) =>
    value === true ? html` ${name}` : value !== false && value !== undefined && html` ${name}="${value}"`,
  );
}
