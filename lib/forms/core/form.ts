import type { FormDescription, StandardSchema } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { Binding } from './binding.js';
import type { OutputContext } from './context.js';
import type { Outcome } from './outcome.js';

/** A compiled form. A plan is built once for each form, so that no request has to read decorators or schemas. */
export interface FormPlan extends FormDescription {
  /** Whether `clean` also accepts input that is not an object, as the schema of a list does. */
  readonly takesAnyValue?: boolean;
  /** Validates and converts one object. */
  clean(data: Data, binding: Binding): Outcome;
  /** Replaces the default cleaning of a list, for a plan that can do better than cleaning each item separately. */
  readonly cleanList?: (items: readonly unknown[], binding: Binding, cleanItem: (item: unknown) => Outcome) => Outcome;
  /** Serializes one object. */
  represent(object: object, context: OutputContext): Data;
  /** Returns a version of `represent` that reads only the fields with these output names. */
  readonly representing?: (names: ReadonlySet<string>) => FormPlan['represent'];
}

export function isStandardSchema(form: unknown): form is StandardSchema {
  return (typeof form === 'object' || typeof form === 'function') && form !== null && '~standard' in form;
}
