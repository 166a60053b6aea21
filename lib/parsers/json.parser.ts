import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { isDeeperThan } from '../http/records.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { JsonScanner } from './json-scanner.js';
import { isSurelyLight, type Scale } from './scale.js';

/** Parses `application/json` and every `+json` type. */
export class JSONParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = ['application/json', 'application/*+json'];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    return parseJson(decodeDocument(bytes, charsetOf(mediaType), 'JSON parse error - the body'), limits);
  }
}

/** `JSON.parse` can't be stopped once it has begun, so a long text, or one of many on a `scale`, is weighed first. */
export function parseJson(text: string, limits: Limits, scale?: Scale): unknown {
  if (scale || !isSurelyLight(text, limits)) {
    new JsonScanner(text, limits, scale).check();
    return JSON.parse(text);
  }
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (error) {
    new JsonScanner(text, limits).check();
    throw error;
  }
  // Each level takes two characters, so a short text can't be too deep.
  if (text.length > 2 * limits.depth && isDeeperThan(limits.depth, data)) throw exceeded('depth', limits);
  return data;
}
