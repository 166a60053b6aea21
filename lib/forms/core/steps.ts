import type { Data } from '../../http/records.js';
import type { Binding } from './binding.js';
import { andThen, inOrder, FailureCollector, type Outcome } from './outcome.js';
import { ValidationFailure } from './validation-failure.js';
import { UNKNOWN_KEY } from './unknown-keys.js';

/**
 * One step in cleaning one field: the field's own validation, its class-validator rules, its hook or a model's check.
 */
export interface Step {
  /** The field's property name in the cleaned data. */
  readonly name: string;
  /** The field's name in the input and in errors, if that differs from `name`. */
  readonly key?: string;
  /** Whether `run` receives the client's input or the value that earlier steps have cleaned. */
  readonly takes: 'input' | 'cleaned';
  /** Returns the field's new value, a failure, or undefined to keep the current value. */
  readonly run: (value: unknown, binding: Binding, cleaned: Data) => Outcome;
}

export interface RunOptions {
  /** Resumes at a step that has already run, and uses its outcome. Generated code passes this; see `codegen.ts`. */
  readonly known?: { readonly index: number; readonly outcome: Outcome };
  /** Keys to report as unknown, in addition to any failures of the steps. */
  readonly unknownKeys?: readonly string[];
}

/**
 * Runs the steps in order, and writes their results into `cleaned`. Once a field has failed, its remaining steps are
 * skipped. Returns `cleaned`, or the failures of all the fields.
 */
export function runSteps(
  steps: readonly Step[],
  cleaned: Data,
  data: Data,
  binding: Binding,
  { known, unknownKeys = [] }: RunOptions,
): Outcome {
  const failures = new FailureCollector(binding);
  const run = (index: number): Outcome => {
    const { name, key = name, takes, run: runStep } = steps[index] as Step;
    if (index === known?.index) return known.outcome;
    if (failures.has(key)) return undefined;
    const values = takes === 'input' ? data : cleaned;
    const isInherited = name in Object.prototype && !Object.hasOwn(values, name);
    return runStep(isInherited ? undefined : values[name], binding, cleaned);
  };
  const accept = (index: number, settled: unknown): boolean => {
    const { name, key = name } = steps[index] as Step;
    if (settled instanceof ValidationFailure) {
      delete cleaned[name];
      return failures.add(key, settled);
    }
    if (settled !== undefined) cleaned[name] = settled;
    return true;
  };
  return andThen(inOrder([known?.index ?? 0, steps.length], run, accept), () => {
    for (const key of unknownKeys) {
      if (binding.budget.errors > 0) failures.add(key, new ValidationFailure([UNKNOWN_KEY]));
    }
    // An unknown key makes the data invalid even if the error budget left no room to report it.
    return failures.byKey() ?? (unknownKeys.length > 0 ? new ValidationFailure({}) : cleaned);
  });
}
