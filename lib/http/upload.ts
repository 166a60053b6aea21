import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { isRecord } from './records.js';

/**
 * A file from a multipart body. A large file is stored on disk, and is deleted when the response ends.
 *
 * @example
 * ```ts
 * async function savePhoto(photo: Upload) {
 *   await pipeline(photo.stream(), createWriteStream(`photos/${randomUUID()}`));
 * }
 * ```
 */
export class Upload {
  readonly #content: Buffer | { readonly path: string; readonly size: number };

  constructor(
    /** The file name that the client sent, without any directory. Do not use it as a path without checking it. */
    readonly name: string,
    /** The content type that the client declared. It is not checked against the content. */
    readonly contentType: string,
    content: Buffer | { readonly path: string; readonly size: number },
  ) {
    this.#content = content;
    this.size = Buffer.isBuffer(content) ? content.length : content.size;
  }

  /** The size of the file in bytes. */
  readonly size: number;

  /** Returns a new stream of the file's content. */
  stream(): Readable {
    const content = this.#content;
    return Buffer.isBuffer(content) ? Readable.from([content], { objectMode: false }) : createReadStream(content.path);
  }

  /** Reads the whole file into memory. */
  async buffer(): Promise<Buffer> {
    return Buffer.isBuffer(this.#content) ? this.#content : readFile(this.#content.path);
  }
}

/** Returns the files at the top level of parsed data, by field name. */
export function uploadsIn(data: unknown): Record<string, Upload[]> {
  const entries = Object.entries(isRecord(data) ? data : {}).map(
    ([name, value]) => [name, [value].flat().filter((item) => item instanceof Upload)] as const,
  );
  return Object.fromEntries(entries.filter(([, uploads]) => uploads.length > 0));
}
