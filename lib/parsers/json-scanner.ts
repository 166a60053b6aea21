import { exceeded, type Limits } from '../http/limits.js';
import { Scale } from './scale.js';
import { syntaxError } from './syntax-error.js';

const WEIGHTS = { value: 1, collection: 8, newText: 6, exponent: 7, newKey: 21, newNumberedKey: 16, numberedKeys: 24 };
// The engine looks a text up in a table of its own if it is no longer than this.
const SHORT_TEXT = 10;

const code = (character: string): number => character.charCodeAt(0);
const [QUOTE, BACKSLASH, COMMA, COLON] = [code('"'), code('\\'), code(','), code(':')];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [code('['), code(']'), code('{'), code('}')];
const [ZERO, NINE, POINT, MINUS, PLUS] = [code('0'), code('9'), code('.'), code('-'), code('+')];
const [SPACE, TAB, CR, LF, SMALL_E, CAPITAL_E] = [code(' '), code('\t'), code('\r'), code('\n'), code('e'), code('E')];
const WORDS = new Map(['true', 'false', 'null'].map((word) => [code(word), word]));
const ESCAPES = new Set(Array.from('"\\/bfnrt', code));
const UNICODE_ESCAPE = /\\u[0-9a-fA-F]{4}/y;

const isDigit = (character: number): boolean => character >= ZERO && character <= NINE;

/**
 * Reads JSON without building anything, and throws for the first thing wrong: the depth, the weight, or a fault of
 * syntax, whose place V8's own message often leaves out.
 */
export class JsonScanner {
  #offset = 0;
  /** What closes each open collection. */
  readonly #closers: number[] = [];
  /** For each open object, a hash of its keys so far. The engine makes a class for every run of keys that is new. */
  readonly #shapes: number[] = [];
  readonly #seen: Uint8Array;

  constructor(
    private readonly text: string,
    private readonly limits: Limits,
    private readonly scale = new Scale(limits),
  ) {
    this.#seen = new Uint8Array(text.length + 1);
  }

