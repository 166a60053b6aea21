import { limitExceededError, type Limits } from '../http/limits.js';
import { WeightBudget } from './weight-budget.js';
import { syntaxError } from './syntax-error.js';

// These weights count towards `limits.weight`. A key is "new" unless an earlier object began with the same sequence of
// keys, because V8 creates a hidden class for each new sequence. A numeric key is one that starts with a digit.
const WEIGHTS = {
  value: 1,
  collection: 8,
  newShortString: 6,
  exponent: 7,
  newKey: 21,
  newNumericKey: 16,
  objectWithNumericKeys: 24,
};
// V8 interns parsed strings of up to this length, which is costly the first time that it sees each one.
const MAX_INTERNED_LENGTH = 10;

const code = (character: string): number => character.charCodeAt(0);
const QUOTE = code('"');
const BACKSLASH = code('\\');
const COMMA = code(',');
const COLON = code(':');
const OPEN_LIST = code('[');
const CLOSE_LIST = code(']');
const OPEN_OBJECT = code('{');
const CLOSE_OBJECT = code('}');
const ZERO = code('0');
const NINE = code('9');
const POINT = code('.');
const MINUS = code('-');
const PLUS = code('+');
const SMALL_E = code('e');
const CAPITAL_E = code('E');
const SPACE = code(' ');
const TAB = code('\t');
const CR = code('\r');
const LF = code('\n');
const KEYWORDS = new Map(['true', 'false', 'null'].map((word) => [code(word), word]));
const ESCAPES = new Set(Array.from('"\\/bfnrt', code));
const UNICODE_ESCAPE = /\\u[0-9a-fA-F]{4}/y;

const isDigit = (character: number): boolean => character >= ZERO && character <= NINE;

/**
 * Checks a JSON text without building its values. `check` throws a `ParseError` for the first problem: too much
 * nesting, too much weight, or a syntax error. Syntax errors include the line and column, which V8's own messages often
 * omit.
 */
export class JsonScanner {
  #offset = 0;
  /** The closing bracket of each open list or object, outermost first. */
  readonly #closers: number[] = [];
  /**
   * For each open object, a hash of the keys read so far. The lowest bit records whether one of them was numeric, such
   * as `"7"`, because V8 allocates a separate store for an object's numeric keys.
   */
  readonly #keyHashes: number[] = [];
  /** A hash set of the key sequences and short strings seen so far, with one byte per bucket. */
  readonly #seenHashes: Uint8Array;

  constructor(
    private readonly text: string,
    private readonly limits: Limits,
    private readonly budget = new WeightBudget(limits),
  ) {
    this.#seenHashes = new Uint8Array(text.length + 1);
  }

