import { asJson, type Json } from './json.renderer.js';
import type { Renderer } from './renderer.js';

// A path is repeated on every line below it.
const MAX_PATH = 100;

/** Renders text as it is, and other data as one `path: value` line for each value. */
export class PlainTextRenderer implements Renderer {
  readonly mediaType: string = 'text/plain';
  readonly format: string = 'txt';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    return toLines(asJson(data), '').join('\n');
  }
}

function toLines(value: Json, path: string): string[] {
  if (typeof value !== 'object' || value === null) return [path ? `${path}: ${value}` : String(value)];
  return Object.entries(value).flatMap(([key, item]) => {
    const isUnnamed = Array.isArray(value) && typeof item !== 'object';
    return toLines(item, isUnnamed ? path : (path ? `${path}.${key}` : key).slice(-MAX_PATH));
  });
}
