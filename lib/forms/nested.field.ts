import type { Form } from '../http/form.js';
import { isRecord } from '../http/records.js';
import { cleanList, cleanObject } from './core/clean.js';
import type { OutputContext } from './core/context.js';
import { createField, failWith, type Field, type FieldOptions } from './core/field.js';
import type { FormPlan } from './core/form.js';
import { attachedRedactorOf, isMarkedHidden } from './core/row-redactor.js';
import { checkList, LIST_MESSAGES, type ListOptions } from './fields/collection.fields.js';
import { planOf } from './plan.js';

/**
 * A nested object that another form validates and serializes. With `many: true`, a list of such objects. The form is
 * given as a function so that forms can refer to themselves or to each other.
 *
 * @example
 * ```ts
 * class CustomerForm {
 *   ﻿@﻿NestedField(() => AddressForm) billingAddress!: AddressForm;
 *   ﻿@﻿NestedField(() => AddressForm, { many: true }) shippingAddresses!: AddressForm[];
 * }
 * ```
 */
export function NestedField<T>(form: () => Form<T>, options?: FieldOptions<T> & { many?: false }): Field<T>;
export function NestedField<T>(
  form: () => Form<T>,
  options: FieldOptions<T[]> & ListOptions & { many: true },
): Field<T[]>;
export function NestedField<T>(
  form: () => Form,
  options: FieldOptions<T> & ListOptions & { many?: boolean } = {},
): Field {
  let cachedPlan: FormPlan | undefined;
  const plan = (): FormPlan => (cachedPlan ??= planOf(form()));
  const represent = (value: unknown, context: OutputContext): unknown => {
    // The object may be a row that has been loaded for a caller, inside a result that the app has built.
    if (isMarkedHidden(value)) return null;
    const redacted = isRecord(value) ? attachedRedactorOf(value)?.redact(value) : undefined;
    return plan().represent(redacted ?? (value as object), context);
  };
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
      Array.from(value as Iterable<unknown>)
        .filter((item) => !isMarkedHidden(item))
        .map((item) => (item == null ? null : represent(item, context))),
    parse: (input, binding) =>
      checkList(input, options, fail)?.asNonFieldErrors() ?? cleanList(plan(), input as unknown[], binding),
  });
}
