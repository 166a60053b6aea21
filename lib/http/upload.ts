import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { isRecord } from './records.js';

/** A file from a multipart body. A large one is on disk, and only until the response ends. */
export class Upload {
  readonly #content: Buffer | { readonly path: string; readonly size: number };

  constructor(
    /** The client's name for it, without any folder. Not safe as a path on its own. */
    readonly name: string,
    /** What the client says it is. */
    readonly contentType: string,
    content: Buffer | { readonly path: string; readonly size: number },
  ) {
    this.#content = content;
    this.size = Buffer.isBuffer(content) ? content.length : content.size;
  }

  readonly size: number;

  stream(): Readable {
    const content = this.#content;
    return Buffer.isBuffer(content) ? Readable.from([content], { objectMode: false }) : createReadStream(content.path);
  }

  async buffer(): Promise<Buffer> {
    return Buffer.isBuffer(this.#content) ? this.#content : readFile(this.#content.path);
  }
}

/** The files at the top of parsed data, by field name. */
export function uploadsIn(data: unknown): Record<string, Upload[]> {
  const entries = Object.entries(isRecord(data) ? data : {}).map(
    ([name, value]) => [name, [value].flat().filter((each) => each instanceof Upload)] as const,
  );
  return Object.fromEntries(entries.filter(([, uploads]) => uploads.length > 0));
}
