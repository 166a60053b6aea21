import { isUtf8 } from 'node:buffer';
import { parseHeaderValue } from '../http/media-type.js';
import { decodeText } from './decoding.js';
import { decodeEscapes } from './form.parser.js';
import { malformed, type Part } from './multipart-reader.js';

/**
 * The field name or file name of a part. A name that is not valid UTF-8 stays a buffer until the whole form has been
 * read, because a later `_charset_` field may declare its charset.
 */
export type PartName = string | Buffer;

/** Reads the `name` and `filename` parameters of a part's `Content-Disposition`. A missing one is undefined. */
export function readDisposition({ headers }: Part): { name: PartName | undefined; filename: PartName | undefined } {
  const { parameters } = parseHeaderValue(headers.get('content-disposition') ?? '');
  const read = (parameter: string): PartName | undefined => {
    // The extended syntax of RFC 8187, such as `filename*=utf-8''a%20b`, takes precedence.
    const [, charset, escaped] = /^([\w-]+)'[\w-]*'(.*)$/.exec(parameters.get(`${parameter}*`) ?? '') ?? [];
    if (escaped !== undefined) return decodePartName(decodeEscapes(escaped), charset, parameter);
    // Browsers send a double quote as `%22`, but don't escape a percent sign, so only `%22` is decoded.
    const octets = parameters.get(parameter)?.replaceAll('%22', '"');
    const bytes = octets === undefined ? undefined : Buffer.from(octets, 'latin1');
    return bytes && isUtf8(bytes) ? bytes.toString() : bytes;
  };
  return { name: read('name'), filename: read('filename') };
}

export function decodePartName(name: PartName, charset: string | undefined, parameter: string): string {
  return typeof name === 'string'
    ? name
    : decodeText(name, charset, `Multipart form parse error - a part's ${parameter}`);
}

/** Strips directories and control characters from a file name that a client sent. `.` and `..` become empty. */
export function baseName(filename: string): string {
  const name = (filename.split(/[/\\]/).at(-1) ?? '').replace(/\p{Cc}/gu, '');
  return name === '.' || name === '..' ? '' : name;
}

/**
 * Returns the decoder for a part's `Content-Transfer-Encoding`, or undefined if its bytes need no decoding. Throws a
 * `ParseError` for an unknown encoding.
 */
export function transferDecoderOf({ headers }: Part): ((encoded: Buffer) => Buffer) | undefined {
  const { value } = parseHeaderValue(headers.get('content-transfer-encoding') ?? '');
  if (value === 'base64') return decodeBase64;
  if (value === 'quoted-printable') return decodeQuotedPrintable;
  // Some clients mistakenly send their charset in this header, so `utf-8` is accepted too.
  if (/^(?:[78]-?bit|binary|identity|utf-?8|)$/.test(value)) return undefined;
  throw malformed("a part's Content-Transfer-Encoding is none of binary, 8bit, 7bit, base64 and quoted-printable");
}

function decodeBase64(encoded: Buffer): Buffer {
  const withoutSpaces = Buffer.allocUnsafe(encoded.length);
  let length = 0;
  for (let index = 0; index < encoded.length; index++) {
    const byte = encoded[index] ?? 0;
    if (byte > 0x20) withoutSpaces[length++] = byte;
  }
  const digits = withoutSpaces.toString('latin1', 0, length);
  const bytes = Buffer.from(digits, 'base64');
  // Node silently skips invalid base64 characters, so they are detected by the length of the result.
  const padding = digits.endsWith('==') ? 2 : Number(digits.endsWith('='));
  if (Math.ceil((bytes.length * 4) / 3) !== length - padding) throw malformed('a part is not valid base64');
  return bytes;
}

function decodeQuotedPrintable(encoded: Buffer): Buffer {
  const octets = encoded.toString('latin1').replace(/=[ \t]*(?:\r?\n|$)/g, '');
  if (/=(?![\da-f]{2})/i.test(octets)) throw malformed('a part is not valid quoted-printable');
  return decodeEscapes(octets, '=');
}
