import type { Readable } from 'node:stream';
import { ParseError } from '../http/exceptions.js';
import type { Limits } from '../http/limits.js';
import type { RestRequest } from '../http/request.js';
import { Chunks } from './chunks.js';

export interface ParserContext {
  /** The whole `Content-Type`, with its parameters. */
  readonly mediaType?: string;
  readonly limits?: Limits;
  readonly request?: RestRequest;
  /** Aborted when the response has ended or the client has left: the time to release what the parser holds. */
  readonly signal?: AbortSignal;
}

/** Turns a body into data. Throw `ParseError` for a body that is malformed. */
export interface Parser {
  /** In lower case. `image/*` and `application/*+json` are patterns. */
  readonly mediaTypes: readonly string[];
  parse(stream: Readable, context?: ParserContext): unknown;
}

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

/** A `ParseError` that says where in the text the problem is. `problem` quotes none of it, since it may be a secret. */
export function syntaxError(format: string, problem: string, text: string, offset: number): ParseError {
  let [line, lineStart] = [1, 0];
  for (let index = 0; index < offset; index++) {
    const character = text[index];
    if (character !== '\n' && (character !== '\r' || text[index + 1] === '\n')) continue;
    line++;
    lineStart = index + 1;
  }
  return new ParseError(`${format} parse error - ${problem} at line ${line}, column ${offset - lineStart + 1}.`);
}