  check(): void {
    do {
      while (this.#opensCollection());
    } while (this.#findsNextItem());
    this.#peek();
    if (this.#offset < this.text.length) this.#fail('the end of the text');
  }

  /** Reads a whole value or, of a collection that has items, up to its first. */
  #opensCollection(): boolean {
    const first = this.#peek();
    if (first !== OPEN_LIST && first !== OPEN_OBJECT) {
      this.scale.add(first === QUOTE ? this.#readText() : this.#readLiteral(first));
      return false;
    }
    if (this.#closers.length >= this.limits.depth) throw exceeded('depth', this.limits);
    this.scale.add(WEIGHTS.collection);
    this.#offset++;
    const closer = first === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT;
    if (this.#take(closer)) return false;
    this.#closers.push(closer);
    if (closer === CLOSE_OBJECT) this.#readKey(0);
    return true;
  }

  #findsNextItem(): boolean {
    const closers = this.#closers;
    while (closers.length > 0) {
      const closer = closers[closers.length - 1] as number;
      if (this.#take(COMMA)) {
        if (closer === CLOSE_OBJECT) this.#readKey(this.#shapes.pop() as number);
        return true;
      }
      if (!this.#take(closer)) this.#fail(`"," or "${String.fromCharCode(closer)}"`);
      if (closers.pop() === CLOSE_OBJECT) this.#shapes.pop();
    }
    return false;
  }

  /** The lowest bit of a shape says whether it has a key like `"7"`, for which an object needs a second store. */
  #readKey(shape: number): void {
    if (this.#peek() !== QUOTE) this.#fail('a property name in double quotes');
    const start = this.#offset;
    this.#skipString();
    const isNumbered = isDigit(this.text.charCodeAt(start + 1));
    const hash = this.#hash(shape, start);
    if (isNumbered && (shape & 1) === 0) this.scale.add(WEIGHTS.numberedKeys);
    if (this.#isNew(hash)) this.scale.add(isNumbered ? WEIGHTS.newNumberedKey : WEIGHTS.newKey);
    this.#shapes.push((hash & ~1) | (shape & 1) | Number(isNumbered));
    if (!this.#take(COLON)) this.#fail('":"');
  }

  #readText(): number {
    const start = this.#offset;
    this.#skipString();
    const isShort = this.#offset - start <= SHORT_TEXT + 2;
    return isShort && this.#isNew(this.#hash(-1, start)) ? WEIGHTS.newText : WEIGHTS.value;
  }

  #hash(seed: number, start: number): number {
    let hash = seed ^ 0x811c9dc5;
    for (let index = start; index < this.#offset; index++) {
      hash = Math.imul(hash ^ this.text.charCodeAt(index), 0x01000193);
    }
    return (hash ^ (hash >>> 15)) & 0x3fffffff;
  }

  /** Two hashes may share a place, which only makes a body a little lighter. */
  #isNew(hash: number): boolean {
    const place = hash % this.#seen.length;
    if (this.#seen[place] === 1) return false;
    this.#seen[place] = 1;
    return true;
  }

  #skipString(): void {
    const { text } = this;
    let offset = this.#offset + 1;
    for (let character; (character = text.charCodeAt(offset)) !== QUOTE;) {
      if (character === BACKSLASH) offset += this.#lengthOfEscape(offset);
      else if (character >= SPACE) offset++;
      else this.#fail('the end of the string', offset);
    }
    this.#offset = offset + 1;
  }

  #lengthOfEscape(offset: number): number {
    if (ESCAPES.has(this.text.charCodeAt(offset + 1))) return 2;
    UNICODE_ESCAPE.lastIndex = offset;
    return UNICODE_ESCAPE.test(this.text) ? 6 : this.#fail('a valid escape', offset);
  }

  #readLiteral(first: number): number {
    const { text } = this;
    const start = first === MINUS ? this.#offset + 1 : this.#offset;
    if (!isDigit(text.charCodeAt(start))) {
      const word = WORDS.get(first);
      if (word === undefined || !text.startsWith(word, start)) this.#fail('a value');
      this.#offset += word.length;
      return WEIGHTS.value;
    }
    let end = text.charCodeAt(start) === ZERO ? start + 1 : this.#afterDigits(start, start);
    if (text.charCodeAt(end) === POINT) end = this.#afterDigits(end + 1, end);
    this.#offset = end;
    if (text.charCodeAt(end) !== SMALL_E && text.charCodeAt(end) !== CAPITAL_E) return WEIGHTS.value;
    const sign = text.charCodeAt(end + 1);
    this.#offset = this.#afterDigits(sign === PLUS || sign === MINUS ? end + 2 : end + 1, end);
    return WEIGHTS.exponent;
  }

  #afterDigits(start: number, ifNone: number): number {
    let end = start;
    while (isDigit(this.text.charCodeAt(end))) end++;
    return end === start ? ifNone : end;
  }

  /** The next character that is not white space, or NaN. */
  #peek(): number {
    let character = this.text.charCodeAt(this.#offset);
    while (character === SPACE || character === LF || character === CR || character === TAB) {
      character = this.text.charCodeAt(++this.#offset);
    }
    return character;
  }

  #take(character: number): boolean {
    if (this.#peek() !== character) return false;
    this.#offset++;
    return true;
  }

  #fail(expected: string, offset = this.#offset): never {
    const problem = `expected ${expected} but found ${describe(this.text.codePointAt(offset))}`;
    throw syntaxError('JSON', problem, this.text, offset);
  }
}

/** Names only JSON's own punctuation, quotation marks and what can't be seen. Anything else may start a secret. */
function describe(point: number | undefined): string {
  if (point === undefined) return 'the end of the text';
  const character = String.fromCodePoint(point);
  if (/[\p{C}\p{Z}]/u.test(character)) return `U+${point.toString(16).toUpperCase().padStart(4, '0')}`;
  return /[[\]{},:\\\p{Quotation_Mark}]/u.test(character) ? `'${character}'` : 'other text';
}
