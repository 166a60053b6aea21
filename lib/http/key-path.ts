const SEGMENT = /\[([^[\]]*)\]|[^.[\]]+/g;

/** The steps of a flat key such as `items[0].name`. One that was in brackets has its content as the first group. */
export function segmentsOf(key: string): Iterable<RegExpExecArray> {
  return key.matchAll(SEGMENT);
}
