/**
 * Replaces `charsets.ts` in the CommonJS build (see `scripts/build.mjs`). Only module loaders such as Jest's use that
 * build, and they can't load `@exodus/bytes`, so this file falls back to Node's own decoder.
 */
import * as util from 'node:util';

export class TextDecoder extends util.TextDecoder {
  /** Decodes in streaming mode, which bypasses the fast path in which Node reads Windows-1252 as Latin-1. */
  override decode(bytes: Uint8Array): string {
    return super.decode(bytes, { stream: true }) + super.decode();
  }
}

/** Returns the standard name for a charset label, or null if the label is unknown. */
export function normalizeEncoding(label: string): string | null {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return null;
  }
}
