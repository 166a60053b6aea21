import type { FieldDescription, FieldType, FormDescription } from '../../http/form.js';
import { mapValues, type Data } from '../../http/records.js';
import { hasRawText, rawTextOf } from '../../http/raw-text.js';
import { NUMBER_TEXT } from '../fields/number.fields.js';

const TEXT_TYPES = new Set<FieldType>(['string', 'email', 'url', 'slug', 'regex']);

/** Gives text fields the raw text of unquoted YAML scalars, because YAML parses `1.10` as 1.1 and `007` as 7. */
export function restoreRawText(data: unknown, form: FormDescription): unknown {
  return hasRawText(data) ? restoreIn(data, { type: 'nested object', required: true, form: () => form }) : data;
}

/** Returns a copy, because a YAML alias can share one object between fields of different types. */
function restoreIn(container: object, field: FieldDescription): unknown {
  const restoreAt = (key: string | number, itemField: FieldDescription): unknown => {
    const value = (container as Data)[key];
    if (hasRawText(value)) return restoreIn(value, itemField);
    if (typeof value !== 'number' && typeof value !== 'boolean') return value;
    const text = rawTextOf(container, key, value);
    return takesText(itemField, text) ? text : value;
  };
  if (Array.isArray(container)) return container.map((_, index) => restoreAt(index, field.child ?? field));

  const fields = field.form?.().fields;
  if (!fields && !field.child) return container;
  return mapValues(container as Data, (value, key) => {
    const itemField = fields ? fields.get(key) : field.child;
    return itemField ? restoreAt(key, itemField) : value;
  });
}

function takesText({ type, choices }: FieldDescription, text: string): boolean {
  if (choices) return choices.some(({ value }) => value === text);
  // YAML parses `0x1F` as a number, but a decimal field would reject that text, so it receives the number.
  return TEXT_TYPES.has(type) || (type === 'decimal' && NUMBER_TEXT.test(text));
}
