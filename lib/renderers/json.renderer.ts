import { parseHeaderValue } from '../http/media-type.js';
import { isPlainRecord } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';

const MAX_INDENT = 8;
// Indenting multiplies the size by the depth, which a client may have chosen.
const MAX_GROWTH = 5;
const ANY_GROWTH_UP_TO = 1_000_000;

/** Renders compact JSON, or indented JSON for `Accept: application/json; indent=4`. */
export class JSONRenderer implements Renderer {
  readonly mediaType: string = 'application/json';
  readonly format: string = 'json';
  readonly charset: string | null = null;

  render(data: unknown, context?: RendererContext): string {
    const indent = context?.mediaType && Number(parseHeaderValue(context.mediaType).parameters.get('indent'));
    return toJson(data, indent ? Math.min(indent, MAX_INDENT) : undefined);
  }
}

/** A `bigint` becomes a string of its digits, which no reader rounds. */
export function toJson(data: unknown, indent?: number): string {
  const compact = stringify(data);
  if (!indent) return compact;
  const room = Math.max(compact.length * MAX_GROWTH, ANY_GROWTH_UP_TO);
  return countIndents(compact) * indent > room ? compact : stringify(data, indent);
}

function stringify(data: unknown, indent?: number): string {
  try {
    return JSON.stringify(data, undefined, indent) ?? '';
  } catch {
    // A replacer slows every value down, so it is used only on data that needs it. Other faults throw again.
    return JSON.stringify(data, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value), indent);
  }
}

/** The levels of all the lines that the text would have, added up. */
function countIndents(json: string): number {
  let [depth, sum] = [0, 0];
  for (let index = 0; index < json.length; index++) {
    const character = json[index];
    if (character === '"') while (json[++index] !== '"') index += json[index] === '\\' ? 1 : 0;
    else if (character === ',') sum += depth;
    else if (character === '[' || character === '{') sum += ++depth;
    else if (character === ']' || character === '}') sum += --depth;
  }
  return sum;
}

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** The data as a JSON client would see it, so that every format shows the same values and hides the same ones. */
export function asJson(data: unknown): Json {
  return JSON.parse(toJson(data) || 'null') as Json;
}

/** `asJson`, but a plain list or object is left for its items to be seen to one by one. Nothing where JSON has none. */
export function topAsJson(value: unknown): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return value;
  const canAutocommit =
    (Array.isArray(value) || isPlainRecord(value)) && !('toJSON' in value && typeof value.toJSON === 'function');
  return canAutocommit ? value : (asJson({ value }) as { value?: unknown }).value;
}
