import { isAscii, isUtf8 } from 'node:buffer';
import * as charsets from './charsets.js';
import { ParseError, UnsupportedMediaType } from '../http/exceptions.js';
import { parseHeaderValue } from '../http/media-type.js';

// UTF-32 comes first, because its little-endian mark starts with UTF-16's.
const BYTE_ORDER_MARKS = Object.entries({
  'utf-32le': Buffer.from([0xff, 0xfe, 0, 0]),
  'utf-32be': Buffer.from([0, 0, 0xfe, 0xff]),
  'utf-8': Buffer.from([0xef, 0xbb, 0xbf]),
  'utf-16le': Buffer.from([0xff, 0xfe]),
  'utf-16be': Buffer.from([0xfe, 0xff]),
});

// Names that people's tools send and the Encoding Standard lacks.
const ALIASES = new Map([
  ['latin-1', 'latin1'],
  ['utf-8-sig', 'utf-8'],
  ['utf16', 'utf-16'],
  ['utf-32', 'utf-32le'],
]);

export function charsetOf(mediaType: string | undefined): string | undefined {
  return (mediaType && parseHeaderValue(mediaType).parameters.get('charset')) || undefined;
}

export function findByteOrderMark(bytes: Buffer): [charset: string, mark: Buffer] | undefined {
  if (bytes[0] !== 0 && Number(bytes[0]) < 0xef) return undefined;
  return BYTE_ORDER_MARKS.find(([, mark]) => bytes[0] === mark[0] && mark.equals(bytes.subarray(0, mark.length)));
}

/** Decodes a document by its byte-order mark, else by the declared charset, else as UTF-8. */
export function decodeDocument(bytes: Buffer, declared: string | undefined, subject: string): string {
  const marked = findByteOrderMark(bytes);
  if (!marked) {
    if (declared === undefined && (bytes[0] === 0 || bytes[1] === 0)) {
      throw new ParseError(
        `${subject} looks like UTF-16 with no byte-order mark. Send UTF-8, or name the encoding in the charset parameter.`,
      );
    }
    return decodeText(bytes, declared, subject);
  }
  const text = decodeText(bytes.subarray(marked[1].length), marked[0], subject);
  // A second mark is what a tool leaves when it saves a file that already had one.
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

/** Decodes strictly: bytes that don't fit are refused, never replaced. `subject` starts the message. */
export function decodeText(bytes: Buffer, charset: string | undefined, subject: string): string {
  const label = charset?.toLowerCase() ?? 'utf-8';
  const text = decode(bytes, ALIASES.get(label) ?? label);
  if (text !== undefined) return text;
  const where = label === 'utf-8' ? ` (line ${firstBadLine(bytes)})` : '';
  throw new ParseError(
    `${subject} is not valid ${label.toUpperCase()}${where}. Send UTF-8, or name the encoding in the charset parameter.`,
  );
}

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
    const point = isLittleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return undefined;
    text += String.fromCodePoint(point);
  }
  return text;
}

function firstBadLine(bytes: Buffer): number {
  const repaired = Buffer.from(bytes.toString());
  let line = 1;
  for (let offset = 0; offset < bytes.length && bytes[offset] === repaired[offset]; offset++) {
    if (bytes[offset] === 0x0a) line++;
  }
  return line;
}
