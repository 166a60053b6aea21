/** Workarounds for built-in class-validator rules that throw, or run for minutes, on some input from clients. */
import * as classValidator from 'class-validator';

interface NamedRule {
  readonly name?: string;
  readonly constraints?: readonly unknown[];
}

// The package exports each rule's name as a constant.
const BUILT_IN_RULE_NAMES = new Set<unknown>(
  Object.values(classValidator).filter((value) => typeof value === 'string'),
);

/**
 * Returns whether a value is valid after a rule threw an error for it. An error from one of the app's own rules is
 * rethrown, unless it is a `URIError`.
 */
export function recoverFromRuleError(error: unknown, { name, constraints }: NamedRule, value: unknown): boolean {
  // `isEmail` and others measure text with `encodeURI`, which throws on half of a surrogate pair.
  if (error instanceof URIError) return false;
  if (!BUILT_IN_RULE_NAMES.has(name) || !(error instanceof TypeError || error instanceof RangeError)) throw error;
  if (name !== classValidator.IS_NUMBER) return false;
  // `@IsNumber` counts decimal places by looking for a point in the number's text, and throws for `1e-7`, which has
  // none.
  const { maxDecimalPlaces = Infinity } = (constraints?.[0] ?? {}) as { maxDecimalPlaces?: number };
  return Number(String(value).split('e-')[1]) <= maxDecimalPlaces;
}

/**
 * Returns the value to pass to a rule. `@ArrayUnique()` calls `indexOf` for every item, which takes quadratic time, so
 * it receives an array whose `indexOf` uses a map.
 */
export function argumentFor({ name }: NamedRule, value: unknown): unknown {
  return name === classValidator.ARRAY_UNIQUE && Array.isArray(value) ? IndexedList.from(value) : value;
}

class IndexedList extends Array<unknown> {
  #firstIndexes: Map<unknown, number> | undefined;

  override indexOf(item: unknown): number {
    if (!this.#firstIndexes) {
      this.#firstIndexes = new Map();
      for (let index = this.length - 1; index >= 0; index--) this.#firstIndexes.set(this[index], index);
    }
    return Number.isNaN(item) ? -1 : (this.#firstIndexes.get(item) ?? -1);
  }
}
