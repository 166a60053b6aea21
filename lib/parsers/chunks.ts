const JOIN_EVERY = 256;

/** Gathers a stream's bytes. A client chooses how many chunks it sends, and each costs a hundred bytes to hold. */
export class Chunks {
  readonly #parts: Buffer[] = [];
  #unjoined = 0;

  static async gather(stream: AsyncIterable<Buffer | string>): Promise<Buffer> {
    const chunks = new Chunks();
    for await (const chunk of stream) chunks.add(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    return chunks.join();
  }

  add(chunk: Buffer): void {
    this.#parts.push(chunk);
    if (++this.#unjoined < JOIN_EVERY) return;
    this.#parts.push(Buffer.concat(this.#parts.splice(-JOIN_EVERY)));
    this.#unjoined = 0;
  }

  join(): Buffer {
    const [first] = this.#parts;
    return this.#parts.length === 1 && Buffer.isBuffer(first) ? first : Buffer.concat(this.#parts);
  }
}
