import { orElse } from '../../http/maybe-promise.js';
import { setOwn } from '../../http/records.js';
import { NON_FIELD_ERRORS, ValidationError } from '../../http/validation-error.js';
import type { Binding } from './binding.js';
import { isIssueList, ValidationFailure, type Issues } from './validation-failure.js';

/**
 * The result of a cleaning step: a cleaned value, undefined for an absent value, a `ValidationFailure`, or a promise of
 * one of those. Cleaning stays synchronous until a step returns a promise.
 */
export type Outcome = unknown;

/**
 * Chains a cleaning step: calls `next` with the cleaned value, but skips it and returns the failure if `outcome` is a
 * `ValidationFailure`. Like `after`, it stays synchronous unless `outcome` is a promise.
 */
export function andThen<T>(outcome: Outcome, next: (value: T) => Outcome): Outcome {
  if (outcome instanceof Promise) return outcome.then((settled) => andThen(settled, next));
  return outcome instanceof ValidationFailure ? outcome : next(outcome as T);
}

/** Runs app code, such as a hook, and converts a thrown `ValidationError` to a `ValidationFailure`. */
export function attempt(action: () => unknown): Outcome {
  return orElse(action, toFailure);
}

function toFailure(error: unknown): ValidationFailure {
  if (error instanceof ValidationError) return ValidationFailure.from(error);
  throw error;
}

/** Collects the failures of an object's fields or a list's items, and charges them to the payload's error budget. */
export class FailureCollector {
  readonly #issues: Record<string, Issues> = {};
  #isEmpty = true;

  constructor(private readonly binding: Binding) {}

  has(key: string): boolean {
    return Object.hasOwn(this.#issues, key);
  }

  /** Records a failure. Returns false if the error budget is now used up, in which case the caller must stop. */
  add(key: string, { issues }: ValidationFailure): boolean {
    const { budget } = this.binding;
    const exceedsBudget = isIssueList(issues) && issues.length > budget.errors;
    setOwn(this.#issues, key, exceedsBudget ? issues.slice(0, budget.errors) : issues);
    this.#isEmpty = false;

    // Charge only the issues of the value itself. Those of its parts were charged when they were collected.
    const directIssues = isIssueList(issues) ? issues : (issues as Record<string, Issues>)[NON_FIELD_ERRORS];
    if (Array.isArray(directIssues)) budget.errors -= directIssues.length;
    return budget.errors > 0;
  }

  /** Returns the failures as an object, or undefined if there are none. */
  byKey(): ValidationFailure | undefined {
    return this.#isEmpty ? undefined : new ValidationFailure(this.#issues);
  }

  /** Returns the failures as a list that has `{}` for each valid item, or undefined if there are none. */
  byPosition(length: number): ValidationFailure | undefined {
    if (this.#isEmpty) return undefined;
    const noIssues = {};
    return new ValidationFailure(Array.from({ length }, (_, index) => this.#issues[index] ?? noIssues));
  }
}

/**
 * Calls `run` for each index from `start` up to but excluding `end`, one after the other, and passes each settled
 * result to `accept`. Stops early if `accept` returns false. Returns a promise only if a call of `run` returned one.
 */
export function inOrder(
  [start, end]: readonly [number, number],
  run: (index: number) => Outcome,
  accept: (index: number, settled: unknown) => boolean,
): Promise<void> | undefined {
  const continueAsync = async (pendingIndex: number, pending: Outcome): Promise<void> => {
    if (!accept(pendingIndex, await pending)) return;
    for (let index = pendingIndex + 1; index < end; index++) {
      if (!accept(index, await run(index))) return;
    }
  };
  for (let index = start; index < end; index++) {
    const outcome = run(index);
    if (outcome instanceof Promise) return continueAsync(index, outcome);
    if (!accept(index, outcome)) break;
  }
  return undefined;
}

/** Cleans each item of a list. Errors are reported as a list or, if `keyOf` is given, as an object with those keys. */
export function cleanEach(
  items: readonly unknown[],
  clean: (item: unknown, binding: Binding) => Outcome,
  binding: Binding,
  keyOf?: (index: number) => string,
): Outcome {
  const cleaned: unknown[] = [];
  let failures: FailureCollector | undefined;
  const pending = inOrder(
    [0, items.length],
    (index) => clean(items[index], binding),
    (index, settled) => {
      cleaned.push(settled);
      if (!(settled instanceof ValidationFailure)) return true;
      failures ??= new FailureCollector(binding);
      return failures.add(keyOf ? keyOf(index) : String(index), settled);
    },
  );
  return andThen(pending, () => (keyOf ? failures?.byKey() : failures?.byPosition(cleaned.length)) ?? cleaned);
}
