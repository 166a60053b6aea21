import type { Data } from '../../http/records.js';
import type { Binding } from './binding.js';
import { andThen, inOrder, Problems, type Outcome } from './outcome.js';
import { ValidationFailure } from './validation-failure.js';
import { UNKNOWN_KEY } from './unknown-keys.js';

/** One thing that is done to one field. A value that it returns becomes the field's. */
export interface Step {
  readonly name: string;
  /** The field's name in the data, where that is another. */
  readonly key?: string;
  /** Whether `run` is given the client's input or the value cleaned so far. */
  readonly takes: 'input' | 'cleaned';
  readonly run: (value: unknown, binding: Binding, cleaned: Data) => Outcome;
}

export interface RunOptions {
  /** The step to start from, whose outcome is known already. */
  readonly known?: { readonly index: number; readonly outcome: Outcome };
  /** Refused beside whatever the steps refuse. */
  readonly unknownKeys?: readonly string[];
}

/** Runs the steps in order. A field that was refused takes no more steps. */
export function runSteps(
  steps: readonly Step[],
  cleaned: Data,
  data: Data,
  binding: Binding,
  { known, unknownKeys = [] }: RunOptions,
): Outcome {
  const problems = new Problems(binding);
  const run = (index: number): Outcome => {
    const { name, key = name, takes, run: runStep } = steps[index] as Step;
    if (index === known?.index) return known.outcome;
    if (problems.has(key)) return undefined;
    const holder = takes === 'input' ? data : cleaned;
    const isInherited = name in Object.prototype && !Object.hasOwn(holder, name);
    return runStep(isInherited ? undefined : holder[name], binding, cleaned);
  };
  const accept = (index: number, settled: unknown): boolean => {
    const { name, key = name } = steps[index] as Step;
    if (settled instanceof ValidationFailure) {
      delete cleaned[name];
      return problems.add(key, settled);
    }
    if (settled !== undefined) cleaned[name] = settled;
    return true;
  };
  return andThen(inOrder([known?.index ?? 0, steps.length], run, accept), () => {
    for (const key of unknownKeys)
      if (binding.budget.errors > 0) problems.add(key, new ValidationFailure([UNKNOWN_KEY]));
    // With no room left for errors, an unknown key still refuses.
    return problems.byKey() ?? (unknownKeys.length > 0 ? new ValidationFailure({}) : cleaned);
  });
}
