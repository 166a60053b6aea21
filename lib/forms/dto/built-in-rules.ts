/** Where class-validator's own rules throw, or take minutes, on what a client can send. */
import * as classValidator from 'class-validator';

interface Named {
  readonly name?: string;
  readonly constraints?: readonly unknown[];
}

// The package exports each rule's name as a constant.
const NAMES = new Set<unknown>(Object.values(classValidator).filter((value) => typeof value === 'string'));

/** The verdict on a value that made a rule throw. An error in a rule of the app's own is thrown on. */
export function verdictDespite(error: unknown, { name, constraints }: Named, value: unknown): boolean {
  // `isEmail` and others measure text with `encodeURI`, which throws on half of a surrogate pair.
  if (error instanceof URIError) return false;
  if (!NAMES.has(name) || !(error instanceof TypeError || error instanceof RangeError)) throw error;
  if (name !== classValidator.IS_NUMBER) return false;
  // It looks for a point in the number's text, and `1e-7` has none.
  const { maxDecimalPlaces = Infinity } = (constraints?.[0] ?? {}) as { maxDecimalPlaces?: number };
  return Number(String(value).split('e-')[1]) <= maxDecimalPlaces;
}

/** `@ArrayUnique()` looks each item up with `indexOf`, so it is given a list that has an index. */
export function argumentFor({ name }: Named, value: unknown): unknown {
  return name === classValidator.ARRAY_UNIQUE && Array.isArray(value) ? IndexedList.from(value) : value;
}

class IndexedList extends Array<unknown> {
  #places: Map<unknown, number> | undefined;

  override indexOf(item: unknown): number {
    if (!this.#places) {
      this.#places = new Map();
      for (let index = this.length - 1; index >= 0; index--) this.#places.set(this[index], index);
    }
    return Number.isNaN(item) ? -1 : (this.#places.get(item) ?? -1);
  }
}
