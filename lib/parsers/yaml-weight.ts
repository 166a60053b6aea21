import type { Scale } from './scale.js';

const WEIGHTS = { node: 3, collection: 3, property: 6, document: 30 };
/** The most that one indicator can stand for: the `:` of `[:]` is a mapping, a key and a value. */
const HEAVIEST = 3 * WEIGHTS.node + WEIGHTS.collection;

const NOT_SPACE = /[^ \t]|$/g;
const END_OF_LINE = /\n|$/g;
const END_OF_NAME = /[ \t\n,[\]{}]|$/g;
const END_OF_PLAIN = /:(?=[ \t\n]|$)|[ \t]#|\n|$/g;
const END_OF_PLAIN_IN_FLOW = /:(?=[ \t\n,[\]{}]|$)|[ \t\n]#|[,[\]{}]|$/g;
const INDICATOR = /[-?:,[{&!]/g;
const DOCUMENT_MARKER = /(?:---|\.\.\.)(?![^ \t\n])/y;

/**
 * Weighs a YAML text before the library reads it. The library holds a hundred bytes for each node of a document
 * before it builds the first, and can't be stopped half way.
 *
 * This follows only as much of the grammar as tells an indicator from text. It may make anything of what comes after
 * a fault, since the library stops there. Where it can't be sure, it counts all that could be an indicator.
 */
export class YamlWeigher {
  #offset = 0;
  #lineStart = 0;
  /** The column of the key or the indicator that the next node belongs to. */
  #parent = -1;
  /** The column where the node being read began, with its anchor and tag. It may turn out to be a key. */
  #nodeColumn: number | undefined;
  #isAfterNode = false;
  /** How often the library reads the open flow collection. After an anchor or a tag, it backs up. */
  #readings = 1;
  /** For each open flow collection, whether it is a mapping. */
  readonly #flows: boolean[] = [];

  /** Every line of `text` ends in LF alone. */
  constructor(
    private readonly text: string,
    private readonly scale: Scale,
  ) {}

  weigh(): void {
    while (this.#skipTo(NOT_SPACE) < this.text.length) {
      const first = this.text[this.#offset] as string;
      if (first === '\n') this.#startLine(this.#offset + 1);
      else if (first === '#') this.#skipTo(END_OF_LINE);
      else if (first === '\ufeff' || this.text.startsWith('!<', this.#offset)) this.#weighRestBlindly();
      else if (this.#flows.length > 0) this.#readInFlow(first);
      else this.#readInBlock(first);
    }
  }

  #readInBlock(first: string): void {
    const column = this.#offset - this.#lineStart;
    DOCUMENT_MARKER.lastIndex = this.#offset;
    if (column === 0 && (first === '%' || DOCUMENT_MARKER.test(this.text))) {
      this.scale.add(WEIGHTS.document);
      this.#parent = -1;
      this.#offset = first === '%' ? this.#skipTo(END_OF_LINE) : this.#offset + 3;
    } else if ('-?:'.includes(first) && this.#isFollowedBy(' \t\n')) {
      const parent = this.#nodeColumn ?? column;
      this.scale.add((first === '-' ? 1 : 2) * WEIGHTS.node + (parent > this.#parent ? WEIGHTS.collection : 0));
      this.#parent = parent;
      this.#readings = 1;
      this.#nodeColumn = undefined;
      this.#offset++;
    } else {
      this.#nodeColumn ??= column;
      if (first === '&' || first === '!') this.#readings = 2;
      if (this.#readsNode(first)) return;
      const canAutocommit = first !== '|' && first !== '>';
      if (this.text[this.#skipTo(canAutocommit ? END_OF_PLAIN : END_OF_LINE)] === '\n') this.#skipIndentedLines();
    }
  }

  #readInFlow(first: string): void {
    const isInMapping = this.#flows.at(-1) === true;
    const isPair =
      first === ':'
        ? this.#isAfterNode || this.#isFollowedBy(' \t\n,[]{}')
        : first === '?' && this.#isFollowedBy(' \t\n');
    if (isPair || first === ',') {
      if (!isPair) this.#addInFlow((isInMapping ? 2 : 1) * WEIGHTS.node);
      else if (!isInMapping) this.#addInFlow(HEAVIEST - WEIGHTS.node);
      this.#isAfterNode = false;
      this.#offset++;
    } else if (first === ']' || first === '}') {
      this.#flows.pop();
      this.#isAfterNode = true;
      this.#offset++;
    } else if (!this.#readsNode(first)) {
      this.#skipTo(END_OF_PLAIN_IN_FLOW);
      this.#isAfterNode = true;
    }
  }

  /** Reads what means the same in a block and in a flow, if that is what comes next. */
  #readsNode(first: string): boolean {
    if (first === '[' || first === '{') {
      this.#flows.push(first === '{');
      this.#addInFlow(WEIGHTS.collection + (first === '{' ? 2 : 1) * WEIGHTS.node);
      this.#offset++;
    } else if (first === '"' || first === "'") {
      this.#skipQuoted(first);
    } else if (first === '&' || first === '!' || first === '*') {
      if (first !== '*') this.scale.add(WEIGHTS.property);
      this.#skipTo(END_OF_NAME);
    } else {
      return false;
    }
    this.#isAfterNode = '"\'*'.includes(first);
    return true;
  }

  #addInFlow(weight: number): void {
    this.scale.add(weight * this.#readings);
  }

  /** `'it''s'` passes for two texts, which weigh no more than one. */
  #skipQuoted(quote: string): void {
    const { text } = this;
    let offset = this.#offset + 1;
    while (offset < text.length && text[offset] !== quote) offset += quote === '"' && text[offset] === '\\' ? 2 : 1;
    this.#offset = Math.min(offset + 1, text.length);
  }

  /** A scalar goes on for as long as lines are indented more than its parent. One that has none goes on anyhow. */
  #skipIndentedLines(): void {
    if (this.#parent === -1) return this.#weighRestBlindly();
    const { text } = this;
    while (this.#offset < text.length) {
      this.#startLine(this.#offset + 1);
      while (text[this.#offset] === ' ') this.#offset++;
      const indent = this.#offset - this.#lineStart;
      if (indent <= this.#parent && text[this.#skipTo(NOT_SPACE)] !== '\n') return;
      this.#skipTo(END_OF_LINE);
    }
  }

  #weighRestBlindly(): void {
    for (; this.#skipTo(INDICATOR) < this.text.length; this.#offset++) this.scale.add(HEAVIEST);
  }

  #startLine(offset: number): void {
    this.#offset = this.#lineStart = offset;
    if (this.#flows.length === 0) this.#nodeColumn = undefined;
  }

  #isFollowedBy(characters: string): boolean {
    return characters.includes(this.text[this.#offset + 1] ?? '\n');
  }

  #skipTo(pattern: RegExp): number {
    pattern.lastIndex = this.#offset;
    return (this.#offset = pattern.exec(this.text)?.index ?? this.text.length);
  }
}
