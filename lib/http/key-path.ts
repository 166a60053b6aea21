import { exceeded, type Limits } from './limits.js';

const SEGMENT = /\[([^[\]]*)\]|[^.[\]]+/g;

/** The steps of a flat key such as `items[0].name`. One that was in brackets has its content as the first group. */
export function segmentsOf(key: string): Iterable<RegExpExecArray> {
  return key.matchAll(SEGMENT);
}

/** Each step nests the data, as a level of a JSON body would. */
export function checkKeyDepth(key: string, limits: Limits): void {
  if (key.length <= limits.depth) return;
  let depth = 0;
  for (const _ of segmentsOf(key)) if (++depth > limits.depth) throw exceeded('depth', limits);
}
