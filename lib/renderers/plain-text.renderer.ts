import { NotAcceptable } from '../http/exceptions.js';
import type { Renderer } from '../http/renderer.js';
import { toJson, shallowAsJson } from './json.renderer.js';
import { TextBuilder } from './text-builder.js';

// Every line repeats the path of its value, so the output can be far larger than the data. Paths are shortened to their
// last characters, and the output is limited to a multiple of the data's length as JSON.
const MAX_PATH_LENGTH = 100;
const MAX_RATIO_TO_JSON = 10;
const MIN_LENGTH_ALLOWANCE = 2_000_000;

/**
 * Renders a string unchanged, and any other data as one `path: value` line for each value.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer, PlainTextRenderer] });
 * ```
 */
export class PlainTextRenderer implements Renderer {
  readonly mediaType: string = 'text/plain';
  readonly format: string = 'txt';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const maxLength = Math.max(toJson(data).length * MAX_RATIO_TO_JSON, MIN_LENGTH_ALLOWANCE);
    const { text, isComplete } = toLines(data, maxLength);
    if (isComplete) return text;
    throw new NotAcceptable(
      `The data is too long to be written as text: the limit is ${MAX_RATIO_TO_JSON} times its length as JSON.`,
    );
  }
}

/**
 * Formats data as `path: value` lines. It stops, with `isComplete` false, once the text exceeds `maxLength`. Each list
 * or object counts as one character, so that a huge number of empty ones also reaches the limit.
 */
export function toLines(data: unknown, maxLength: number): { text: string; isComplete: boolean } {
  const text = new TextBuilder();
  let separator = '';
  // Each of these functions returns false once the limit has been exceeded.
  const writeLine = (label: string, value: unknown): boolean => {
    text.add(separator);
    text.add(label);
    text.add(`${value as string}`);
    separator = '\n';
    return text.length <= maxLength;
  };
  const write = (value: unknown, path: string): boolean => {
    const label = path && `${path}: `;
    if (typeof value !== 'object' || value === null) return writeLine(label, value);
    maxLength--;
    if (text.length > maxLength) return false;
    const writeChild = (key: string | number, item: unknown): boolean =>
      write(item, (path ? `${path}.${key}` : String(key)).slice(-MAX_PATH_LENGTH));
    if (!Array.isArray(value)) {
      return Object.keys(value).every((key) => {
        const item = shallowAsJson(Reflect.get(value, key));
        return item === undefined || writeChild(key, item);
      });
    }
    for (let index = 0; index < value.length; index++) {
      const item = shallowAsJson(value[index]) ?? null;
      const isWithinLimit = typeof item === 'object' ? writeChild(index, item) : writeLine(label, item);
      if (!isWithinLimit) return false;
    }
    return true;
  };
  const isComplete = write(shallowAsJson(data) ?? null, '');
  return { text: text.toString(), isComplete };
}
