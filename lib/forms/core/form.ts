import type { FormDescription, StandardSchema } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { Binding } from './binding.js';
import type { OutputContext } from './context.js';
import type { Outcome } from './outcome.js';

/** A form, with everything that can be worked out before a request worked out. */
export interface FormPlan extends FormDescription {
  /** A schema of a list, say, judges for itself what is no object. */
  readonly takesAnyValue?: boolean;
  clean(data: Data, binding: Binding): Outcome;
  /** Where a list's items are better not cleaned each by itself. */
  readonly cleanList?: (items: readonly unknown[], binding: Binding, cleanItem: (item: unknown) => Outcome) => Outcome;
  represent(object: object, context: OutputContext): Data;
  /** A `represent` that reads only the fields that are sent under these names. */
  readonly representing?: (names: ReadonlySet<string>) => FormPlan['represent'];
}

export function isStandardSchema(form: unknown): form is StandardSchema {
  return (typeof form === 'object' || typeof form === 'function') && form !== null && '~standard' in form;
}
