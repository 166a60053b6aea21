import type { FieldDescription, FieldType, FormDescription } from '../../http/form.js';
import { mapValues, type Data } from '../../http/records.js';
import { hasRawText, rawTextOf } from '../../http/raw-text.js';
import { NUMBER_TEXT } from '../fields/number.fields.js';

const TEXT_TYPES = new Set<FieldType>(['string', 'email', 'url', 'slug', 'regex']);

/** YAML reads `1.10` as 1.1 and `007` as 7. A field that takes text is given them as they were written. */
export function restoreRawText(data: unknown, form: FormDescription): unknown {
  return hasRawText(data) ? respellIn(data, { type: 'nested object', required: true, form: () => form }) : data;
}

/** Returns a copy, since aliases share their data between fields of different types. */
function respellIn(holder: object, field: FieldDescription): unknown {
  const respellAt = (key: string | number, itemField: FieldDescription): unknown => {
    const value = (holder as Data)[key];
    if (hasRawText(value)) return respellIn(value, itemField);
    if (typeof value !== 'number' && typeof value !== 'boolean') return value;
    const text = rawTextOf(holder, key, value);
    return takesText(itemField, text) ? text : value;
  };
  if (Array.isArray(holder)) return holder.map((_, index) => respellAt(index, field.child ?? field));

  const fields = field.form?.().fields;
  if (!fields && !field.child) return holder;
  return mapValues(holder as Data, (value, key) => {
    const itemField = fields ? fields.get(key) : field.child;
    return itemField ? respellAt(key, itemField) : value;
  });
}

function takesText({ type, choices }: FieldDescription, text: string): boolean {
  if (choices) return choices.some(({ value }) => value === text);
  // `0x1F` is a number, but no decimal's spelling.
  return TEXT_TYPES.has(type) || (type === 'decimal' && NUMBER_TEXT.test(text));
}
