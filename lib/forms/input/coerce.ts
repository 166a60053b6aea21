import type { FieldDescription, FormDescription } from '../../http/form.js';
import { getOwn, isPlainRecord, mapValues, setOwn, toRecord, type Data } from '../../http/records.js';
import { isTyped } from '../../http/text-source.js';
import type { Binding } from '../core/binding.js';
import { isList } from '../core/description.js';
import { readBoolean } from '../fields/boolean.field.js';
import { readJson } from '../fields/collection.fields.js';
import { readDateTime } from '../fields/date.fields.js';
import { NUMBER_TEXT } from '../fields/number.fields.js';

/**
 * Converts a value from a text-only format to the type that a DTO or a schema expects, because those are written for
 * JSON. Text that cannot be converted is returned unchanged, so that the form's own rules reject it. Returns undefined
 * for a value that counts as absent.
 */
export function coerceText(input: unknown, field: FieldDescription, binding: Binding): unknown {
  const isXml = binding.source === 'xml';
  if (input === undefined) return field.type === 'boolean' && binding.isCompleteForm ? false : undefined;
  if (input === null || isTyped(input)) return input;
  if (isXml && typeof input === 'string' && input.trim() === '' && (isList(field) || field.form)) {
    return field.form ? {} : [];
  }
  if (input === '') return undefined;

  if (isList(field)) {
    const child = field.child ?? { type: 'choice', required: true, choices: field.choices };
    return [input].flat().flatMap((item) => {
      const coerced = coerceText(item, child, binding);
      return coerced === undefined ? [] : [coerced];
    });
  }
  if (Array.isArray(input) && !isXml && field.type !== 'field') return coerceText(input.at(-1), field, binding);
  return typeof input === 'string' ? coerceScalar(input, field, binding) : input;
}

function coerceScalar(text: string, { type, choices, format }: FieldDescription, binding: Binding): unknown {
  if (format === 'json') return readJson(text, binding) ?? text;
  if (type === 'boolean') return readBoolean(text.trim()) ?? text;
  // A browser's `datetime-local` input sends no offset.
  if (type === 'datetime' && /T[\d:.]+$/.test(text)) return readDateTime(text)?.toISOString() ?? text;
  if (type === 'choice') return choices?.find(({ value }) => String(value) === text)?.value ?? text;
  if (type !== 'integer' && type !== 'float') return text;
  const trimmed = text.trim();
  if (trimmed === '') return undefined;
  const wouldBeRounded = /^[+-]?\d+$/.test(trimmed) && !Number.isSafeInteger(Number(trimmed));
  return NUMBER_TEXT.test(trimmed) && !wouldBeRounded ? Number(trimmed) : text;
}

/** Returns a copy of the data with `coerceText` applied to every field that the form describes, at every depth. */
export function coerceTextDeeply(data: Data, form: FormDescription, binding: Binding): Data {
  const descend = (value: unknown, field: FieldDescription | undefined): unknown => {
    if (isTyped(value)) return value;
    if (Array.isArray(value)) return value.map((item) => descend(item, field?.child));
    if (!isPlainRecord(value)) return value;
    if (field?.form) return coerceTextDeeply(value, field.form(), binding);
    const { child } = field ?? {};
    return child ? mapValues(value, (item) => descend(coerceText(item, child, binding), child)) : value;
  };
  const coerced = toRecord(Object.entries(data));
  for (const [name, field] of form.fields) {
    const value = descend(coerceText(getOwn(data, name), field, binding), field);
    if (value === undefined) delete coerced[name];
    else setOwn<unknown>(coerced, name, value);
  }
  return coerced;
}
