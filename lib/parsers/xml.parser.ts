import { SaxesParser } from 'saxes';
import { DEFAULT_LIMITS, limitExceededError, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { groupEntries, isRecord } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { WeightBudget } from './weight-budget.js';
import { syntaxError } from './syntax-error.js';

const WEIGHTS = { element: 7, attribute: 7, newName: 16, keyOfNewKeySet: 7 };

/** An element whose end tag has not been read yet. */
interface Element {
  readonly key: string;
  readonly isListItem: boolean;
  readonly isNil: boolean;
  readonly children: [key: string, value: unknown][];
  hasOnlyListItems: boolean;
  text: string;
}

/**
 * Parses XML into objects, lists and strings. A form's fields then convert the strings to other types.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ parsers: [JSONParser, XMLParser] });
 * ```
 */
export class XMLParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = ['application/xml', 'text/xml', 'application/*+xml'];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    const charset = charsetOf(mediaType) ?? declaredEncoding(bytes);
    const data = readDocument(decodeDocument(bytes, charset, 'XML parse error - the body'), limits);
    return markSource(typeof data === 'string' && data.trim() === '' ? {} : data, 'xml');
  }
}

/** Detects the encoding from the first bytes or from the XML declaration. Returns undefined if neither gives one. */
function declaredEncoding(bytes: Buffer): string | undefined {
  if (bytes[0] === 0x3c && bytes[1] === 0) return 'utf-16le';
  if (bytes[0] === 0 && bytes[1] === 0x3c) return 'utf-16be';
  const declared = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString('latin1', 0, 256))?.[1];
  // .NET declares UTF-16 in documents that are then sent as UTF-8. The declaration was just read as single bytes, so
  // the document can't really be UTF-16 or UTF-32.
  return declared && /^utf-?(16|32)/i.test(declared) ? undefined : declared;
}

/** Returns the value of the root element. Throws a `ParseError` for malformed XML, a DOCTYPE or an exceeded limit. */
function readDocument(text: string, limits: Limits): unknown {
  const parser = new SaxesParser({ xmlns: false });
  // The XML declaration must come first, but leading white space is common and harmless, so it is skipped.
  const start = Math.max(0, text.search(/[^ \t\r\n]/));
  const fail = (problem: string): never => {
    throw syntaxError('XML', problem, text, Math.max(0, start + parser.position - 1));
  };
  const openElements: Element[] = [];
  const budget = new XmlWeightBudget(limits);
  let root: unknown;

  const addText = (chunk: string): void => {
    const element = openElements.at(-1);
    if (element) element.text += chunk;
  };
  // The position is stripped from the library's message, and so is any text after a colon, which quotes the body.
  parser.on('error', (error) => fail(error.message.replace(/^\d+:\d+: |: .*|\.$/gs, '')));
  parser.on('doctype', () => fail('a DOCTYPE is not allowed'));
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    if (openElements.length > limits.depth) throw limitExceededError('depth', limits);
    const element = createElement(name, attributes);
    budget.addNamed(element.key, WEIGHTS.element);
    openElements.push(element);
  });
  parser.on('attribute', ({ name }) => budget.addNamed(name, WEIGHTS.attribute));
  parser.on('closetag', () => {
    const element = openElements.pop() as Element;
    if (element.children.length > 0 && element.text.trim() !== '') fail('an element mixes text with elements');
    const value = valueOf(element);
    if (isRecord(value)) budget.addKeySet(Object.keys(value));
    const parent = openElements.at(-1);
    if (!parent) {
      root = value;
      return;
    }
    parent.children.push([element.key, value]);
    parent.hasOnlyListItems &&= element.isListItem;
  });
  parser.write(text.slice(start)).close();
  return root;
}

/** Charges extra for the first use of each name and of each sequence of keys, which V8 has to intern. */
class XmlWeightBudget extends WeightBudget {
  readonly #names = new Set<string>();
  readonly #keySets = new Set<string>();

  addNamed(name: string, weight: number): void {
    this.add(this.#names.has(name) ? weight : weight + WEIGHTS.newName);
    this.#names.add(name);
  }

  addKeySet(keys: readonly string[]): void {
    const keySet = keys.join();
    if (!this.#keySets.has(keySet)) this.add(keys.length * WEIGHTS.keyOfNewKeySet);
    this.#keySets.add(keySet);
  }
}

/** Follows the conventions of `XMLRenderer`: `<list-item>`, `<entry key="…">` and `xsi:nil`. Prefixes are dropped. */
function createElement(name: string, attributes: Record<string, string>): Element {
  const localName = name.slice(name.indexOf(':') + 1);
  const isNil = Object.entries(attributes).some(([key, value]) => key.endsWith(':nil') && /^(true|1)$/.test(value));
  const key = (localName === 'entry' ? attributes.key : undefined) ?? localName;
  return { key, isListItem: localName === 'list-item', isNil, children: [], hasOnlyListItems: true, text: '' };
}

function valueOf({ isNil, children, hasOnlyListItems, text }: Element): unknown {
  if (isNil) return null;
  if (children.length === 0) return text;
  return hasOnlyListItems ? children.map(([, value]) => value) : groupEntries(children);
}
