import fc from 'fast-check';

/** Makes random choices from a stream of fast-check's numbers, so that each choice can depend on the earlier ones. */
export class Random {
  #serial = 0;

  constructor(private readonly numbers: Iterator<number>) {}

  /** Returns an integer from `min` to `max`, inclusive. */
  integer(min: number, max: number) {
    return min + (this.numbers.next().value % (max - min + 1));
  }

  chance(probability: number) {
    return this.integer(0, 999) < probability * 1000;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)]!;
  }

  /** Keeps each item with the given probability. */
  subset<Item>(items: readonly Item[], probability: number): Item[] {
    return items.filter(() => this.chance(probability));
  }

  /** Calls `create` between `min` and `max` times. */
  list<Item>(min: number, max: number, create: (index: number) => Item): Item[] {
    return Array.from({ length: this.integer(min, max) }, (_, index) => create(index));
  }

  /** Returns a new text that starts with `prefix`. It has only letters and digits, so all collations sort it alike. */
  text(prefix: string) {
    return `${prefix}${this.integer(10, 99)}n${this.#serial++}`;
  }

  /** Keeps the numbers out of a failure's report, in which the seed already identifies them. */
  [fc.toStringMethod]() {
    return 'Random';
  }
}

export const randoms = fc.noShrink(fc.noBias(fc.infiniteStream(fc.nat()))).map((numbers) => new Random(numbers));
