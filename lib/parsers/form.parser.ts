import { DEFAULT_LIMITS, limitExceededError, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { groupEntries, type Data } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument, decodeText, findByteOrderMark } from './decoding.js';
import { FormWeightBudget } from './form-weight.js';

export const FORM_MEDIA_TYPE = 'application/x-www-form-urlencoded';

/**
 * Parses a URL-encoded HTML form. Every value is a string, and a repeated key becomes a list of strings.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ parsers: [JSONParser, FormParser] });
 * ```
 */
export class FormParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = [FORM_MEDIA_TYPE];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): Data {
    const subject = 'Form parse error - the body';
    const hasByteOrderMark = findByteOrderMark(bytes) !== undefined;
    const content = hasByteOrderMark ? Buffer.from(decodeDocument(bytes, undefined, subject)) : bytes;
    const charset = hasByteOrderMark ? undefined : charsetOf(mediaType);
    // Line breaks inside values are percent-encoded, so a trailing one must come from the file that the body was saved
    // in, and is dropped.
    let end = content.length;
    while (content[end - 1] === 0x0a || content[end - 1] === 0x0d) end--;
    return markSource(groupEntries(readPairs(content.toString('latin1', 0, end), charset, limits, subject)), 'form');
  }
}

/**
 * Parses a query string. Unlike `new URLSearchParams(query)`, it enforces the limits, and throws a `ParseError` for
 * percent-escapes that are not valid UTF-8.
 */
export function parseQuery(query: string, limits: Limits): URLSearchParams {
  return markSource(new URLSearchParams(readPairs(query, undefined, limits, 'The query string')), 'query');
}

/** Splits URL-encoded data into decoded keys and values. `octets` is a Latin-1 string: one character per byte. */
function readPairs(octets: string, charset: string | undefined, limits: Limits, subject: string): [string, string][] {
  const decode = (part: string): string =>
    /[%+\x80-\xff]/.test(part) || charset ? decodeText(decodeEscapes(part, '%', '+'), charset, subject) : part;

  const pairs: [string, string][] = [];
  const budget = new FormWeightBudget(limits);
  for (const [pair] of octets.matchAll(/[^&]+/g)) {
    if (pairs.length === limits.formFields) throw limitExceededError('formFields', limits);
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const key = decode(pair.slice(0, equals));
    const value = decode(pair.slice(equals + 1));
    budget.addKey(key);
    budget.addText(value);
    pairs.push([key, value]);
  }
  return pairs;
}

/**
 * Converts a Latin-1 string to bytes, decoding hexadecimal escapes such as `%C3`. A `prefix` that is not followed by
 * two hexadecimal digits is kept as it is. The character `space` is decoded as a space.
 */
export function decodeEscapes(octets: string, prefix = '%', space = ' '): Buffer {
  const bytes = Buffer.from(octets, 'latin1');
  const prefixByte = prefix.charCodeAt(0);
  const spaceByte = space.charCodeAt(0);
  // The output is never longer than the input, so it is written over the bytes that have been read.
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] ?? 0;
    const escaped = byte === prefixByte ? hexValue(bytes[index + 1]) * 16 + hexValue(bytes[index + 2]) : -1;
    if (escaped >= 0) {
      bytes[length++] = escaped;
      index += 2;
    } else {
      bytes[length++] = byte === spaceByte ? 0x20 : byte;
    }
  }
  return bytes.subarray(0, length);
}

// This value is low enough to make a two-digit escape negative, whichever of its digits is invalid.
const NOT_HEX = -256;
const HEX_VALUES = Int16Array.from({ length: 256 }, (_, byte) => {
  const value = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(value) ? NOT_HEX : value;
});
const hexValue = (byte = 0): number => HEX_VALUES[byte] ?? NOT_HEX;
