import type { Readable } from 'node:stream';
import type { Parser, ParserContext } from '../http/parser.js';
import { Chunks } from './chunks.js';

/** A parser that needs the whole body at once. */
export abstract class BufferedParser implements Parser {
  abstract readonly mediaTypes: readonly string[];

  /** @internal */
  abstract parseBytes(bytes: Buffer, context: ParserContext): unknown;

  async parse(stream: Readable, context: ParserContext = {}): Promise<unknown> {
    return this.parseBytes(await Chunks.gather(stream), context);
  }
}

/** Whether bytes that are already in memory can skip the stream. A subclass's own `parse` must still run. */
export function takesBytes(parser: Parser): parser is BufferedParser {
  return parser.parse === BufferedParser.prototype.parse;
}
