import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, Parser, type CST, type ParsedNode } from 'yaml';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import { setOwn, type Data } from '../http/records.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { BufferedParser, syntaxError, type ParserContext } from './parser.js';

// The library's own check for duplicate keys takes quadratic time, so `Expansion` makes it.
const CORE_SCHEMA = { schema: 'core', merge: false, resolveKnownTags: false, uniqueKeys: false } as const;

/** Parses one YAML 1.2 document with the core schema. */
export class YAMLParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = [
    'application/yaml',
    'application/x-yaml',
    'text/yaml',
    'application/*+yaml',
  ];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    const decoded = decodeDocument(bytes, charsetOf(mediaType), 'YAML parse error - the body');
    const text = decoded.replace(/\r\n?/g, '\n');
    let content: ParsedNode | undefined;
    for (const { contents, errors, warnings, range } of new Composer(CORE_SCHEMA).compose(tokens(text, limits), true)) {
      const fault = errors[0] ?? warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
      if (fault) throw faultAt(text, fault.pos[0], fault.message);
      if (!contents || (isScalar(contents) && contents.source === '' && contents.value === null)) continue;
      if (content) throw syntaxError('YAML', 'a second document starts', text, range[0]);
      content = contents;
    }
    return content ? new Expansion(text, limits).toData(content, 0) : {};
  }
}

/** Text copied from a web page can hold a space that YAML does not take for one, and that nobody can see. */
function faultAt(text: string, offset: number, problem: string): Error {
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  const hint = line.includes('\u00a0') ? ' (the line has a no-break space, U+00A0)' : '';
  return syntaxError('YAML', problem + hint, text, offset);
}

/** Stops at the first stray token or runaway nesting, before the recursive composer meets it. */
function* tokens(text: string, limits: Limits): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === 'error') throw faultAt(text, token.offset, token.message);
      yield token;
    }
    // Besides the collections, the stack holds the document and a scalar.
    if (parser.stack.length > limits.depth + 2) throw exceeded('depth', limits);
  }
  yield* parser.end();
}

/** Turns nodes into data, counting what aliases add against the limit on the body's size. */
class Expansion {
  readonly #anchors = new Map<string, ParsedNode>();
  readonly #targets = new Map<ParsedNode, ParsedNode | undefined>();
  #size = 0;

  constructor(
    private readonly text: string,
    private readonly limits: Limits,
  ) {}

  toData(node: ParsedNode | null, depth: number, isCopy = false): unknown {
    if (node === null) return null;
    if (isAlias(node)) {
      if (!isCopy) this.#targets.set(node, this.#anchors.get(node.source));
      const target = this.#targets.get(node) ?? this.#fail(`the alias *${node.source} has no anchor`, node);
      this.#size += target.range[1] - target.range[0] + 1;
      if (this.text.length + this.#size > this.limits.bodyBytes) {
        this.#fail(`aliases expand past the bodyBytes limit of ${this.limits.bodyBytes} bytes`, node);
      }
      return this.toData(target, depth, true);
    }
    if (node.anchor && !isCopy) this.#anchors.set(node.anchor, node);
    if (isScalar(node)) return node.value;
    if (depth >= this.limits.depth) throw exceeded('depth', this.limits);
    if (isSeq(node)) return node.items.map((item) => this.toData(item, depth + 1, isCopy));

    const record: Data = {};
    for (const pair of isMap(node) ? node.items : []) {
      const key = this.toData(pair.key, depth + 1, isCopy);
      if (typeof key === 'object' && key !== null) this.#fail('a key must be a scalar', pair.key);
      const name = isScalar(pair.key) ? pair.key.source : String(key as string | number | boolean | null);
      if (Object.hasOwn(record, name)) this.#fail(`the key "${name}" is repeated`, pair.key);
      setOwn(record, name, this.toData(pair.value, depth + 1, isCopy));
    }
    return record;
  }

  #fail(problem: string, node: ParsedNode): never {
    throw syntaxError('YAML', problem, this.text, node.range[0]);
  }
}
