import { asJson, type Json } from './json.renderer.js';
import type { Renderer } from './renderer.js';

const NIL = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"';
// The names that every edition of XML 1.0 accepts, in the Latin alphabets. Any other key goes in an attribute.
const NAME = /^(?!xml|list-item$)[a-z_à-öø-ÿ][\w.à-öø-ÿ-]*$/i;
// oxlint-disable-next-line no-control-regex -- XML 1.0 has no way to write these
const UNWRITABLE = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]|\p{Surrogate}/gu;
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Renders data under `<root>`, with `<list-item>` for the items of a list and `xsi:nil` for null. */
export class XMLRenderer implements Renderer {
  readonly mediaType: string = 'application/xml';
  readonly format: string = 'xml';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    return `<?xml version="1.0" encoding="utf-8"?>\n${element('root', asJson(data))}`;
  }
}

function element(name: string, value: Json, attributes = ''): string {
  return value === null ? `<${name}${attributes} ${NIL}/>` : `<${name}${attributes}>${content(value)}</${name}>`;
}

function content(value: NonNullable<Json>): string {
  if (typeof value !== 'object') return escape(String(value), /[&<>\r]/g);
  if (Array.isArray(value)) return value.map((item) => element('list-item', item)).join('');
  return Object.entries(value)
    .map(([key, item]) =>
      NAME.test(key) ? element(key, item) : element('entry', item, ` key="${escape(key, /[&<>"\t\r\n]/g)}"`),
    )
    .join('');
}

function escape(text: string, special: RegExp): string {
  return text
    .replace(UNWRITABLE, '\ufffd')
    .replace(special, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`);
}
