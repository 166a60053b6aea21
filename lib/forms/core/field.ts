import { getMetadataStorage } from 'class-validator';
import type { FieldDescription, Widget } from '../../http/form.js';
import type { TextSource } from '../../http/text-source.js';
import type { Binding } from './binding.js';
import type { FormContext, OutputContext } from './context.js';
import { andThen, attempt, inOrder, type Outcome } from './outcome.js';
import { ValidationFailure } from './validation-failure.js';

/** The options that every field accepts. */
export interface FieldOptions<T = unknown> {
  /** Whether input must contain the field. The default is true, unless the field has a `default` or is read-only. */
  required?: boolean;
  /** The value to use if the field is absent, except in a partial update. A function is called each time. */
  default?: T | null | ((context: FormContext) => T | null | Promise<T | null>);
  /** Whether null is a valid value. The default is false. */
  allowNull?: boolean;
  /** Includes the field in output, and ignores it in input. */
  readOnly?: boolean;
  /** Accepts the field in input, and never includes it in output. */
  writeOnly?: boolean;
  /**
   * Where the value is on the object: a property name, a dotted path, or `*` for the whole object. The default is the
   * field's name.
   */
  source?: string;
  label?: string;
  helpText?: string;
  widget?: Widget;
  /** The value that the browsable API shows in a blank form. */
  initial?: T;
  /** Replacement messages by error code. They may use the original's placeholders, such as `{max_length}`. */
  errorMessages?: Readonly<Record<string, string>>;
  /** Functions that check the cleaned value. Each one throws `ValidationError` to reject the value. */
  validators?: readonly ((value: T, context: FormContext) => unknown)[];
}

/** A field. Use it as a decorator on a form's property, or as the `child` of a list or a dictionary. */
export interface Field<T = unknown> {
  (target: object, property: string | symbol): void;
  /** Carries the type of the cleaned value for type inference. It does not exist at run time. */
  readonly cleanedType?: T;
  /** @internal */
  readonly spec: FieldSpec;
}

/** The implementation of one field, with its options applied. */
export interface FieldSpec {
  readonly description: FieldDescription;
  /** Validates and converts the field's input, which may be null or undefined. */
  readonly clean: (input: unknown, binding: Binding) => Outcome;
  /** Converts a value to response data. The value is never null or undefined. */
  readonly represent: (value: unknown, context: OutputContext) => unknown;
  /**
   * Creates a function that gets the field's value from an object, instead of reading `source`. It receives the form's
   * prototype and the field's name, which are unknown until the field has decorated a property.
   */
  readonly reader?: (form: object, name: string) => (object: object, context: OutputContext) => unknown;
}

/** The behaviour that is specific to one type of field. `createField` adds the handling of the common options. */
export interface FieldKind extends Partial<Pick<FieldSpec, 'represent' | 'reader'>> {
  readonly description: Omit<FieldDescription, 'required'>;
  /** Validates and converts the input, which is never null or undefined. */
  readonly parse: (input: unknown, binding: Binding) => Outcome;
  /**
   * How input from a text-only format is normalized before `parse` receives it. The default is `scalar`.
   *
   * - `scalar` takes the last value of a repeated key, and trims the white space around XML text.
   * - `text` also takes the last value, but keeps white space.
   * - `list` wraps a single value in an array, and reads a blank XML element as `[]`.
   * - `object` reads a blank XML element as `{}`.
   * - `any` leaves the input unchanged.
   */
  readonly shape?: 'scalar' | 'text' | 'list' | 'object' | 'any';
  /** The input to use if a complete HTML form omits the field, such as false for an unchecked checkbox. */
  readonly unticked?: unknown;
  /** Replacements for the default `required` and `null` messages. */
  readonly messages?: Readonly<Record<string, string>>;
}

/** Creates the failure for an error code, and fills `values` into the placeholders of its message. */
export type Fail = (code: string, values?: Readonly<Record<string, string | number>>) => ValidationFailure;

