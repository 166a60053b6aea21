/** A class of fields, a class-validator DTO, or a Standard Schema such as Zod's. */
export type Form<T = unknown> = (new () => T) | StandardSchema<T>;

export type FormClass = new () => object;

export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: T } | undefined;
  };
}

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

/** A viewset's list, as a source of values for a relation. */
export interface Picker {
  readonly url: string;
  readonly canSearch: boolean;
  /** Of its rows, which holds the value. */
  readonly field: string;
  /** Whether the value is rather the link that is made of `url` and that field. */
  readonly isKeyOfLink?: boolean;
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
  /** Its name in the output, where that is another. */
  readonly sentAs?: string;
  /** What a model knows of its output, which the rules for its input don't tell. */
  readonly output?: { readonly isCertain: boolean; readonly mayBeNull: boolean };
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
  /** Of a time that is written with no offset, if not UTC. */
  readonly timeZone?: string;
  /** `json` is a value that an HTML form sends as JSON text. An `int64` is sent as text past 2^53. A query's list may have `commas`. */
  readonly format?: 'uuid' | 'json' | 'int64' | 'commas';
  readonly choices?: readonly Choice[];
  /** Of a list's items or a dictionary's values. */
  readonly child?: FieldDescription;
  /** For a relation that is written as a key and read as an object: how it reads, and where the key is in that. */
  readonly expanded?: { readonly field: FieldDescription; readonly key: string };
  /** For a related row: the list that this request's page may offer them from. */
  readonly picker?: (request: object) => Picker | undefined;
  /** Of a nested object. Lazy, because a form may nest itself. */
  readonly form?: () => FormDescription;
}

export interface FormDescription {
  readonly name: string;
  readonly fields: ReadonlyMap<string, FieldDescription>;
}
