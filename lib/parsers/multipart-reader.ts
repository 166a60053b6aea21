import { ParseError } from '../http/exceptions.js';
import { parseHeaderValue } from '../http/media-type.js';

const LINE_END = Buffer.from('\r\n');
const HEADERS_END = Buffer.from('\r\n\r\n');
const MAX_HEADER_BYTES = 16 * 1024;
// RFC 2046 allows 70. The search for a much longer one can be made slow.
const MAX_BOUNDARY_LENGTH = 200;

export interface Part {
  /** By lower-case name. Values have one character for each byte. */
  readonly headers: ReadonlyMap<string, string>;
  readonly headerBytes: number;
  /** Must be read to its end before the next part is asked for. */
  readonly content: AsyncIterable<Buffer>;
}

export function malformed(problem: string): ParseError {
  return new ParseError(`Multipart form parse error - ${problem}.`);
}

/**
 * Splits a multipart body into parts, holding one chunk at a time. It hands over bytes, where the usual libraries
 * hand over text in which bad bytes have already become U+FFFD, and it refuses the parts that they skip.
 */
export class MultipartReader {
  readonly #chunks: AsyncIterator<Buffer | string>;
  readonly #delimiter: Buffer;
  // The first delimiter needs no line break before it, so one is supplied.
  #pending: Buffer = LINE_END;

  constructor(stream: AsyncIterable<Buffer | string>, contentType: string) {
    const boundary = parseHeaderValue(contentType).parameters.get('boundary');
    if (!boundary) throw malformed('the Content-Type has no boundary');
    if (boundary.length > MAX_BOUNDARY_LENGTH) {
      throw malformed(`the boundary is too long (the limit is ${MAX_BOUNDARY_LENGTH} characters)`);
    }
    this.#chunks = stream[Symbol.asyncIterator]();
    this.#delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1');
  }

  async *parts(): AsyncGenerator<Part> {
    await this.#readShort(this.#delimiter, 'the boundary of the Content-Type does not start the body');
    while (!(await this.#isClosed())) {
      const head = await this.#readShort(HEADERS_END, "a part's headers are too long");
      // A line that starts with white space goes on with the one before it.
      const lines = head.replace(/\r\n(?=[ \t])/g, '').split('\r\n');
      if (lines.shift()?.trim()) throw malformed('a boundary line has other text on it');
      const headers = new Map(
        lines.map((line) => {
          const colon = line.indexOf(':');
          return [line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1)];
        }),
      );
      yield { headers, headerBytes: head.length, content: this.#readUntil(this.#delimiter) };
    }
    while (!(await this.#chunks.next()).done);
  }

  async #isClosed(): Promise<boolean> {
    while (this.#pending.length < 2) await this.#pull();
    return this.#pending.toString('latin1', 0, 2) === '--';
  }

  async #readShort(end: Buffer, problem: string): Promise<string> {
    let text = '';
    for await (const chunk of this.#readUntil(end)) {
      text += chunk.toString('latin1');
      if (text.length > MAX_HEADER_BYTES) throw malformed(`${problem} (the limit is ${MAX_HEADER_BYTES} bytes)`);
    }
    return text;
  }

  async *#readUntil(end: Buffer): AsyncGenerator<Buffer> {
    for (;;) {
      const pending = this.#pending;
      const found = pending.indexOf(end);
      // Both markers start with a carriage return, so only a tail that starts with one can be half of a marker.
      const held = found === -1 ? pending.indexOf(0x0d, Math.max(0, pending.length - end.length + 1)) : found;
      const length = held === -1 ? pending.length : held;
      this.#pending = pending.subarray(found === -1 ? length : found + end.length);
      if (length > 0) yield pending.subarray(0, length);
      if (found !== -1) return;
      await this.#pull();
    }
  }

  async #pull(): Promise<void> {
    const next = await this.#chunks.next();
    if (next.done) throw malformed('the body ends before its closing boundary (lines must end in CRLF)');
    const chunk = Buffer.isBuffer(next.value) ? next.value : Buffer.from(next.value);
    this.#pending = this.#pending.length === 0 ? chunk : Buffer.concat([this.#pending, chunk]);
  }
}
