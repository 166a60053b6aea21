import type { Readable } from 'node:stream';
import type { Parser, ParserContext } from '../http/parser.js';
import { Chunks } from './chunks.js';

/** The base class of parsers that read the whole body into memory before they parse it. */
export abstract class BufferedParser implements Parser {
  abstract readonly mediaTypes: readonly string[];

  /** @internal */
  abstract parseBytes(bytes: Buffer, context: ParserContext): unknown;

  async parse(stream: Readable, context: ParserContext = {}): Promise<unknown> {
    return this.parseBytes(await Chunks.gather(stream), context);
  }
}

/**
 * Whether a body that is already in memory can be passed straight to `parseBytes`, without a stream. Returns false if a
 * subclass overrides `parse`, because the override must run.
 */
export function canParseBytes(parser: Parser): parser is BufferedParser {
  return parser.parse === BufferedParser.prototype.parse;
}
