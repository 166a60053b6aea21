import type { FieldDescription, FormDescription } from '../../http/form.js';
import { isRecord, mapValues, setOwn, type Data } from '../../http/records.js';

export function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

export function toWords(name: string): string[] {
  return name.match(/\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}]+|\d+/gu) ?? [name];
}

/** `responsibleName` reads "Responsible name". */
export function labelOf(name: string, field?: FieldDescription): string {
  return field?.label ?? capitalise(toWords(name).join(' ').toLowerCase());
}

export function isList(field: FieldDescription): boolean {
  return field.type === 'list' || field.type === 'multiple choice';
}

/** What a client writes for a value that it has read: the key of an expanded relation, else the value itself. */
export function asWritten(value: unknown, field: FieldDescription): unknown {
  const { expanded } = field.child ?? field;
  return expanded && isRecord(value) ? value[expanded.key] : value;
}

/** Copies the fields that are described, and that `keep` accepts, at every depth. */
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

/** The form and each that it nests, once. */
export function reachableForms(form: FormDescription): Set<FormDescription> {
  const forms = new Set([form]);
  for (const { fields } of forms) {
    for (const field of fields.values()) {
      for (let each: FieldDescription | undefined = field; each; each = each.child) {
        const nested = each.form ?? each.expanded?.field.form;
        if (nested) forms.add(nested());
      }
    }
  }
  return forms;
}
