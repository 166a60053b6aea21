/** Stands for `charsets.ts` in the CommonJS build, which only loaders such as Jest's use: they can't load that library. */
import * as util from 'node:util';

export class TextDecoder extends util.TextDecoder {
  /** A stream is never given to the short cut that takes Windows-1252 for Latin-1. */
  override decode(bytes: Uint8Array): string {
    return super.decode(bytes, { stream: true }) + super.decode();
  }
}

export function normalizeEncoding(label: string): string | null {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return null;
  }
}
