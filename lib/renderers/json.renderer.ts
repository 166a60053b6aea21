import { parseHeaderValue } from '../http/media-type.js';
import { isDeeperThan } from '../http/records.js';
import type { Renderer, RendererContext } from './renderer.js';

const MAX_INDENT = 8;
const LARGE = 100_000;
const DEEP = 12;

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
  const compact = toCompactJson(data);
  if (!indent || compact === '') return compact;
  // Indenting multiplies the size by the depth, which a client may have chosen.
  const json: unknown = JSON.parse(compact);
  return compact.length > LARGE && isDeeperThan(DEEP, json) ? compact : JSON.stringify(json, undefined, indent);
}

function toCompactJson(data: unknown): string {
  try {
    return JSON.stringify(data) ?? '';
  } catch {
    // A replacer slows every value down, so it is used only on data that needs it. Other faults throw again.
    return JSON.stringify(data, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
  }
}

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** The data as a JSON client would see it, so that every format shows the same values and hides the same ones. */
export function asJson(data: unknown): Json {
  return JSON.parse(toJson(data) || 'null') as Json;
}
