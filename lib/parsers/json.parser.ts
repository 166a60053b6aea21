import { DEFAULT_LIMITS, limitExceededError, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { isDeeperThan } from '../http/records.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { JsonScanner } from './json-scanner.js';
import { canSkipWeighing, type WeightBudget } from './weight-budget.js';

/**
 * Parses `application/json` and every `+json` type.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ parsers: [JSONParser] }); // A body in any other format gets a 415.
 * ```
 */
export class JSONParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = ['application/json', 'application/*+json'];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    return parseJson(decodeDocument(bytes, charsetOf(mediaType), 'JSON parse error - the body'), limits);
  }
}

/**
 * Parses JSON within the depth and weight limits, and throws a `ParseError` if it is malformed or exceeds them.
 *
 * `JSON.parse` can't be interrupted, so a long text is scanned first. Pass `sharedBudget` when one body contains
 * several JSON texts. Each of them is then scanned, however short it is, and their weights are added up.
 */
export function parseJson(text: string, limits: Limits, sharedBudget?: WeightBudget): unknown {
  if (sharedBudget || !canSkipWeighing(text, limits)) {
    new JsonScanner(text, limits, sharedBudget).check();
    return JSON.parse(text);
  }
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (error) {
    // The scanner finds the same syntax error, and throws it with a line and a column.
    new JsonScanner(text, limits).check();
    throw error;
  }
  // Each level of nesting takes two brackets, so a short text can't be too deep.
  if (text.length > 2 * limits.depth && isDeeperThan(limits.depth, data)) throw limitExceededError('depth', limits);
  return data;
}