/** The fields that each class declares itself, keyed by the class's prototype. */
const declarations = new WeakMap<object, Map<string, FieldSpec>>();

/** Returns a class's fields in the order of their declaration, with inherited fields first. */
export function declaredFields(prototype: object | null): Map<string, FieldSpec> {
  if (prototype === null) return new Map();
  checkNotCopied(prototype);
  const inherited = declaredFields(Object.getPrototypeOf(prototype) as object | null);
  return new Map([...inherited, ...(declarations.get(prototype) ?? [])]);
}

/**
 * The type of a dummy class-validator rule that every field registers, so that mapped types can be detected.
 *
 * `PartialType` and the other mapped types copy class-validator's metadata, but not this library's fields. A class that
 * has the marker without the field is such a copy, and has silently lost `writeOnly`, hooks and the other options.
 */
export const FIELD_MARKER = 'restFrameworkField';

// The check is cached, because class-validator searches every class that it knows to find the metadata of one.
const checkedPrototypes = new WeakSet<object>();

function checkNotCopied(prototype: object): void {
  if (checkedPrototypes.has(prototype)) return;
  const { constructor } = prototype;
  const isCopy = getMetadataStorage()
    .getTargetValidationMetadatas(constructor, '', false, false)
    .some(
      ({ type, target, propertyName }) =>
        type === FIELD_MARKER && target === constructor && !declarations.get(prototype)?.has(propertyName),
    );
  if (isCopy) {
    throw new Error(
      "PartialType and other mapped types can't copy a form's fields. Extend the form instead; a PATCH is already partial.",
    );
  }
  checkedPrototypes.add(prototype);
}

/** Returns a field's `Fail` function. The field's `errorMessages` option overrides the default `messages`. */
export function failWith(options: Pick<FieldOptions, 'errorMessages'>, messages: Record<string, string>): Fail {
  let templates: Map<string, string[]> | undefined;
  return (code, values = {}) => {
    templates ??= toTemplates({ ...messages, ...options.errorMessages });
    const fill = (part: string, index: number): string =>
      index % 2 === 0 ? part : String(values[part] ?? values[toSnakeCase(part)] ?? `{${part}}`);
    return ValidationFailure.of(templates.get(code)?.map(fill).join('') ?? code, code, values);
  };
}

/** Splits each message at its placeholders. Even indexes hold literal text, and odd indexes hold placeholder names. */
function toTemplates(messages: Record<string, string>): Map<string, string[]> {
  return new Map(Object.entries(messages).map(([code, text]) => [toSnakeCase(code), text.split(/\{(\w+)\}/)]));
}

function toSnakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

/** Creates a field from the common options and the behaviour of one type of field. Throws if options conflict. */
export function createField<T>(options: FieldOptions<T>, kind: FieldKind): Field<T> {
  const { readOnly, writeOnly, allowNull, source, label, helpText, widget, initial, default: defaultValue } = options;
  if (readOnly && (writeOnly || options.required)) {
    throw new Error('A readOnly field cannot also be writeOnly or required.');
  }
  if (options.required && defaultValue !== undefined) {
    throw new Error('A field with a default cannot also be required.');
  }

  const description: FieldDescription = {
    ...kind.description,
    required: options.required ?? (defaultValue === undefined && !readOnly),
    default: typeof defaultValue === 'function' ? undefined : defaultValue,
    readOnly,
    writeOnly,
    allowNull,
    source,
    label,
    helpText,
    widget,
    initial,
  };
  const spec: FieldSpec = {
    description,
    clean: createCleaner(options, kind, description),
    represent: kind.represent ?? ((value) => value),
    reader: kind.reader,
  };
  const decorate = (target: object, property: string | symbol): void => {
    if (typeof property !== 'string' || property === '__proto__' || property === 'constructor') {
      throw new Error(`${target.constructor.name} can't have a field named ${String(property)}.`);
    }
    const marker = { type: FIELD_MARKER, target: target.constructor, propertyName: property, groups: [] };
    getMetadataStorage().addValidationMetadata(marker as never);
    declarations.set(target, (declarations.get(target) ?? new Map<string, FieldSpec>()).set(property, spec));
  };
  return Object.assign(decorate, { spec });
}

