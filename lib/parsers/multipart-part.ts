import { isUtf8 } from 'node:buffer';
import { parseHeaderValue } from '../http/media-type.js';
import { decodeText } from './decoding.js';
import { unescape } from './form.parser.js';
import { malformed, type Part } from './multipart-reader.js';

/** Text, or bytes that wait for the form's charset, which a later part may name. */
export type Label = string | Buffer;

export function readDisposition({ headers }: Part): { name: Label | undefined; filename: Label | undefined } {
  const { parameters } = parseHeaderValue(headers.get('content-disposition') ?? '');
  const read = (key: string): Label | undefined => {
    const [, charset, escaped] = /^([\w-]+)'[\w-]*'(.*)$/.exec(parameters.get(`${key}*`) ?? '') ?? [];
    if (escaped !== undefined) return decodeLabel(unescape(escaped), charset, key);
    // Browsers escape the quote, and leave every other percent sign as it is.
    const octets = parameters.get(key)?.replaceAll('%22', '"');
    const bytes = octets === undefined ? undefined : Buffer.from(octets, 'latin1');
    return bytes && isUtf8(bytes) ? bytes.toString() : bytes;
  };
  return { name: read('name'), filename: read('filename') };
}

export function decodeLabel(label: Label, charset: string | undefined, key: string): string {
  return typeof label === 'string' ? label : decodeText(label, charset, `Multipart form parse error - a part's ${key}`);
}

export function baseName(filename: string): string {
  const name = (filename.split(/[/\\]/).at(-1) ?? '').replace(/\p{Cc}/gu, '');
  return name === '.' || name === '..' ? '' : name;
}

/** What undoes the part's `Content-Transfer-Encoding`, if that changes its bytes. */
export function transferDecoderOf({ headers }: Part): ((encoded: Buffer) => Buffer) | undefined {
  const { value } = parseHeaderValue(headers.get('content-transfer-encoding') ?? '');
  if (value === 'base64') return decodeBase64;
  if (value === 'quoted-printable') return decodeQuotedPrintable;
  // Some clients put their charset here, which encodes nothing either.
  if (/^(?:[78]-?bit|binary|identity|utf-?8|)$/.test(value)) return undefined;
  throw malformed("a part's Content-Transfer-Encoding is none of binary, 8bit, 7bit, base64 and quoted-printable");
}

function decodeBase64(encoded: Buffer): Buffer {
  const packed = Buffer.allocUnsafe(encoded.length);
  let length = 0;
  for (let index = 0; index < encoded.length; index++) {
    if ((encoded[index] as number) > 0x20) packed[length++] = encoded[index] as number;
  }
  const digits = packed.toString('latin1', 0, length);
  const bytes = Buffer.from(digits, 'base64');
  // Node skips what it can't read, which shows in the length.
  const padding = digits.endsWith('==') ? 2 : Number(digits.endsWith('='));
  if (Math.ceil((bytes.length * 4) / 3) !== length - padding) throw malformed('a part is not valid base64');
  return bytes;
}

function decodeQuotedPrintable(encoded: Buffer): Buffer {
  const octets = encoded.toString('latin1').replace(/=[ \t]*(?:\r?\n|$)/g, '');
  if (/=(?![\da-f]{2})/i.test(octets)) throw malformed('a part is not valid quoted-printable');
  return unescape(octets, '=');
}
