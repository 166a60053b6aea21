import type { Form } from '../http/form.js';
import { cleanList, cleanObject } from './core/clean.js';
import type { OutputContext } from './core/context.js';
import { createField, failWith, type Field, type FieldOptions } from './core/field.js';
import type { FormPlan } from './core/form.js';
import { planOf } from './plan.js';
import { checkList, LIST_MESSAGES, type ListOptions } from './fields/collection.fields.js';

/** An object that another form cleans and serializes or, with `many`, a list of them. */
export function NestedField<T>(form: () => Form<T>, options?: FieldOptions<T> & { many?: false }): Field<T>;
export function NestedField<T>(
  form: () => Form<T>,
  options: FieldOptions<T[]> & ListOptions & { many: true },
): Field<T[]>;
export function NestedField<T>(
  form: () => Form,
  options: FieldOptions<T> & ListOptions & { many?: boolean } = {},
): Field {
  let resolved: FormPlan | undefined;
  const plan = (): FormPlan => (resolved ??= planOf(form()));
  const represent = (value: unknown, context: OutputContext): unknown => plan().represent(value as object, context);
  const description = { type: 'nested object', form: plan } as const;
  if (!options.many) {
    return createField(options, {
      description,
      shape: 'object',
      represent,
      parse: (input, binding) => cleanObject(plan(), input, binding),
    });
  }

  const { minLength, maxLength } = options;
  const fail = failWith(options, LIST_MESSAGES);
  return createField(options, {
    description: { type: 'list', child: { ...description, required: true }, minLength, maxLength },
    shape: 'list',
    represent: (value, context) =>
      Array.from(value as Iterable<unknown>, (item) => (item == null ? null : represent(item, context))),
    parse: (input, binding) =>
      checkList(input, options, fail)?.asNonFieldErrors() ?? cleanList(plan(), input as unknown[], binding),
  });
}
