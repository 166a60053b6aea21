import { getMetadataStorage } from 'class-validator';
import type { FieldDescription, Widget } from '../../http/form.js';
import type { TextSource } from '../../http/text-source.js';
import type { Binding } from './binding.js';
import type { FormContext, OutputContext } from './context.js';
import { andThen, attempt, inOrder, type Outcome } from './outcome.js';
import { ValidationFailure } from './validation-failure.js';

/** The options that every field takes. */
export interface FieldOptions<T = unknown> {
  /** True, unless the field has a default or is read-only. */
  required?: boolean;
  /** For an absent value, except in a partial bind. A function is called each time. */
  default?: T | null | ((context: FormContext) => T | null | Promise<T | null>);
  allowNull?: boolean;
  /** Sent, and ignored in input. */
  readOnly?: boolean;
  /** Accepted, and never sent. */
  writeOnly?: boolean;
  /** The object's property, a dotted path, or `*` for the whole object. */
  source?: string;
  label?: string;
  helpText?: string;
  widget?: Widget;
  /** What a blank form shows in the browsable API. */
  initial?: T;
  /** By error code. A message may use its placeholders, such as `{max_length}`. */
  errorMessages?: Readonly<Record<string, string>>;
  /** Each throws `ValidationError` to refuse the cleaned value. */
  validators?: readonly ((value: T, context: FormContext) => unknown)[];
}

/** A decorator for a form's property, and a value for `child`. */
export interface Field<T = unknown> {
  (target: object, property: string | symbol): void;
  /** Only a type: the cleaned value. */
  readonly cleanedType?: T;
  /** @internal */
  readonly spec: FieldSpec;
}

export interface FieldSpec {
  readonly description: FieldDescription;
  readonly clean: (input: unknown, binding: Binding) => Outcome;
  /** Never given null or undefined. */
  readonly represent: (value: unknown, context: OutputContext) => unknown;
  /** Replaces the look-up of `source`, once the field knows where it was declared. */
  readonly reader?: (form: object, name: string) => (object: object, context: OutputContext) => unknown;
}

/** What makes one kind of field differ from the others. */
export interface FieldKind extends Partial<Pick<FieldSpec, 'represent' | 'reader'>> {
  readonly description: Omit<FieldDescription, 'required'>;
  /** Never given null or undefined. */
  readonly parse: (input: unknown, binding: Binding) => Outcome;
  /** How text arrives. `scalar` by default: one value, without the white space that XML is laid out with. */
  readonly shape?: 'scalar' | 'text' | 'list' | 'object' | 'any';
  /** The input that stands for this field when a whole HTML form leaves it out. */
  readonly unticked?: unknown;
  readonly messages?: Readonly<Record<string, string>>;
}

export type Fail = (code: string, values?: Readonly<Record<string, string | number>>) => ValidationFailure;

const declarations = new WeakMap<object, Map<string, FieldSpec>>();

/** A class's fields in the order of their declaration, inherited ones first. */
export function declaredFields(prototype: object | null): Map<string, FieldSpec> {
  if (prototype === null) return new Map();
  checkNotCopied(prototype);
  const inherited = declaredFields(Object.getPrototypeOf(prototype) as object | null);
  return new Map([...inherited, ...(declarations.get(prototype) ?? [])]);
}

/**
 * `PartialType` and its kin copy class-validator's metadata and nothing else, so each field leaves a marker there.
 * A marker without its field is such a copy, which has lost `writeOnly`, its hooks and all the rest.
 */
export const FIELD_MARKER = 'restFrameworkField';

// class-validator looks through every class that it knows to answer for one.
const originals = new WeakSet<object>();

function checkNotCopied(prototype: object): void {
  if (originals.has(prototype)) return;
  const { constructor } = prototype;
  const isCopy = getMetadataStorage()
    .getTargetValidationMetadatas(constructor, '', false, false)
    .some(
      ({ type, target, propertyName }) =>
        type === FIELD_MARKER && target === constructor && !declarations.get(prototype)?.has(propertyName),
    );
  if (!isCopy) return void originals.add(prototype);
  throw new Error(
    "PartialType and other mapped types can't copy a form's fields. Extend the form instead; a PATCH is partial by itself.",
  );
}

