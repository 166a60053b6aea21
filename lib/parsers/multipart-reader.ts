import { ParseError } from '../http/exceptions.js';
import { parseHeaderValue } from '../http/media-type.js';

const LINE_END = Buffer.from('\r\n');
const HEADERS_END = Buffer.from('\r\n\r\n');
const MAX_HEADER_BYTES = 16 * 1024;
// RFC 2046 allows 70 characters. With a much longer boundary, a client could make the search for it slow.
const MAX_BOUNDARY_LENGTH = 200;

export interface Part {
  /** The headers by lower-case name. The values are Latin-1 strings: one character per byte. */
  readonly headers: ReadonlyMap<string, string>;
  readonly headerBytes: number;
  /** The part's bytes. The caller must read them to the end before it requests the next part. */
  readonly content: AsyncIterable<Buffer>;
}

export function malformed(problem: string): ParseError {
  return new ParseError(`Multipart form parse error - ${problem}.`);
}

/**
 * Splits a multipart body into parts, with only one chunk in memory at a time.
 *
 * The common multipart libraries are not used because they return text in which invalid bytes have already been
 * replaced by U+FFFD, and because they silently skip malformed parts. This reader returns bytes, and rejects malformed
 * parts.
 */
export class MultipartReader {
  readonly #chunks: AsyncIterator<Buffer | string>;
  readonly #delimiter: Buffer;
  // These bytes have been received but not consumed. They start as a line break because `#delimiter` begins with one,
  // and a body need not have one before its first boundary.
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
    await this.#readTextUntil(this.#delimiter, 'the boundary of the Content-Type does not start the body');
    while (!(await this.#isAtClosingBoundary())) {
      const headerText = await this.#readTextUntil(HEADERS_END, "a part's headers are too long");
      // A line that starts with white space continues the previous header.
      const lines = headerText.replace(/\r\n(?=[ \t])/g, '').split('\r\n');
      if (lines.shift()?.trim()) throw malformed('a boundary line has other text on it');
      const headers = new Map(
        lines.map((line) => {
          const colon = line.indexOf(':');
          return [line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1)];
        }),
      );
      yield { headers, headerBytes: headerText.length, content: this.#readUntil(this.#delimiter) };
    }
    // Anything after the closing boundary is read and discarded.
    while (!(await this.#chunks.next()).done);
  }

  async #isAtClosingBoundary(): Promise<boolean> {
    while (this.#pending.length < 2) await this.#readChunk();
    return this.#pending.toString('latin1', 0, 2) === '--';
  }

  /** Reads up to `marker` as Latin-1 text. Throws `problem` if the text is longer than `MAX_HEADER_BYTES`. */
  async #readTextUntil(marker: Buffer, problem: string): Promise<string> {
    let text = '';
    for await (const chunk of this.#readUntil(marker)) {
      text += chunk.toString('latin1');
      if (text.length > MAX_HEADER_BYTES) throw malformed(`${problem} (the limit is ${MAX_HEADER_BYTES} bytes)`);
    }
    return text;
  }

  /** Yields the bytes before the next `marker`, and consumes the marker too. */
  async *#readUntil(marker: Buffer): AsyncGenerator<Buffer> {
    for (;;) {
      const pending = this.#pending;
      const markerStart = pending.indexOf(marker);
      if (markerStart !== -1) {
        this.#pending = pending.subarray(markerStart + marker.length);
        if (markerStart > 0) yield pending.subarray(0, markerStart);
        return;
      }
      // The marker may be split between two chunks. Every marker starts with a carriage return, so the bytes from a
      // carriage return near the end are held back until the next chunk arrives.
      const tailStart = pending.indexOf(0x0d, Math.max(0, pending.length - marker.length + 1));
      const length = tailStart === -1 ? pending.length : tailStart;
      this.#pending = pending.subarray(length);
      if (length > 0) yield pending.subarray(0, length);
      await this.#readChunk();
    }
  }

  async #readChunk(): Promise<void> {
    const next = await this.#chunks.next();
    if (next.done) throw malformed('the body ends before its closing boundary (lines must end in CRLF)');
    const chunk = Buffer.isBuffer(next.value) ? next.value : Buffer.from(next.value);
    this.#pending = this.#pending.length === 0 ? chunk : Buffer.concat([this.#pending, chunk]);
  }
}
