import { isRecord, type Data } from '../../http/records.js';
import type { Binding } from './binding.js';
import { typeNameOf } from './field.js';
import type { FormPlan } from './form.js';
import { cleanEach, type Outcome } from './outcome.js';
import { ValidationFailure } from './validation-failure.js';

/** Cleans one object with a form. Rejects input that is not an object, unless the plan accepts any value. */
export function cleanObject(plan: FormPlan, input: unknown, binding: Binding): Outcome {
  if (isRecord(input) || plan.takesAnyValue) return plan.clean(input as Data, binding.forValue(input));
  // An empty XML element is parsed as a blank string, and here it means an empty object.
  if (binding.source === 'xml' && typeof input === 'string' && input.trim() === '') return plan.clean({}, binding);
  return ValidationFailure.of(
    `Invalid data. Expected a dictionary, but got ${typeNameOf(input)}.`,
    'invalid',
  ).asNonFieldErrors();
}

/** Cleans a list of objects with a form. Errors are reported by position. */
export function cleanList(plan: FormPlan, items: readonly unknown[], binding: Binding): Outcome {
  const cleanItem = (item: unknown): Outcome =>
    item == null ? ValidationFailure.of('This field may not be null.', 'null') : cleanObject(plan, item, binding);
  return plan.cleanList ? plan.cleanList(items, binding, cleanItem) : cleanEach(items, cleanItem, binding);
}
