import type { FieldDescription, FormDescription } from '../../http/form.js';
import { isRecord, mapValues, setOwn, type Data } from '../../http/records.js';

export function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** Splits an identifier in camel case or snake case into words. */
export function toWords(name: string): string[] {
  return name.match(/\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}]+|\d+/gu) ?? [name];
}

/** Returns a field's `label`, or derives one from its name: `responsibleName` becomes "Responsible name". */
export function labelOf(name: string, field?: FieldDescription): string {
  return field?.label ?? capitalise(toWords(name).join(' ').toLowerCase());
}

export function isList(field: FieldDescription): boolean {
  return field.type === 'list' || field.type === 'multiple choice';
}

/** Converts an output value to the value that a client would send back: an expanded relation becomes its key. */
export function toInputValue(value: unknown, field: FieldDescription): unknown {
  const { expanded } = field.child ?? field;
  return expanded && isRecord(value) ? value[expanded.key] : value;
}

/**
 * Copies the fields that a form describes from an object, at every depth. `keep` selects the fields to copy, and by
 * default omits write-only fields.
 */
export function pick(
  object: object,
  form: FormDescription,
  keep: (field: FieldDescription, value: unknown) => boolean = (field) => !field.writeOnly,
): Data {
  const pickValue = (value: unknown, field: FieldDescription | undefined): unknown => {
    if (Array.isArray(value)) return value.map((item) => pickValue(item, field?.child ?? field));
    if (!isRecord(value)) return value;
    if (field?.form) return pick(value, field.form(), keep);
    if (!field?.child) return value;
    return isList(field) ? pickValue(value, field.child) : mapValues(value, (item) => pickValue(item, field.child));
  };
  const picked: Data = {};
  for (const [name, field] of form.fields) {
    const value = (object as Data)[name];
    if (value !== undefined && keep(field, value)) setOwn(picked, name, pickValue(value, field));
  }
  return picked;
}

/** Returns a form and all the forms that are nested in it at any depth. */
export function reachableForms(form: FormDescription): Set<FormDescription> {
  const forms = new Set([form]);
  // Iterating over a Set also visits the entries that are added during the loop.
  for (const { fields } of forms) {
    for (const field of fields.values()) {
      for (let current: FieldDescription | undefined = field; current; current = current.child) {
        const nested = current.form ?? current.expanded?.field.form;
        if (nested) forms.add(nested());
      }
    }
  }
  return forms;
}
