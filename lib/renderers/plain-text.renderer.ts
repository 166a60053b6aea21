import { NotAcceptable } from '../http/exceptions.js';
import type { Renderer } from '../http/renderer.js';
import { toJson, topAsJson } from './json.renderer.js';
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
    const { text, isWhole } = toLines(data, room);
    if (isWhole) return text;
    throw new NotAcceptable(
      `The data is too long to be written as text: the limit is ${MAX_GROWTH} times its length as JSON.`,
    );
  }
}

/** Reads no more of the data once it is past `room` characters, of which each list or object takes one. */
export function toLines(data: unknown, room: number): { text: string; isWhole: boolean } {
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
    if (text.length > --room) return false;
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
  const isWhole = write(topAsJson(data) ?? null, '');
  return { text: text.toString(), isWhole };
}
