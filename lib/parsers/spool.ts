import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MAX_BYTES_IN_MEMORY = 256 * 1024;

/** Holds one request's files: small ones in memory, large ones on disk until `signal` is aborted. */
export class Spool {
  readonly #paths: string[] = [];

  /** With no signal nothing could remove a temporary file, so everything stays in memory. */
  constructor(private readonly signal: AbortSignal | undefined) {
    signal?.addEventListener('abort', () => void this.clear(), { once: true });
  }

  async hold(content: AsyncIterable<Buffer>): Promise<Buffer | { path: string; size: number }> {
    const path = join(tmpdir(), `rest-upload-${randomUUID()}`);
    const chunks: Buffer[] = [];
    let size = 0;
    let file: FileHandle | undefined;
    try {
      for await (const chunk of content) {
        chunks.push(chunk);
        size += chunk.length;
        if (!this.signal || size <= MAX_BYTES_IN_MEMORY) continue;
        if (!file) {
          file = await open(path, 'wx', 0o600);
          this.#paths.push(path);
        }
        for (const held of chunks.splice(0)) await file.appendFile(held);
      }
    } finally {
      await file?.close();
      if (this.signal?.aborted) await this.clear();
    }
    return file ? { path, size } : Buffer.concat(chunks);
  }

  async clear(): Promise<void> {
    await Promise.allSettled(this.#paths.splice(0).map((path) => rm(path, { force: true })));
  }
}
