import { NotAcceptable } from '../http/exceptions.js';
import { isPlainRecord } from '../http/records.js';
import { asJson, toJson } from './json.renderer.js';
import type { Renderer } from './renderer.js';
import { TextBuilder } from './text-builder.js';

// A path is repeated on every line below it.
const MAX_PATH = 100;
const MAX_GROWTH = 10;
const ANY_GROWTH_UP_TO = 2_000_000;

/** Renders text as it is, and other data as one `path: value` line for each value. */
export class PlainTextRenderer implements Renderer {
  readonly mediaType: string = 'text/plain';
  readonly format: string = 'txt';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const room = Math.max(toJson(data).length * MAX_GROWTH, ANY_GROWTH_UP_TO);
    const text = toLines(data, room);
    if (text.length <= room) return text;
    throw new NotAcceptable(
      `The data is too long to be written as text: the limit is ${MAX_GROWTH} times its length as JSON.`,
    );
  }
}

/** Stops after the line that takes it past `room` characters, and reads no more of the data. */
export function toLines(data: unknown, room: number): string {
  const text = new TextBuilder();
  let separator = '';
  const writeLine = (label: string, value: unknown): boolean => {
    text.add(separator);
    text.add(label);
    text.add(`${value as string}`);
    separator = '\n';
    return text.length <= room;
  };
  const write = (value: unknown, path: string): boolean => {
    const label = path && `${path}: `;
    if (typeof value !== 'object' || value === null) return writeLine(label, value);
    const writeAt = (key: string | number, item: unknown): boolean =>
      write(item, (path ? `${path}.${key}` : String(key)).slice(-MAX_PATH));
    if (!Array.isArray(value)) {
      return Object.keys(value).every((key) => {
        const item = topAsJson(Reflect.get(value, key));
        return item === undefined || writeAt(key, item);
      });
    }
    for (let index = 0; index < value.length; index++) {
      const item = topAsJson(value[index]) ?? null;
      if (!(typeof item === 'object' ? writeAt(index, item) : writeLine(label, item))) return false;
    }
    return true;
  };
  write(topAsJson(data) ?? null, '');
  return text.toString();
}

/** `asJson`, but a plain list or object is left for its items to be seen to one by one. Nothing where JSON has none. */
function topAsJson(value: unknown): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return value;
  const isPlain =
    (Array.isArray(value) || isPlainRecord(value)) && !('toJSON' in value && typeof value.toJSON === 'function');
  return isPlain ? value : (asJson({ value }) as { value?: unknown }).value;
}
