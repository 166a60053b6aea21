import { orElse } from '../../http/maybe-promise.js';
import { setOwn } from '../../http/records.js';
import { NON_FIELD_ERRORS, ValidationError } from '../../http/validation-error.js';
import type { Binding } from './binding.js';
import { isIssueList, ValidationFailure, type Issues } from './validation-failure.js';

/**
 * A cleaned value, `undefined` for an absent one, a `ValidationFailure`, or a promise of one of those.
 * Cleaning stays synchronous until a step is not.
 */
export type Outcome = unknown;

/** Continues with a cleaned value, at once or when it is ready. A failure passes by. */
export function andThen<T>(outcome: Outcome, next: (value: T) => Outcome): Outcome {
  if (outcome instanceof Promise) return outcome.then((settled) => andThen(settled, next));
  return outcome instanceof ValidationFailure ? outcome : next(outcome as T);
}

/** Runs the app's code, which refuses by throwing `ValidationError`. */
export function attempt(action: () => unknown): Outcome {
  return orElse(action, toRefusal);
}

function toRefusal(error: unknown): ValidationFailure {
  if (error instanceof ValidationError) return ValidationFailure.from(error);
  throw error;
}

/** The failures of an object's fields or a list's items. */
export class Problems {
  readonly #faults: Record<string, Issues> = {};
  #isEmpty = true;

  constructor(private readonly binding: Binding) {}

  has(key: string): boolean {
    return Object.hasOwn(this.#faults, key);
  }

  /** Returns whether more may be reported. */
  add(key: string, { issues: faults }: ValidationFailure): boolean {
    // Deeper failures were counted where they were added.
    const own = isIssueList(faults) ? faults : (faults as Record<string, Issues>)[NON_FIELD_ERRORS];
    const room = this.binding.budget.errors;
    setOwn(this.#faults, key, isIssueList(faults) && faults.length > room ? faults.slice(0, room) : faults);
    this.#isEmpty = false;
    if (Array.isArray(own)) this.binding.budget.errors -= own.length;
    return this.binding.budget.errors > 0;
  }

  byKey(): ValidationFailure | undefined {
    return this.#isEmpty ? undefined : new ValidationFailure(this.#faults);
  }

  /** A list with `{}` in the place of each good item. */
  byPosition(length: number): ValidationFailure | undefined {
    const none = {};
    return this.#isEmpty
      ? undefined
      : new ValidationFailure(Array.from({ length }, (_, index) => this.#faults[index] ?? none));
  }
}

/** Runs steps in turn, waiting only for those that return a promise. `accept` returns false to stop. */
export function inOrder(
  [from, to]: readonly [number, number],
  run: (index: number) => Outcome,
  accept: (index: number, settled: unknown) => boolean,
): Promise<void> | undefined {
  const finish = async (index: number, pending: Outcome): Promise<void> => {
    while (accept(index, await pending) && ++index < to) pending = run(index);
  };
  for (let index = from; index < to; index++) {
    const outcome = run(index);
    if (outcome instanceof Promise) return finish(index, outcome);
    if (!accept(index, outcome)) break;
  }
  return undefined;
}

/** Cleans each item. Errors are reported by position, or under the key that `keyOf` gives. */
export function cleanEach(
  items: readonly unknown[],
  clean: (item: unknown, binding: Binding) => Outcome,
  binding: Binding,
  keyOf?: (index: number) => string,
): Outcome {
  const cleaned: unknown[] = [];
  let problems: Problems | undefined;
  const pending = inOrder(
    [0, items.length],
    (index) => clean(items[index], binding),
    (index, settled) => {
      cleaned.push(settled);
      return (
        !(settled instanceof ValidationFailure) ||
        (problems ??= new Problems(binding)).add((keyOf ?? String)(index), settled)
      );
    },
  );
  return andThen(pending, () => (keyOf ? problems?.byKey() : problems?.byPosition(cleaned.length)) ?? cleaned);
}
