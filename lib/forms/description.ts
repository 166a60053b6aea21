import { isRecord, mapValues, setOwn, type Data } from '../http/records.js';

/** The names that Django REST framework gives its fields in an OPTIONS answer. */
export type FieldType =
  | 'field'
  | 'string'
  | 'email'
  | 'url'
  | 'slug'
  | 'regex'
  | 'integer'
  | 'float'
  | 'decimal'
  | 'boolean'
  | 'date'
  | 'datetime'
  | 'time'
  | 'choice'
  | 'multiple choice'
  | 'file upload'
  | 'list'
  | 'nested object';

/** The browsable API's control, where the field's type does not imply the right one. */
export type Widget = 'text' | 'textarea' | 'password' | 'hidden' | 'color' | 'tel' | 'radio';

export interface Choice {
  readonly value: string | number | boolean;
  readonly label: string;
}

/** One field, as OPTIONS, the HTML forms and OpenAPI all see it. */
export interface FieldDescription {
  readonly type: FieldType;
  readonly required: boolean;
  readonly readOnly?: boolean;
  readonly writeOnly?: boolean;
  readonly allowNull?: boolean;
  readonly allowBlank?: boolean;
  /** Where the value is on the object, if not under the field's name. */
  readonly source?: string;
  readonly label?: string;
  readonly helpText?: string;
  readonly widget?: Widget;
  /** What a blank form shows. */
  readonly initial?: unknown;
  readonly default?: unknown;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly minValue?: number | string;
  readonly maxValue?: number | string;
  readonly pattern?: string;
  /** `json` is a value that an HTML form sends as JSON text. */
  readonly format?: 'uuid' | 'json';
  readonly choices?: readonly Choice[];
  /** Of a list's items or a dictionary's values. */
  readonly child?: FieldDescription;
  /** For a relation that is written as a key and read as an object: how it reads, and where the key is in that. */
  readonly expanded?: { readonly field: FieldDescription; readonly key: string };
  /** Of a nested object. Lazy, because a form may nest itself. */
  readonly form?: () => FormDescription;
}

export interface FormDescription {
  readonly name: string;
  readonly fields: ReadonlyMap<string, FieldDescription>;
}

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
