import type { Renderer } from '../http/renderer.js';
import { escaper } from './escaper.js';
import { asJson, type Json } from './json.renderer.js';
import { TextBuilder } from './text-builder.js';

const NIL = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"';
// The names that every edition of XML 1.0 accepts, in the Latin alphabets. Any other key goes in an attribute.
const NAME = /^(?!xml|list-item$)[a-z_à-öø-ÿ][\w.à-öø-ÿ-]*$/i;
// oxlint-disable-next-line no-control-regex -- XML 1.0 has no way to write these
const UNWRITABLE = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]/g;
const IN_TEXT = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };
const escapeText = escaper(IN_TEXT);
const escapeAttribute = escaper({ ...IN_TEXT, '"': '&quot;', '\t': '&#9;', '\n': '&#10;' });

interface Tags {
  readonly start: string;
  readonly end: string;
  readonly nil: string;
}

const LIST_ITEM = tagsOf('list-item');

/** Renders data under `<root>`, with `<list-item>` for the items of a list and `xsi:nil` for null. */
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
  return { start: `<${name}${attributes}>`, end: `</${name}>`, nil: `<${name}${attributes} ${NIL}/>` };
}

function writeElement(xml: TextBuilder, tags: Tags, value: Json): void {
  if (value === null) return xml.add(tags.nil);
  xml.add(tags.start);
  if (typeof value !== 'object') {
    xml.add(typeof value === 'string' ? escapeText(writable(value)) : `${value}`);
  } else if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) writeElement(xml, LIST_ITEM, value[index] as Json);
  } else {
    for (const key of Object.keys(value)) {
      const itemTags = NAME.test(key) ? tagsOf(key) : tagsOf('entry', ` key="${escapeAttribute(writable(key))}"`);
      writeElement(xml, itemTags, value[key] as Json);
    }
  }
  xml.add(tags.end);
}

function writable(text: string): string {
  return text.toWellFormed().replace(UNWRITABLE, '\ufffd');
}
