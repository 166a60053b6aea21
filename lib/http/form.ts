/**
 * Declares the fields of some input or output. A form is a class with field decorators, a class-validator DTO, or a
 * Standard Schema such as a Zod schema.
 */
export type Form<T = unknown> = (new () => T) | StandardSchema<T>;

export type FormClass = new () => object;

/** The part of the Standard Schema interface that this library uses. */
export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: T } | undefined;
  };
}

/** A field's type, under the name that Django REST framework uses in an OPTIONS response. */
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

/** An HTML control that the browsable API shows instead of the default control for the field's type. */
export type Widget = 'text' | 'textarea' | 'password' | 'hidden' | 'color' | 'tel' | 'radio';

export interface Choice {
  readonly value: string | number | boolean;
  readonly label: string;
}

/** Tells the browsable API which viewset's list to offer when the user chooses a related row. */
export interface Picker {
  readonly url: string;
  readonly canSearch: boolean;
  /** The field of the listed rows that holds the value to submit. */
  readonly field: string;
  /** Whether to submit a hyperlink, built from `url` and the value of `field`, instead of the value itself. */
  readonly isKeyOfLink?: boolean;
}

/** The metadata of one field. OPTIONS responses, the browsable API and the OpenAPI document are built from it. */
export interface FieldDescription {
  readonly type: FieldType;
  readonly required: boolean;
  readonly readOnly?: boolean;
  readonly writeOnly?: boolean;
  readonly allowNull?: boolean;
  readonly allowBlank?: boolean;
  /** The path of the value on the serialized object, if it differs from the field's name. */
  readonly source?: string;
  /** The field's name in the output, if it differs from its name in the input. */
  readonly sentAs?: string;
  /**
   * Whether the field is always present in the output, and whether it can be null there. A model serializer sets this,
   * because the rules for the field's input do not imply either.
   */
  readonly output?: { readonly isCertain: boolean; readonly mayBeNull: boolean };
  readonly label?: string;
  readonly helpText?: string;
  readonly widget?: Widget;
  /** The value that the browsable API shows in a blank form. */
  readonly initial?: unknown;
  readonly default?: unknown;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly minValue?: number | string;
  readonly maxValue?: number | string;
  readonly pattern?: string;
  /** The time zone of a date and time that has no offset. Undefined means UTC. */
  readonly timeZone?: string;
  /**
   * Refines `type`.
   *
   * - `uuid` is a UUID string.
   * - `json` is a value that an HTML form sends as JSON text.
   * - `int64` is an integer that is sent as a string if it is larger than 2^53.
   * - `commas` is a list that may be comma-separated in a query string.
   */
  readonly format?: 'uuid' | 'json' | 'int64' | 'commas';
  readonly choices?: readonly Choice[];
  /** Describes the items of a list or the values of a dictionary. */
  readonly child?: FieldDescription;
  /**
   * Set for a relation that is written as a key but read as an object. `field` describes that object, and `key` names
   * the property of the object that holds the key.
   */
  readonly expanded?: { readonly field: FieldDescription; readonly key: string };
  /** For a relation, returns the list of rows that the browsable API may offer during this request, if there is one. */
  readonly picker?: (request: object) => Picker | undefined;
  /** Describes a nested object. This is a function because a form may nest itself. */
  readonly form?: () => FormDescription;
  /** Set if access rules may apply to the field. */
  readonly access?: FieldAccess;
}

/** Says how access rules affect a field. Its functions work once the app has started, when the rules are known. */
export interface FieldAccess {
  /**
   * Returns `field` as it applies to a request's caller, or undefined if they are known to be unable to use it.
   * `instance` is the row that the form would update.
   */
  describeFor(field: FieldDescription, request: object, instance: unknown): Promise<FieldDescription | undefined>;
  /** Returns the effects that the rules have for at least some callers. */
  effects?(): AccessEffects;
}

export interface AccessEffects {
  readonly mayBeHidden: boolean;
  readonly mayBeNull: boolean;
  readonly mayBeUnwritable: boolean;
  /** The fields of the field's nested forms, at any depth, that may be hidden. */
  readonly hiddenNestedFields: readonly { readonly form: FormDescription; readonly name: string }[];
}

/** The metadata of a form: its name and its fields, keyed by their names in the input. */
export interface FormDescription {
  readonly name: string;
  readonly fields: ReadonlyMap<string, FieldDescription>;
}
