import { appendFile, closeSync } from 'node:fs';
import { promisify } from 'node:util';
import { Chunks } from './chunks.js';
import { createTemporaryFile, removeTemporaryFile } from './temporary-files.js';

export const MAX_BYTES_IN_MEMORY = 256 * 1024;

const append = promisify(appendFile);

export type Held = Buffer | { readonly path: string; readonly size: number };

/** Holds one request's files: small ones in memory, large ones on disk until `signal` is aborted. */
export class Spool {
  readonly #paths: string[] = [];

  /** With no signal nothing could remove a temporary file, so everything stays in memory. */
  constructor(private readonly signal: AbortSignal | undefined) {
    signal?.addEventListener('abort', () => this.clear(), { once: true });
  }

  async hold(content: AsyncIterable<Buffer>): Promise<Held> {
    let chunks = new Chunks();
    let [size, written] = [0, 0];
    let file: { path: string; descriptor: number } | undefined;
    try {
      for await (const chunk of content) {
        chunks.add(chunk);
        size += chunk.length;
        if (!this.signal || size - written <= MAX_BYTES_IN_MEMORY) continue;
        if (!file) this.#paths.push((file = createTemporaryFile()).path);
        await append(file.descriptor, chunks.join());
        [chunks, written] = [new Chunks(), size];
      }
      if (!file) return chunks.join();
      await append(file.descriptor, chunks.join());
      return { path: file.path, size };
    } finally {
      if (file) closeSync(file.descriptor);
      if (this.signal?.aborted) this.clear();
    }
  }

  clear(): void {
    for (const path of this.#paths.splice(0)) removeTemporaryFile(path);
  }
}
