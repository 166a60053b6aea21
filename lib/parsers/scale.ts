import { exceeded, weightLimit, type Limits } from '../http/limits.js';

/**
 * Adds up what a body's values cost to build, hold and write out again. Bytes alone don't tell: `{},` is three of
 * them, and costs as much as a sentence. Each format's weights come from `npm run bench:bodies`.
 */
export class Scale {
  #left: number;

  constructor(protected readonly limits: Limits) {
    this.#left = weightLimit(limits);
  }

  add(weight: number): void {
    if ((this.#left -= weight) < 0) throw exceeded('weight', this.limits);
  }
}

const MOST_FOR_A_CHARACTER = 16;
const SHORT = 32 * 1024;

/** Whether a text is too short to be heavy, or slow to parse, whatever it holds. */
export function isSurelyLight({ length }: string, limits: Limits): boolean {
  return length <= SHORT && length * MOST_FOR_A_CHARACTER <= weightLimit(limits);
}
