import { checkKeyDepth } from '../http/key-path.js';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import { collect, type Data } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { charsetOf, decodeDocument, decodeText, findByteOrderMark } from './decoding.js';
import { BufferedParser, type ParserContext } from './parser.js';

export const FORM_MEDIA_TYPE = 'application/x-www-form-urlencoded';

/** Parses an HTML form. Values are text; a repeated key holds a list. */
export class FormParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = [FORM_MEDIA_TYPE];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): Data {
    const subject = 'Form parse error - the body';
    const isMarked = findByteOrderMark(bytes) !== undefined;
    const content = isMarked ? Buffer.from(decodeDocument(bytes, undefined, subject)) : bytes;
    const charset = isMarked ? undefined : charsetOf(mediaType);
    return markSource(collect(readPairs(content.toString('latin1'), charset, limits, subject)), 'form');
  }
}

/** Unlike `new URLSearchParams(query)`, refuses escapes that are not UTF-8. */
export function parseQuery(query: string, limits: Limits): URLSearchParams {
  return markSource(new URLSearchParams(readPairs(query, undefined, limits, 'The query string')), 'query');
}

/** `octets` has one character for each byte. */
function readPairs(octets: string, charset: string | undefined, limits: Limits, subject: string): [string, string][] {
  const decode = (part: string): string =>
    /[%+\x80-\xff]/.test(part) || charset ? decodeText(unescape(part.replaceAll('+', ' ')), charset, subject) : part;

  const pairs: [string, string][] = [];
  for (const [pair] of octets.matchAll(/[^&]+/g)) {
    if (pairs.length === limits.formFields) throw exceeded('formFields', limits);
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const key = decode(pair.slice(0, equals));
    checkKeyDepth(key, limits);
    pairs.push([key, decode(pair.slice(equals + 1))]);
  }
  return pairs;
}

/** The bytes that percent-escapes stand for. A `%` that starts no escape is itself. */
export function unescape(octets: string): Buffer {
  const bytes = octets.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(bytes, 'latin1');
}
