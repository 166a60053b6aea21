const JOIN_EVERY = 256;

/**
 * Collects the chunks of a stream into one buffer. Each chunk costs about 100 bytes of overhead and a client can send
 * very small ones, so every `JOIN_EVERY` chunks are concatenated as they arrive.
 */
export class Chunks {
  readonly #parts: Buffer[] = [];
  #unjoinedCount = 0;

  /** Reads a stream to its end and returns its bytes. */
  static async gather(stream: AsyncIterable<Buffer | string>): Promise<Buffer> {
    const chunks = new Chunks();
    for await (const chunk of stream) chunks.add(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    return chunks.join();
  }

  add(chunk: Buffer): void {
    this.#parts.push(chunk);
    if (++this.#unjoinedCount < JOIN_EVERY) return;
    this.#parts.push(Buffer.concat(this.#parts.splice(-JOIN_EVERY)));
    this.#unjoinedCount = 0;
  }

  join(): Buffer {
    const [first] = this.#parts;
    return this.#parts.length === 1 && Buffer.isBuffer(first) ? first : Buffer.concat(this.#parts);
  }
}
