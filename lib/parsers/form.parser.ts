import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { collect, type Data } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument, decodeText, findByteOrderMark } from './decoding.js';
import { FormScale } from './form-weight.js';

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
    // A line break in a value is sent as an escape, so one at the end is that of the file that the body was saved in.
    let end = content.length;
    while (content[end - 1] === 0x0a || content[end - 1] === 0x0d) end--;
    return markSource(collect(readPairs(content.toString('latin1', 0, end), charset, limits, subject)), 'form');
  }
}

/** Unlike `new URLSearchParams(query)`, refuses escapes that are not UTF-8. */
export function parseQuery(query: string, limits: Limits): URLSearchParams {
  return markSource(new URLSearchParams(readPairs(query, undefined, limits, 'The query string')), 'query');
}

/** `octets` has one character for each byte. */
function readPairs(octets: string, charset: string | undefined, limits: Limits, subject: string): [string, string][] {
  const decode = (part: string): string =>
    /[%+\x80-\xff]/.test(part) || charset ? decodeText(unescape(part, '%', '+'), charset, subject) : part;

  const pairs: [string, string][] = [];
  const scale = new FormScale(limits);
  for (const [pair] of octets.matchAll(/[^&]+/g)) {
    if (pairs.length === limits.formFields) throw exceeded('formFields', limits);
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const key = decode(pair.slice(0, equals));
    const value = decode(pair.slice(equals + 1));
    scale.addKey(key);
    scale.addText(value);
    pairs.push([key, value]);
  }
  return pairs;
}

/** The bytes that escapes such as `%C3` stand for. A `mark` that starts no escape is itself, and `space` is a space. */
export function unescape(octets: string, mark = '%', space = ' '): Buffer {
  const bytes = Buffer.from(octets, 'latin1');
  const [markByte, spaceByte] = [mark.charCodeAt(0), space.charCodeAt(0)];
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    const escaped = byte === markByte ? hexValue(bytes[index + 1]) * 16 + hexValue(bytes[index + 2]) : -1;
    bytes[length++] = escaped >= 0 ? escaped : byte === spaceByte ? 0x20 : byte;
    if (escaped >= 0) index += 2;
  }
  return bytes.subarray(0, length);
}

// Any other byte makes the sum of a pair negative.
const HEX_VALUES = Int16Array.from({ length: 256 }, (_, byte) => {
  const value = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(value) ? -256 : value;
});
const hexValue = (byte = 0): number => HEX_VALUES[byte] as number;
