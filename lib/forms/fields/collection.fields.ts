import { WeightLimitError } from '../../http/limits.js';
import { isDeeperThan, isPlainRecord, mapValues, toRecord, type Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import type { OutputContext } from '../core/context.js';
import { createField, failWith, typeNameOf, type Fail, type Field, type FieldOptions } from '../core/field.js';
import { andThen, cleanEach } from '../core/outcome.js';
import type { ValidationFailure } from '../core/validation-failure.js';

export interface ListOptions {
  /** Whether an empty list is valid. The default is true. */
  allowEmpty?: boolean;
  minLength?: number;
  maxLength?: number;
}

export const LIST_MESSAGES = {
  not_a_list: 'Expected a list of items but got type "{input_type}".',
  empty: 'This list may not be empty.',
  min_length: 'Ensure this field has at least {min_length} elements.',
  max_length: 'Ensure this field has no more than {max_length} elements.',
};

/** Creates list failures with the default messages. */
export const failList = failWith({}, LIST_MESSAGES);

/** Checks that the input is an array of an allowed length. Returns undefined if it is, and the failure otherwise. */
export function checkList(input: unknown, options: ListOptions, fail: Fail): ValidationFailure | undefined {
  const { allowEmpty = true, minLength = 0, maxLength = Infinity } = options;
  if (!Array.isArray(input)) return fail('not_a_list', { input_type: typeNameOf(input) });
  if (input.length === 0 && !allowEmpty) return fail('empty');
  if (input.length > maxLength) return fail('max_length', { max_length: maxLength });
  return input.length < minLength ? fail('min_length', { min_length: minLength }) : undefined;
}

/** The default `child`, which accepts any value unchanged. */
const ANY_VALUE_FIELD = createField(
  { allowNull: true },
  { description: { type: 'field', allowBlank: true }, shape: 'any', parse: (input) => input },
);

const representWith =
  ({ spec }: Field) =>
  (item: unknown, context: OutputContext): unknown =>
    item == null ? null : spec.represent(item, context);

/**
 * A list whose items are validated by the `child` field. Errors are keyed by the item's index.
 *
 * @example
 * ```ts
 * class ArticleForm {
 *   ﻿@﻿ListField({ child: CharField({ maxLength: 20 }), maxLength: 5 }) tags!: string[];
 * }
 * ```
 */
export function ListField<T = unknown>(
  options: FieldOptions<NoInfer<T>[]> & ListOptions & { child?: Field<T> } = {},
): Field<T[]> {
  const { child = ANY_VALUE_FIELD, minLength, maxLength } = options;
  const fail = failWith(options, LIST_MESSAGES);
  const representItem = representWith(child);
  return createField(options, {
    description: { type: 'list', child: child.spec.description, minLength, maxLength },
    shape: 'list',
    represent: (value, context) => Array.from(value as Iterable<unknown>, (item) => representItem(item, context)),
    parse: (input, binding) =>
      checkList(input, options, fail) ??
      andThen(cleanEach(input as unknown[], child.spec.clean, binding, String), (items: unknown[]) =>
        items.filter((item) => item !== undefined),
      ),
  });
}

/**
 * An object with arbitrary keys, whose values are validated by the `child` field.
 *
 * @example
 * ```ts
 * class StockForm {
 *   ﻿@﻿DictField({ child: IntegerField({ minValue: 0 }) }) countsByStore!: Record<string, number>;
 * }
 * ```
 */
export function DictField<T = unknown>(
  options: FieldOptions<Record<string, NoInfer<T>>> & { child?: Field<T>; allowEmpty?: boolean } = {},
): Field<Record<string, T>> {
  const { child = ANY_VALUE_FIELD, allowEmpty = true } = options;
  const fail = failWith(options, {
    not_a_dict: 'Expected a dictionary of items but got type "{input_type}".',
    empty: 'This dictionary may not be empty.',
  });
  const representItem = representWith(child);
  return createField(options, {
    description: { type: 'nested object', child: child.spec.description, format: 'json' },
    shape: 'object',
    unticked: options.required === false || options.default !== undefined ? undefined : {},
    represent: (value, context) => mapValues(value as Data, (item) => representItem(item, context)),
    parse(rawInput, binding) {
      const input =
        binding.source === 'form' && typeof rawInput === 'string'
          ? (readJson(rawInput, binding) ?? rawInput)
          : rawInput;
      if (!isPlainRecord(input)) return fail('not_a_dict', { input_type: typeNameOf(input) });
      const keys = Object.keys(input);
      if (keys.length === 0 && !allowEmpty) return fail('empty');
      const values = cleanEach(Object.values(input), child.spec.clean, binding, (index) => keys[index] as string);
      return andThen(values, (cleaned: unknown[]) =>
        toRecord(keys.map((key, index) => [key, cleaned[index]] as const).filter(([, value]) => value !== undefined)),
      );
    },
  });
}

/**
 * Any JSON value. In an HTML form or a query string, the value is sent as JSON text.
 *
 * @example
 * ```ts
 * class EventForm {
 *   ﻿@﻿JSONField({ required: false }) payload?: unknown;
 * }
 * ```
 */
export function JSONField(options: FieldOptions = {}): Field {
  const fail = failWith(options, { invalid: 'Value must be valid JSON.', null: 'This field may not be null.' });
  return createField(options, {
    description: { type: 'field', format: 'json' },
    shape: 'any',
    parse(input, binding) {
      const { source, limits } = binding;
      const value =
        typeof input === 'string' && (source === 'form' || source === 'query') ? readJson(input, binding) : input;
      if (value === null && !options.allowNull) return fail('null');
      return !isDeeperThan(limits.depth, value) && isJson(value) ? value : fail('invalid');
    },
  });
}

/**
 * Parses JSON text. Returns undefined if the text is not valid JSON or is nested too deeply, and throws if it exceeds
 * the `weight` limit.
 */
export function readJson(text: string, binding: Binding): unknown {
  try {
    return binding.parseJson(text);
  } catch (error) {
    if (error instanceof WeightLimitError) throw error;
    return undefined;
  }
}

function isJson(value: unknown): boolean {
  if (Array.isArray(value) || isPlainRecord(value)) return Object.values(value).every(isJson);
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}