/** Builds a field's `clean` function, which handles absent, blank and null input and passes the rest to `parse`. */
function createCleaner<T>(options: FieldOptions<T>, kind: FieldKind, field: FieldDescription): FieldSpec['clean'] {
  const { default: defaultValue, validators = [] } = options;
  const { required, allowNull } = field;
  const parse = validators.length === 0 ? kind.parse : withValidators(kind.parse, validators);
  const fail = failWith(options, {
    required: 'This field is required.',
    null: 'This field may not be null.',
    ...kind.messages,
  });

  const whenAbsent = (binding: Binding): Outcome => {
    if (binding.partial) return undefined;
    if (typeof defaultValue === 'function') {
      return attempt(() => (defaultValue as (context: FormContext) => T)(binding));
    }
    if (defaultValue !== undefined) {
      return typeof defaultValue === 'object' ? structuredClone(defaultValue) : defaultValue;
    }
    return required ? fail('required') : undefined;
  };
  // Text-only formats have no null, so a blank value means null or an absent value unless the field allows blanks.
  const fromText = (text: unknown, source: TextSource, binding: Binding): unknown => {
    if (text === undefined) return binding.isCompleteForm ? kind.unticked : undefined;
    if (text === '' && allowNull && kind.shape === 'list' && source !== 'xml') return null;
    const input = normalizeTextInput(text, kind.shape ?? 'scalar', source);
    if (input !== '' || field.allowBlank) return input;
    if (allowNull) return null;
    return required ? input : undefined;
  };
  return (rawInput, parentBinding) => {
    const binding = parentBinding.forValue(rawInput);
    const input = binding.source === undefined ? rawInput : fromText(rawInput, binding.source, binding);
    if (input === undefined) return whenAbsent(binding);
    if (input === null) return allowNull ? null : fail('null');
    return parse(input, binding);
  };
}

/** Normalizes input from a text-only format, as described on `FieldKind.shape`. */
function normalizeTextInput(input: unknown, shape: NonNullable<FieldKind['shape']>, source: TextSource): unknown {
  if (input === null || shape === 'any') return input;
  if (source === 'xml' && typeof input === 'string' && shape !== 'text') {
    if (shape === 'scalar') return input.trim();
    if (input.trim() === '') return shape === 'list' ? [] : {};
  }
  if (shape === 'list') return Array.isArray(input) ? input : [input];
  // The last value of a repeated key wins, so that a checkbox can override a hidden input that comes before it.
  return shape !== 'object' && source !== 'xml' && Array.isArray(input) ? input.at(-1) : input;
}

/** Wraps `parse` so that all the validators run on its result, unless that is blank or null. */
function withValidators<T>(
  parse: FieldKind['parse'],
  validators: NonNullable<FieldOptions<T>['validators']>,
): FieldKind['parse'] {
  return (input, binding) =>
    andThen(parse(input, binding), (value: T) => {
      if (value === '' || value === null) return value;
      const failures: ValidationFailure[] = [];
      const pending = inOrder(
        [0, validators.length],
        (index) => attempt(() => validators[index]?.(value, binding)),
        (_, result) => {
          if (result instanceof ValidationFailure) failures.push(result);
          return true;
        },
      );
      return andThen(pending, () => (failures.length > 0 ? ValidationFailure.all(failures) : value));
    });
}

/** Returns the Python name of a value's type, which is what Django REST framework's messages show. */
export function typeNameOf(value: unknown): string {
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'number') return Number.isInteger(value) ? 'int' : 'float';
  if (typeof value === 'string') return 'str';
  return typeof value === 'boolean' ? 'bool' : 'dict';
}
