import type { Choice } from '../../http/form.js';
import { toJson } from '../../renderers/json.renderer.js';
import { createField, failWith, typeNameOf, type Fail, type Field, type FieldOptions } from '../core/field.js';
import { ValidationFailure } from '../core/validation-failure.js';

type Value = Choice['value'];

interface ChoiceOptions<T> {
  /** The allowed values. Each entry is a value, or a pair of a value and its label. */
  choices: readonly (T | readonly [value: T, label: string])[];
  /** Whether the empty string is also valid. */
  allowBlank?: boolean;
}

const MESSAGES = {
  invalid_choice: '"{input}" is not a valid choice.',
  not_a_list: 'Expected a list of items but got type "{input_type}".',
  empty: 'This selection may not be empty.',
};

export function toChoices(choices: ChoiceOptions<Value>['choices']): Choice[] {
  return choices.map((choice) =>
    typeof choice === 'object' ? { value: choice[0], label: choice[1] } : { value: choice, label: String(choice) },
  );
}

function createChoiceParser(
  choices: readonly Choice[],
  allowBlank: boolean | undefined,
  fail: Fail,
): (input: unknown) => unknown {
  // Choices are matched as strings, because an HTML form sends the number 2 as "2".
  const values = new Map<unknown, Value>(allowBlank ? [['', '']] : []);
  for (const { value } of choices) values.set(String(value), value);
  const quote = (input: unknown): string => {
    if (typeof input === 'boolean') return input ? 'True' : 'False';
    return typeof input === 'string' ? input : toJson(input);
  };
  return (input) =>
    values.get(typeof input === 'number' || typeof input === 'boolean' ? String(input) : input) ??
    fail('invalid_choice', { input: quote(input) });
}

/**
 * One of the values in `choices`.
 *
 * @example
 * ```ts
 * class OrderForm {
 *   ﻿@﻿ChoiceField({ choices: ['post', 'courier'], default: 'post' }) delivery!: 'post' | 'courier';
 * }
 * ```
 */
export function ChoiceField<const T extends Value>(options: ChoiceOptions<T> & FieldOptions<NoInfer<T>>): Field<T> {
  const { allowBlank } = options;
  const choices = toChoices(options.choices);
  const parseChoice = createChoiceParser(choices, allowBlank, failWith(options, MESSAGES));
  return createField(options, { description: { type: 'choice', choices, allowBlank }, parse: parseChoice });
}

/**
 * A list of values from `choices`, with duplicates removed. If an HTML form omits it, it is an empty list, except in a
 * partial update.
 *
 * @example
 * ```ts
 * class AlertForm {
 *   ﻿@﻿MultipleChoiceField({ choices: ['email', 'sms'], allowEmpty: false }) channels!: ('email' | 'sms')[];
 * }
 * ```
 */
export function MultipleChoiceField<const T extends Value>(
  options: ChoiceOptions<T> & FieldOptions<NoInfer<T>[]> & { allowEmpty?: boolean },
): Field<T[]> {
  const choices = toChoices(options.choices);
  const fail = failWith(options, MESSAGES);
  const parseChoice = createChoiceParser(choices, options.allowBlank, fail);
  return createField(options, {
    description: { type: 'multiple choice', choices },
    shape: 'list',
    unticked: [],
    represent: (value) => [...(value as Iterable<unknown>)],
    parse(input) {
      if (!Array.isArray(input)) return fail('not_a_list', { input_type: typeNameOf(input) });
      if (input.length === 0 && options.allowEmpty === false) return fail('empty');
      const chosen = new Set<unknown>();
      for (const item of input) {
        const value = parseChoice(item);
        if (value instanceof ValidationFailure) return value;
        chosen.add(value);
      }
      return [...chosen];
    },
  });
}
