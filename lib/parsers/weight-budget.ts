import { limitExceededError, weightLimit, type Limits } from '../http/limits.js';

/**
 * Enforces `limits.weight` on one request body.
 *
 * The weight of a value is an estimate of the time and memory needed to build, hold and render it. A limit on bytes is
 * not enough, because the three bytes `{},` cost as much as a whole sentence of text. Each format has its own table of
 * weights, which is calibrated with `npm run bench:bodies`.
 */
export class WeightBudget {
  #remaining: number;

  constructor(protected readonly limits: Limits) {
    this.#remaining = weightLimit(limits);
  }

  /** Charges `weight` to the body. Throws a `ParseError` once the total exceeds the limit. */
  add(weight: number): void {
    this.#remaining -= weight;
    if (this.#remaining < 0) throw limitExceededError('weight', this.limits);
  }
}

const MAX_WEIGHT_PER_CHARACTER = 16;
const MAX_UNWEIGHED_LENGTH = 32 * 1024;

/** Whether a text is so short that, whatever it contains, it parses quickly and stays within the weight limit. */
export function canSkipWeighing({ length }: string, limits: Limits): boolean {
  return length <= MAX_UNWEIGHED_LENGTH && length * MAX_WEIGHT_PER_CHARACTER <= weightLimit(limits);
}
