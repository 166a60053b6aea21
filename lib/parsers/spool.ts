import { appendFile, closeSync } from 'node:fs';
import { promisify } from 'node:util';
import { Chunks } from './chunks.js';
import { createTemporaryFile, removeTemporaryFile } from './temporary-files.js';

export const MAX_BYTES_IN_MEMORY = 256 * 1024;

const append = promisify(appendFile);

/** The bytes of an uploaded file, or the temporary file that contains them. */
export type FileContent = Buffer | { readonly path: string; readonly size: number };

/** Stores the uploaded files of one request: small ones in memory, and large ones in temporary files. */
export class Spool {
  readonly #paths: string[] = [];

  /**
   * The temporary files are removed when `signal` is aborted. Without a signal they would never be removed, so every
   * file is then kept in memory.
   */
  constructor(private readonly signal: AbortSignal | undefined) {
    signal?.addEventListener('abort', () => this.clear(), { once: true });
  }

  async store(content: AsyncIterable<Buffer>): Promise<FileContent> {
    let chunks = new Chunks();
    let size = 0;
    let written = 0;
    let file: { path: string; descriptor: number } | undefined;
    try {
      for await (const chunk of content) {
        chunks.add(chunk);
        size += chunk.length;
        if (!this.signal || size - written <= MAX_BYTES_IN_MEMORY) continue;
        if (!file) {
          file = createTemporaryFile();
          this.#paths.push(file.path);
        }
        await append(file.descriptor, chunks.join());
        chunks = new Chunks();
        written = size;
      }
      if (!file) return chunks.join();
      await append(file.descriptor, chunks.join());
      return { path: file.path, size };
    } finally {
      if (file) closeSync(file.descriptor);
      if (this.signal?.aborted) this.clear();
    }
  }

  /** Removes the temporary files. */
  clear(): void {
    for (const path of this.#paths.splice(0)) removeTemporaryFile(path);
  }
}
