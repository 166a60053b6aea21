import { SaxesParser } from 'saxes';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { collect, isRecord } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { Scale } from './scale.js';
import { syntaxError } from './syntax-error.js';

const WEIGHTS = { element: 7, attribute: 7, newName: 16, keyOfNewShape: 7 };

interface Element {
  readonly key: string;
  readonly isItem: boolean;
  readonly isNil: boolean;
  readonly children: [key: string, value: unknown][];
  holdsOnlyItems: boolean;
  text: string;
}

/** Parses XML into objects, lists and text. It types nothing: that is left to a form's fields. */
export class XMLParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = ['application/xml', 'text/xml', 'application/*+xml'];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    const charset = charsetOf(mediaType) ?? declaredEncoding(bytes);
    const data = readDocument(decodeDocument(bytes, charset, 'XML parse error - the body'), limits);
    return markSource(typeof data === 'string' && data.trim() === '' ? {} : data, 'xml');
  }
}

function declaredEncoding(bytes: Buffer): string | undefined {
  if (bytes[0] === 0x3c && bytes[1] === 0) return 'utf-16le';
  if (bytes[0] === 0 && bytes[1] === 0x3c) return 'utf-16be';
  const declared = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString('latin1', 0, 256))?.[1];
  // .NET declares UTF-16 in a string that is then sent as UTF-8. Were it UTF-16, it could not have been read here.
  return declared && /^utf-?(16|32)/i.test(declared) ? undefined : declared;
}

function readDocument(text: string, limits: Limits): unknown {
  const parser = new SaxesParser({ xmlns: false });
  // XML allows nothing before its declaration, but a blank line there is common and harmless.
  const start = Math.max(0, text.search(/[^ \t\r\n]/));
  const fail = (problem: string): never => {
    throw syntaxError('XML', problem, text, Math.max(0, start + parser.position - 1));
  };
  const open: Element[] = [];
  const scale = new Scale(limits);
  const names = new Set<string>();
  const shapes = new Set<string>();
  const weigh = (name: string, weight: number): void => {
    scale.add(names.has(name) ? weight : weight + WEIGHTS.newName);
    names.add(name);
  };
  const weighShape = (keys: readonly string[]): void => {
    const shape = keys.join();
    if (!shapes.has(shape)) scale.add(keys.length * WEIGHTS.keyOfNewShape);
    shapes.add(shape);
  };
  let root: unknown;

  const addText = (chunk: string): void => {
    const element = open.at(-1);
    if (element) element.text += chunk;
  };
  // What follows a colon in the library's message is a name from the body.
  parser.on('error', (error) => fail(error.message.replace(/^\d+:\d+: |: .*|\.$/gs, '')));
  parser.on('doctype', () => fail('a DOCTYPE is not allowed'));
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length > limits.depth) throw exceeded('depth', limits);
    const element = createElement(name, attributes);
    weigh(element.key, WEIGHTS.element);
    open.push(element);
  });
  parser.on('attribute', ({ name }) => weigh(name, WEIGHTS.attribute));
  parser.on('closetag', () => {
    const element = open.pop() as Element;
    if (element.children.length > 0 && element.text.trim() !== '') fail('an element mixes text with elements');
    const value = valueOf(element);
    if (isRecord(value)) weighShape(Object.keys(value));
    const parent = open.at(-1);
    if (!parent) return void (root = value);
    parent.children.push([element.key, value]);
    parent.holdsOnlyItems &&= element.isItem;
  });
  parser.write(text.slice(start)).close();
  return root;
}

function createElement(name: string, attributes: Record<string, string>): Element {
  const local = name.slice(name.indexOf(':') + 1);
  const isNil = Object.entries(attributes).some(([key, value]) => key.endsWith(':nil') && /^(true|1)$/.test(value));
  const key = (local === 'entry' ? attributes.key : undefined) ?? local;
  return { key, isItem: local === 'list-item', isNil, children: [], holdsOnlyItems: true, text: '' };
}

function valueOf({ isNil, children, holdsOnlyItems, text }: Element): unknown {
  if (isNil) return null;
  if (children.length === 0) return text;
  return holdsOnlyItems ? children.map(([, value]) => value) : collect(children);
}
