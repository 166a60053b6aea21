import type { WeightBudget } from './weight-budget.js';

// These weights count towards `limits.weight`. A property is an anchor or a tag.
const WEIGHTS = { node: 3, collection: 3, property: 6, document: 30 };
/** The highest weight that one indicator can have: the `:` in `[:]` creates a mapping, a key and a value. */
const MAX_INDICATOR_WEIGHT = 3 * WEIGHTS.node + WEIGHTS.collection;

const NOT_SPACE = /[^ \t]|$/g;
const END_OF_LINE = /\n|$/g;
const END_OF_NAME = /[ \t\n,[\]{}]|$/g;
const END_OF_PLAIN = /:(?=[ \t\n]|$)|[ \t]#|\n|$/g;
const END_OF_PLAIN_IN_FLOW = /:(?=[ \t\n,[\]{}]|$)|[ \t\n]#|[,[\]{}]|$/g;
const INDICATOR = /[-?:,[{&!]/g;
const DOCUMENT_MARKER = /(?:---|\.\.\.)(?![^ \t\n])/y;

/**
 * Charges the weight of a YAML text to a budget before js-yaml parses it. js-yaml can't be interrupted, and it
 * allocates about 100 bytes for every node of a document before it builds the first value.
 *
 * The terms are those of the YAML specification. An indicator is a character with a structural meaning, such as `-`,
 * `:` or `[`. Block style nests by indentation, and flow style nests by brackets. A plain scalar has no quotes.
 *
 * This class implements only enough of the grammar to tell indicators from text. It may misread whatever follows a
 * syntax error, which is harmless because js-yaml stops there. Where it can't be sure, it charges for every character
 * that could be an indicator.
 */
export class YamlWeigher {
  #offset = 0;
  #lineStart = 0;
  /** The column of the key or indicator that the next node belongs to, or -1 at the top level. */
  #parentColumn = -1;
  /** The column where the current node began, including its anchor and tag. The node may turn out to be a key. */
  #nodeColumn: number | undefined;
  /** Whether a node has just ended. In flow style, a `:` is then an indicator even if no space follows it. */
  #isAfterNode = false;
  /**
   * How many times js-yaml reads the open flow collection. After an anchor or a tag it backtracks and reads it twice.
   */
  #passes = 1;
  /** For each open flow collection, whether it is a mapping. */
  readonly #openFlows: boolean[] = [];

  /** The line endings of `text` must already be normalized to LF. */
  constructor(
    private readonly text: string,
    private readonly budget: WeightBudget,
  ) {}

  /** Scans the whole text. Throws a `ParseError` as soon as the budget is exceeded. */
  weigh(): void {
    while (this.#skipTo(NOT_SPACE) < this.text.length) {
      const first = this.text.charAt(this.#offset);
      if (first === '\n') this.#startLine(this.#offset + 1);
      else if (first === '#') this.#skipTo(END_OF_LINE);
      else if (first === '\ufeff' || this.text.startsWith('!<', this.#offset)) this.#weighRestAsWorstCase();
      else if (this.#openFlows.length > 0) this.#readInFlow(first);
      else this.#readInBlock(first);
    }
  }

  #readInBlock(first: string): void {
    const column = this.#offset - this.#lineStart;
    DOCUMENT_MARKER.lastIndex = this.#offset;
    if (column === 0 && (first === '%' || DOCUMENT_MARKER.test(this.text))) {
      this.budget.add(WEIGHTS.document);
      this.#parentColumn = -1;
      this.#offset = first === '%' ? this.#skipTo(END_OF_LINE) : this.#offset + 3;
    } else if ('-?:'.includes(first) && this.#isFollowedBy(' \t\n')) {
      const parentColumn = this.#nodeColumn ?? column;
      this.budget.add(
        (first === '-' ? 1 : 2) * WEIGHTS.node + (parentColumn > this.#parentColumn ? WEIGHTS.collection : 0),
      );
      this.#parentColumn = parentColumn;
      this.#passes = 1;
      this.#nodeColumn = undefined;
      this.#offset++;
    } else {
      this.#nodeColumn ??= column;
      if (first === '&' || first === '!') this.#passes = 2;
      if (this.#tryReadToken(first)) return;
      const isPlainScalar = first !== '|' && first !== '>';
      const end = this.#skipTo(isPlainScalar ? END_OF_PLAIN : END_OF_LINE);
      if (this.text[end] === '\n') this.#skipIndentedLines();
    }
  }

  #readInFlow(first: string): void {
    const isInMapping = this.#openFlows.at(-1) === true;
    const isPair =
      first === ':'
        ? this.#isAfterNode || this.#isFollowedBy(' \t\n,[]{}')
        : first === '?' && this.#isFollowedBy(' \t\n');
    if (isPair || first === ',') {
      if (!isPair) this.#addInFlow((isInMapping ? 2 : 1) * WEIGHTS.node);
      else if (!isInMapping) this.#addInFlow(MAX_INDICATOR_WEIGHT - WEIGHTS.node);
      this.#isAfterNode = false;
      this.#offset++;
    } else if (first === ']' || first === '}') {
      this.#openFlows.pop();
      this.#isAfterNode = true;
      this.#offset++;
    } else if (!this.#tryReadToken(first)) {
      this.#skipTo(END_OF_PLAIN_IN_FLOW);
      this.#isAfterNode = true;
    }
  }

  /**
   * Reads a token that means the same in block and flow style: an opening bracket, a quoted scalar, an anchor, a tag or
   * an alias. Returns false if the next token is none of these.
   */
  #tryReadToken(first: string): boolean {
    if (first === '[' || first === '{') {
      this.#openFlows.push(first === '{');
      this.#addInFlow(WEIGHTS.collection + (first === '{' ? 2 : 1) * WEIGHTS.node);
      this.#offset++;
    } else if (first === '"' || first === "'") {
      this.#skipQuoted(first);
    } else if (first === '&' || first === '!' || first === '*') {
      if (first !== '*') this.budget.add(WEIGHTS.property);
      this.#skipTo(END_OF_NAME);
    } else {
      return false;
    }
    this.#isAfterNode = '"\'*'.includes(first);
    return true;
  }

  #addInFlow(weight: number): void {
    this.budget.add(weight * this.#passes);
  }

  /** Skips a quoted scalar. `'it''s'` is read as two adjacent scalars, which does not change the weight. */
  #skipQuoted(quote: string): void {
    const { text } = this;
    let offset = this.#offset + 1;
    while (offset < text.length && text[offset] !== quote) offset += quote === '"' && text[offset] === '\\' ? 2 : 1;
    this.#offset = Math.min(offset + 1, text.length);
  }

  /**
   * Skips the rest of a multi-line scalar, which continues while lines are indented more than its parent. Indentation
   * does not end a top-level scalar, so the rest of the text is then charged as the worst case.
   */
  #skipIndentedLines(): void {
    if (this.#parentColumn === -1) return this.#weighRestAsWorstCase();
    const { text } = this;
    while (this.#offset < text.length) {
      this.#startLine(this.#offset + 1);
      while (text[this.#offset] === ' ') this.#offset++;
      const indent = this.#offset - this.#lineStart;
      if (indent <= this.#parentColumn && text[this.#skipTo(NOT_SPACE)] !== '\n') return;
      this.#skipTo(END_OF_LINE);
    }
  }

  /** Charges the highest weight for every remaining character that could be an indicator. */
  #weighRestAsWorstCase(): void {
    for (; this.#skipTo(INDICATOR) < this.text.length; this.#offset++) this.budget.add(MAX_INDICATOR_WEIGHT);
  }

  #startLine(offset: number): void {
    this.#offset = this.#lineStart = offset;
    if (this.#openFlows.length === 0) this.#nodeColumn = undefined;
  }

  #isFollowedBy(characters: string): boolean {
    return characters.includes(this.text[this.#offset + 1] ?? '\n');
  }

  /** Moves to the next match of `pattern`, or to the end of the text, and returns the new offset. */
  #skipTo(pattern: RegExp): number {
    pattern.lastIndex = this.#offset;
    this.#offset = pattern.exec(this.text)?.index ?? this.text.length;
    return this.#offset;
  }
}
