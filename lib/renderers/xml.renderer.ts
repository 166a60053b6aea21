import type { Renderer } from '../http/renderer.js';
import { escaper } from './escaper.js';
import { asJson, type Json } from './json.renderer.js';
import { TextBuilder } from './text-builder.js';

const NIL_ATTRIBUTES = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"';
// This matches the Latin-alphabet names that every edition of XML 1.0 accepts. Any other key is written as `<entry
// key="…">`.
const ELEMENT_NAME = /^(?!xml|list-item$)[a-z_à-öø-ÿ][\w.à-öø-ÿ-]*$/i;
// oxlint-disable-next-line no-control-regex -- XML 1.0 doesn't allow these control characters, even as escapes
const ILLEGAL_CHARACTERS = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]/g;
const TEXT_ESCAPES = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };
const escapeText = escaper(TEXT_ESCAPES);
const escapeAttribute = escaper({ ...TEXT_ESCAPES, '"': '&quot;', '\t': '&#9;', '\n': '&#10;' });

interface Tags {
  readonly start: string;
  readonly end: string;
  readonly nil: string;
}

const LIST_ITEM = tagsOf('list-item');

/**
 * Renders data as XML inside a `<root>` element. List items become `<list-item>`, and null becomes `xsi:nil`.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer, XMLRenderer] });
 * ```
 */
export class XMLRenderer implements Renderer {
  readonly mediaType: string = 'application/xml';
  readonly format: string = 'xml';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const xml = new TextBuilder();
    xml.add('<?xml version="1.0" encoding="utf-8"?>\n');
    writeElement(xml, tagsOf('root'), asJson(data));
    return xml.toString();
  }
}

function tagsOf(name: string, attributes = ''): Tags {
  return { start: `<${name}${attributes}>`, end: `</${name}>`, nil: `<${name}${attributes} ${NIL_ATTRIBUTES}/>` };
}

function writeElement(xml: TextBuilder, tags: Tags, value: Json): void {
  if (value === null) return xml.add(tags.nil);
  xml.add(tags.start);
  if (typeof value !== 'object') {
    xml.add(typeof value === 'string' ? escapeText(replaceIllegalCharacters(value)) : `${value}`);
  } else if (Array.isArray(value)) {
    for (const item of value) writeElement(xml, LIST_ITEM, item);
  } else {
    for (const key of Object.keys(value)) {
      const itemTags = ELEMENT_NAME.test(key)
        ? tagsOf(key)
        : tagsOf('entry', ` key="${escapeAttribute(replaceIllegalCharacters(key))}"`);
      writeElement(xml, itemTags, value[key] ?? null);
    }
  }
  xml.add(tags.end);
}

function replaceIllegalCharacters(text: string): string {
  return text.toWellFormed().replace(ILLEGAL_CHARACTERS, '\ufffd');
}
