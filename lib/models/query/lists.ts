/** Pairs the items of two lists. Throws if their lengths differ, which would be a bug in the library. */
export function zip<A, B>(first: readonly A[], second: readonly B[]): [A, B][] {
  if (first.length !== second.length) throw new Error(`Expected ${first.length} items, but got ${second.length}.`);
  return first.map((item, index) => [item, second[index] as B]);
}

/**
 * Returns the item of a list that has exactly one. Throws for any other length, which would be a bug in the library.
 */
export function only<T>(items: readonly T[]): T {
  if (items.length !== 1) throw new Error(`Expected one item, but got ${items.length}.`);
  return items[0] as T;
}
