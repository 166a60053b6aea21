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
 * Gives text the type that a DTO or a schema expects, since those are written for JSON.
 * Text that is not of that type is left for their own rules to refuse.
 */
export function typeText(input: unknown, field: FieldDescription, binding: Binding): unknown {
  const isXml = binding.source === 'xml';
  if (input === undefined) return field.type === 'boolean' && binding.isWholeForm ? false : undefined;
  if (input === null || isTyped(input)) return input;
  if (isXml && typeof input === 'string' && input.trim() === '' && (isList(field) || field.form)) {
    return field.form ? {} : [];
  }
  if (input === '') return undefined;

  if (isList(field)) {
    const child = field.child ?? { type: 'choice', required: true, choices: field.choices };
    return [input].flat().flatMap((item) => {
      const typed = typeText(item, child, binding);
      return typed === undefined ? [] : [typed];
    });
  }
  if (Array.isArray(input) && !isXml && field.type !== 'field') return typeText(input.at(-1), field, binding);
  return typeof input === 'string' ? typeScalar(input, field, binding) : input;
}

function typeScalar(text: string, { type, choices, format }: FieldDescription, binding: Binding): unknown {
  if (format === 'json') return readJson(text, binding) ?? text;
  if (type === 'boolean') return readBoolean(text.trim()) ?? text;
  // A browser's control sends no offset.
  if (type === 'datetime' && /T[\d:.]+$/.test(text)) return readDateTime(text)?.toISOString() ?? text;
  if (type === 'choice') return choices?.find(({ value }) => String(value) === text)?.value ?? text;
  if (type !== 'integer' && type !== 'float') return text;
  const trimmed = text.trim();
  const isRounded = /^[+-]?\d+$/.test(trimmed) && !Number.isSafeInteger(Number(trimmed));
  return trimmed === '' ? undefined : NUMBER_TEXT.test(trimmed) && !isRounded ? Number(trimmed) : text;
}

/** `typeText` for every described field, at every depth. */
export function typeTextDeeply(data: Data, form: FormDescription, binding: Binding): Data {
  const descend = (value: unknown, field: FieldDescription | undefined): unknown => {
    if (isTyped(value)) return value;
    if (Array.isArray(value)) return value.map((item) => descend(item, field?.child));
    if (!isPlainRecord(value)) return value;
    if (field?.form) return typeTextDeeply(value, field.form(), binding);
    const { child } = field ?? {};
    return child ? mapValues(value, (item) => descend(typeText(item, child, binding), child)) : value;
  };
  const typed = toRecord(Object.entries(data));
  for (const [name, field] of form.fields) {
    const value = descend(typeText(getOwn(data, name), field, binding), field);
    if (value === undefined) delete typed[name];
    else setOwn<unknown>(typed, name, value);
  }
  return typed;
}
