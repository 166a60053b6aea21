import { DEFAULT_LIMITS, exceeded } from '../http/limits.js';
import { isDeeperThan } from '../http/records.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { findJsonFault } from './json-fault.js';
import { BufferedParser, syntaxError, type ParserContext } from './parser.js';

/** Parses `application/json` and every `+json` type. */
export class JSONParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = ['application/json', 'application/*+json'];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    const text = decodeDocument(bytes, charsetOf(mediaType), 'JSON parse error - the body');
    let data: unknown;
    try {
      data = JSON.parse(text);
    } catch {
      const { problem, offset } = findJsonFault(text);
      throw syntaxError('JSON', problem, text, offset);
    }
    // Each level takes two characters, so a short text can't be too deep.
    if (text.length > 2 * limits.depth && isDeeperThan(limits.depth, data)) throw exceeded('depth', limits);
    return data;
  }
}
