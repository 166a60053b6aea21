const SEGMENT = /\[([^[\]]*)\]|[^.[\]]+/g;

/**
 * Splits a flat form key such as `items[0].name` into one match for each segment. For a segment in brackets, the first
 * capture group holds the text between the brackets.
 */
export function segmentsOf(key: string): Iterable<RegExpExecArray> {
  return key.matchAll(SEGMENT);
}
