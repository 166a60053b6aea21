import { isAscii, isUtf8 } from 'node:buffer';
import * as charsets from './charsets.js';
import { ParseError, UnsupportedMediaType } from '../http/exceptions.js';
import { parseHeaderValue } from '../http/media-type.js';

// UTF-32 comes first, because its little-endian byte-order mark starts with the same bytes as that of UTF-16.
const BYTE_ORDER_MARKS = Object.entries({
  'utf-32le': Buffer.from([0xff, 0xfe, 0, 0]),
  'utf-32be': Buffer.from([0, 0, 0xfe, 0xff]),
  'utf-8': Buffer.from([0xef, 0xbb, 0xbf]),
  'utf-16le': Buffer.from([0xff, 0xfe]),
  'utf-16be': Buffer.from([0xfe, 0xff]),
});

// Common tools send these charset names, which the WHATWG Encoding Standard does not define.
const ALIASES = new Map([
  ['latin-1', 'latin1'],
  ['utf-8-sig', 'utf-8'],
  ['utf16', 'utf-16'],
  ['utf-32', 'utf-32le'],
]);

/** Returns the `charset` parameter of a media type, or undefined if it is missing or empty. */
export function charsetOf(mediaType: string | undefined): string | undefined {
  return (mediaType && parseHeaderValue(mediaType).parameters.get('charset')) || undefined;
}

/** Returns the byte-order mark that the bytes start with and its charset, or undefined if there is none. */
export function findByteOrderMark(bytes: Buffer): [charset: string, mark: Buffer] | undefined {
  // Every byte-order mark starts with 0x00 or with a byte of at least 0xef, which rules out most bodies at once.
  if (bytes[0] !== 0 && Number(bytes[0]) < 0xef) return undefined;
  return BYTE_ORDER_MARKS.find(([, mark]) => bytes[0] === mark[0] && mark.equals(bytes.subarray(0, mark.length)));
}

/**
 * Decodes a whole document. A byte-order mark takes precedence over the declared charset, and the default is UTF-8.
 * Throws in the same cases as `decodeText`.
 */
export function decodeDocument(bytes: Buffer, declaredCharset: string | undefined, subject: string): string {
  const byteOrderMark = findByteOrderMark(bytes);
  if (!byteOrderMark) {
    if (declaredCharset === undefined && (bytes[0] === 0 || bytes[1] === 0)) {
      throw new ParseError(
        `${subject} looks like UTF-16 with no byte-order mark. Send UTF-8, or name the encoding in the charset parameter.`,
      );
    }
    return decodeText(bytes, declaredCharset, subject);
  }
  const [charset, mark] = byteOrderMark;
  const text = decodeText(bytes.subarray(mark.length), charset, subject);
  // Some tools add a second byte-order mark when they save a file that already has one.
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

/**
 * Decodes text without ever substituting U+FFFD. Throws a `ParseError`, whose message starts with `subject`, if the
 * bytes are invalid in the charset, and `UnsupportedMediaType` if the charset is unknown.
 */
export function decodeText(bytes: Buffer, charset: string | undefined, subject: string): string {
  const label = charset?.toLowerCase() ?? 'utf-8';
  const text = decode(bytes, ALIASES.get(label) ?? label);
  if (text !== undefined) return text;
  const where = label === 'utf-8' ? ` (line ${firstInvalidLine(bytes)})` : '';
  throw new ParseError(
    `${subject} is not valid ${label.toUpperCase()}${where}. Send UTF-8, or name the encoding in the charset parameter.`,
  );
}

/** Returns undefined if the bytes are invalid in the charset. */
function decode(bytes: Buffer, label: string): string | undefined {
  if (label === 'utf-8') {
    const text = bytes.toString();
    return !text.includes('\ufffd') || isUtf8(bytes) ? text : undefined;
  }
  if (label === 'ascii' || label === 'us-ascii') return isAscii(bytes) ? bytes.toString() : undefined;
  if (label === 'utf-32le' || label === 'utf-32be') return decodeUtf32(bytes, label === 'utf-32le');

  const encoding = label === 'utf-16' && bytes[0] === 0 ? 'utf-16be' : charsets.normalizeEncoding(label);
  if (!encoding || encoding === 'replacement') {
    throw new UnsupportedMediaType(label, `Unsupported charset "${label}" in request.`);
  }
  try {
    return new charsets.TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeUtf32(bytes: Buffer, isLittleEndian: boolean): string | undefined {
  if (bytes.length % 4 !== 0) return undefined;
  let text = '';
  for (let offset = 0; offset < bytes.length; offset += 4) {
    const codePoint = isLittleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
    if (codePoint > 0x10ffff || (codePoint >= 0xd800 && codePoint <= 0xdfff)) return undefined;
    text += String.fromCodePoint(codePoint);
  }
  return text;
}

/** Returns the number of the first line that contains invalid UTF-8. */
function firstInvalidLine(bytes: Buffer): number {
  const repaired = Buffer.from(bytes.toString());
  let line = 1;
  for (let offset = 0; offset < bytes.length && bytes[offset] === repaired[offset]; offset++) {
    if (bytes[offset] === 0x0a) line++;
  }
  return line;
}