export function failWith(options: Pick<FieldOptions, 'errorMessages'>, messages: Record<string, string>): Fail {
  let templates: Map<string, string[]> | undefined;
  return (code, values = {}) => {
    templates ??= toTemplates({ ...messages, ...options.errorMessages });
    const fill = (part: string, index: number): string =>
      index % 2 === 0 ? part : String(values[part] ?? values[toSnakeCase(part)] ?? `{${part}}`);
    return ValidationFailure.of(templates.get(code)?.map(fill).join('') ?? code, code, values);
  };
}

/** Each message split so that its odd parts are the names of its placeholders. */
function toTemplates(messages: Record<string, string>): Map<string, string[]> {
  return new Map(Object.entries(messages).map(([code, text]) => [toSnakeCase(code), text.split(/\{(\w+)\}/)]));
}

function toSnakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function createField<T>(options: FieldOptions<T>, kind: FieldKind): Field<T> {
  const { readOnly, writeOnly, allowNull, source, label, helpText, widget, initial, default: fallback } = options;
  if (readOnly && (writeOnly || options.required)) throw new Error('A readOnly field is not writeOnly or required.');
  if (options.required && fallback !== undefined) throw new Error('A field with a default is not required.');

  const description: FieldDescription = {
    ...kind.description,
    required: options.required ?? (fallback === undefined && !readOnly),
    default: typeof fallback === 'function' ? undefined : fallback,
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

function createCleaner<T>(options: FieldOptions<T>, kind: FieldKind, field: FieldDescription): FieldSpec['clean'] {
  const { default: fallback, validators = [] } = options;
  const { required, allowNull } = field;
  const parse = validators.length === 0 ? kind.parse : withValidators(kind.parse, validators);
  const fail = failWith(options, {
    required: 'This field is required.',
    null: 'This field may not be null.',
    ...kind.messages,
  });

  const whenAbsent = (binding: Binding): Outcome => {
    if (binding.partial) return undefined;
    if (typeof fallback === 'function') return attempt(() => (fallback as (context: FormContext) => T)(binding));
    if (fallback !== undefined) return typeof fallback === 'object' ? structuredClone(fallback) : fallback;
    return required ? fail('required') : undefined;
  };
  const fromText = (text: unknown, source: TextSource, binding: Binding): unknown => {
    if (text === undefined) return binding.isWholeForm ? kind.unticked : undefined;
    if (text === '' && allowNull && kind.shape === 'list' && source !== 'xml') return null;
    const input = reshape(text, kind.shape ?? 'scalar', source);
    if (input !== '' || field.allowBlank) return input;
    return allowNull ? null : required ? input : undefined;
  };
  return (given, outer) => {
    const binding = outer.over(given);
    const input = binding.source === undefined ? given : fromText(given, binding.source, binding);
    if (input === undefined) return whenAbsent(binding);
    if (input === null) return allowNull ? null : fail('null');
    return parse(input, binding);
  };
}

function reshape(input: unknown, shape: NonNullable<FieldKind['shape']>, source: TextSource): unknown {
  if (input === null || shape === 'any') return input;
  if (source === 'xml' && typeof input === 'string' && shape !== 'text') {
    if (shape === 'scalar') return input.trim();
    if (input.trim() === '') return shape === 'list' ? [] : {};
  }
  if (shape === 'list') return Array.isArray(input) ? input : [input];
  // The last of a repeated key wins, which is how a checkbox overrides the hidden input before it.
  return shape !== 'object' && source !== 'xml' && Array.isArray(input) ? input.at(-1) : input;
}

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
        (_, settled) => !(settled instanceof ValidationFailure) || failures.push(settled) > 0,
      );
      return andThen(pending, () => (failures.length > 0 ? ValidationFailure.all(failures) : value));
    });
}

/** The name that Django REST framework's messages give a value's type. */
export function typeNameOf(value: unknown): string {
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'number') return Number.isInteger(value) ? 'int' : 'float';
  return typeof value === 'string' ? 'str' : typeof value === 'boolean' ? 'bool' : 'dict';
}