  check(): void {
    do {
      while (this.#enterValue());
    } while (this.#advanceToNextItem());
    this.#peek();
    if (this.#offset < this.text.length) this.#fail('the end of the text');
  }

  /**
   * Reads a scalar or an empty collection and returns false. For a collection that has items, it stops before the first
   * value and returns true.
   */
  #enterValue(): boolean {
    const first = this.#peek();
    if (first !== OPEN_LIST && first !== OPEN_OBJECT) {
      this.budget.add(first === QUOTE ? this.#readString() : this.#readLiteral(first));
      return false;
    }
    if (this.#closers.length >= this.limits.depth) throw limitExceededError('depth', this.limits);
    this.budget.add(WEIGHTS.collection);
    this.#offset++;
    const closer = first === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT;
    if (this.#consume(closer)) return false;
    this.#closers.push(closer);
    if (closer === CLOSE_OBJECT) this.#readKey(0);
    return true;
  }

  /** Skips closing brackets up to the next value. Returns false once the outermost collection has been closed. */
  #advanceToNextItem(): boolean {
    const closers = this.#closers;
    for (let closer = closers.at(-1); closer !== undefined; closer = closers.at(-1)) {
      if (this.#consume(COMMA)) {
        if (closer === CLOSE_OBJECT) this.#readKey(this.#keyHashes.pop() ?? 0);
        return true;
      }
      if (!this.#consume(closer)) this.#fail(`"," or "${String.fromCharCode(closer)}"`);
      if (closers.pop() === CLOSE_OBJECT) this.#keyHashes.pop();
    }
    return false;
  }

  /** Reads a key and its colon. `previousKeys` is the object's entry from `#keyHashes`, or 0 for its first key. */
  #readKey(previousKeys: number): void {
    if (this.#peek() !== QUOTE) this.#fail('a property name in double quotes');
    const start = this.#offset;
    this.#skipString();
    const isNumeric = isDigit(this.text.charCodeAt(start + 1));
    const hash = this.#hash(previousKeys, start);
    if (isNumeric && (previousKeys & 1) === 0) this.budget.add(WEIGHTS.objectWithNumericKeys);
    if (this.#isNew(hash)) this.budget.add(isNumeric ? WEIGHTS.newNumericKey : WEIGHTS.newKey);
    this.#keyHashes.push((hash & ~1) | (previousKeys & 1) | Number(isNumeric));
    if (!this.#consume(COLON)) this.#fail('":"');
  }

  /** Reads a string value and returns its weight. */
  #readString(): number {
    const start = this.#offset;
    this.#skipString();
    const isShort = this.#offset - start <= MAX_INTERNED_LENGTH + 2;
    return isShort && this.#isNew(this.#hash(-1, start)) ? WEIGHTS.newShortString : WEIGHTS.value;
  }

  /** Hashes the text from `start` to the current offset with FNV-1a. */
  #hash(seed: number, start: number): number {
    let hash = seed ^ 0x811c9dc5;
    for (let index = start; index < this.#offset; index++) {
      hash = Math.imul(hash ^ this.text.charCodeAt(index), 0x01000193);
    }
    return (hash ^ (hash >>> 15)) & 0x3fffffff;
  }

  /** Records a hash and returns whether it is new. A collision only underestimates the weight slightly. */
  #isNew(hash: number): boolean {
    const bucket = hash % this.#seenHashes.length;
    if (this.#seenHashes[bucket] === 1) return false;
    this.#seenHashes[bucket] = 1;
    return true;
  }

  #skipString(): void {
    const { text } = this;
    let offset = this.#offset + 1;
    for (let character = text.charCodeAt(offset); character !== QUOTE; character = text.charCodeAt(offset)) {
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

  /** Reads a number, `true`, `false` or `null`, and returns its weight. */
  #readLiteral(first: number): number {
    const { text } = this;
    const start = first === MINUS ? this.#offset + 1 : this.#offset;
    if (!isDigit(text.charCodeAt(start))) {
      const word = KEYWORDS.get(first);
      if (word === undefined || !text.startsWith(word, start)) this.#fail('a value');
      this.#offset += word.length;
      return WEIGHTS.value;
    }
    let end = text.charCodeAt(start) === ZERO ? start + 1 : this.#skipDigits(start, start);
    if (text.charCodeAt(end) === POINT) end = this.#skipDigits(end + 1, end);
    this.#offset = end;
    if (text.charCodeAt(end) !== SMALL_E && text.charCodeAt(end) !== CAPITAL_E) return WEIGHTS.value;
    const sign = text.charCodeAt(end + 1);
    this.#offset = this.#skipDigits(sign === PLUS || sign === MINUS ? end + 2 : end + 1, end);
    return WEIGHTS.exponent;
  }

  /** Returns the offset after the digits that begin at `start`, or `fallback` if there are none. */
  #skipDigits(start: number, fallback: number): number {
    let end = start;
    while (isDigit(this.text.charCodeAt(end))) end++;
    return end === start ? fallback : end;
  }

  /** Skips white space and returns the code of the next character, or NaN at the end of the text. */
  #peek(): number {
    let character = this.text.charCodeAt(this.#offset);
    while (character === SPACE || character === LF || character === CR || character === TAB) {
      character = this.text.charCodeAt(++this.#offset);
    }
    return character;
  }

  /** Skips the next character if it is the expected one, and returns whether it was. */
  #consume(character: number): boolean {
    if (this.#peek() !== character) return false;
    this.#offset++;
    return true;
  }

  #fail(expected: string, offset = this.#offset): never {
    const problem = `expected ${expected} but found ${describeCharacter(this.text.codePointAt(offset))}`;
    throw syntaxError('JSON', problem, this.text, offset);
  }
}

/**
 * Describes an unexpected character for an error message. Only JSON punctuation, quotation marks and invisible
 * characters are shown, because any other character could be the start of a secret.
 */
function describeCharacter(codePoint: number | undefined): string {
  if (codePoint === undefined) return 'the end of the text';
  const character = String.fromCodePoint(codePoint);
  if (/[\p{C}\p{Z}]/u.test(character)) return `U+${codePoint.toString(16).toUpperCase().padStart(4, '0')}`;
  return /[[\]{},:\\\p{Quotation_Mark}]/u.test(character) ? `'${character}'` : 'other text';
}
