import { parseHeaderValue } from '../http/media-type.js';
import { isPlainRecord } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';

const MAX_INDENT = 8;
// Indentation grows with the depth of the data, which a client may control. It may add this multiple of the compact
// text's length, or the minimum allowance if that is more.
const MAX_INDENTATION_RATIO = 5;
const MIN_INDENTATION_ALLOWANCE = 1_000_000;

/**
 * Renders compact JSON, or indented JSON for `Accept: application/json; indent=4`.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer] }); // JSON only, without the browsable API
 * ```
 */
export class JSONRenderer implements Renderer {
  readonly mediaType: string = 'application/json';
  readonly format: string = 'json';
  readonly charset: string | null = null;

  render(data: unknown, context?: RendererContext): string {
    const indent = context?.mediaType && Number(parseHeaderValue(context.mediaType).parameters.get('indent'));
    return toJson(data, indent ? Math.min(indent, MAX_INDENT) : undefined);
  }
}

/**
 * Serializes data as JSON. A `bigint` becomes a string, so that no client rounds it, and `undefined` becomes an empty
 * string. `indent` is ignored if it would make the text too large.
 */
export function toJson(data: unknown, indent?: number): string {
  const compact = stringify(data);
  if (!indent) return compact;
  const allowance = Math.max(compact.length * MAX_INDENTATION_RATIO, MIN_INDENTATION_ALLOWANCE);
  return countIndents(compact) * indent > allowance ? compact : stringify(data, indent);
}

function stringify(data: unknown, indent?: number): string {
  try {
    return JSON.stringify(data, undefined, indent) ?? '';
  } catch {
    // `JSON.stringify` throws on a `bigint`. A replacer slows down every value, so it is used only for this second
    // attempt. Any other error, such as a circular reference, is thrown again here.
    return JSON.stringify(data, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value), indent);
  }
}

/** Returns the sum of the indentation levels of all the lines that a compact JSON text would have if indented. */
function countIndents(json: string): number {
  let depth = 0;
  let sum = 0;
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') index = findClosingQuote(json, index);
    else if (character === ',') sum += depth;
    else if (character === '[' || character === '{') sum += ++depth;
    else if (character === ']' || character === '}') sum += --depth;
  }
  return sum;
}

function findClosingQuote(json: string, openingQuote: number): number {
  let index = openingQuote + 1;
  while (json[index] !== '"') index += json[index] === '\\' ? 2 : 1;
  return index;
}

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/**
 * Returns the data as a JSON client would receive it. Other renderers start from this, so that every format applies
 * `toJSON` and omits the same values.
 */
export function asJson(data: unknown): Json {
  return JSON.parse(toJson(data) || 'null') as Json;
}

/**
 * Works like `asJson`, but returns an array or a plain object unchanged, so that the caller can convert its items one
 * at a time. Returns undefined for a value that JSON omits, such as a function.
 */
export function shallowAsJson(value: unknown): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return value;
  const isPlainCollection =
    (Array.isArray(value) || isPlainRecord(value)) && !('toJSON' in value && typeof value.toJSON === 'function');
  return isPlainCollection ? value : (asJson({ value }) as { value?: unknown }).value;
}
