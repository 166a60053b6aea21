import { plainToInstance } from 'class-transformer';
import type { FieldDescription, FormClass, FormDescription } from '../../http/form.js';
import { getOwn, isPlainRecord, isRecord, mapValues, toRecord, type Data } from '../../http/records.js';
import { Upload } from '../../http/upload.js';
import type { Binding } from '../core/binding.js';
import { readDateTime } from '../fields/date.fields.js';
import { andThen, attempt, cleanEach, type Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';
import { typeText } from '../input/coerce.js';
import { declaredType, describeProperty, wantsDate } from './describe-property.js';
import { appliesTo, checkConstraints, itemsOf, ruleFault, type PropertyRules, type Rule } from './rules.js';
import { transformationOf, type Transformation } from './transformation.js';

/** How a property reaches the plans of the classes that it nests. */
export interface NestedForms {
  describe(form: FormClass): FormDescription;
  create(form: FormClass, data: Data, binding: Binding): Data;
  check(object: Data, binding: Binding): Outcome;
  /** For one that is not checked: takes out what `check` would have. */
  strip(object: Data): void;
}

const CONVERSIONS = new Map<unknown, (value: never) => unknown>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
  [Date, (value: string) => new Date(value)],
  [Buffer, toBuffer],
]);

const UNCONVERTED = new Set<unknown>([Object, Array, Set, Map, Upload]);

// `ValidationPipe` removes these at every depth.
const STRIPPED_KEYS = new Set(['__proto__', 'constructor', 'prototype']);

/** A property that has class-validator's decorators and no field. It gets the verdict of Nest's `ValidationPipe`. */
export class DtoProperty {
  readonly key: string;
  readonly alias: string | undefined;
  readonly sentAs: string;
  readonly description: FieldDescription;
  /** Checks the value that `assign` gave. */
  readonly step: Step;
  readonly #transformation: Transformation;
  readonly #isAssignable: boolean;
  readonly #isDate: boolean;
  /** Whether it has neither `@Type` nor `@Transform`, as most don't. */
  readonly #isAsGiven: boolean;
  /** What `implicitConversion` converts to. */
  readonly #implied: unknown;

  constructor(
    form: FormClass,
    readonly name: string,
    private readonly rules: PropertyRules,
    private readonly nested: NestedForms,
  ) {
    const inherited = Object.getOwnPropertyDescriptor(form.prototype, name);
    this.#transformation = transformationOf(form, name);
    this.#isAssignable = this.#transformation.isRead && (!inherited || inherited.set !== undefined);
    this.#isDate = wantsDate(form, name, rules);
    this.#isAsGiven = this.#transformation.type === undefined && this.#transformation.transforms.length === 0;
    const declared = declaredType(form, name);
    this.#implied = UNCONVERTED.has(declared) ? undefined : declared;
    ({ key: this.key, alias: this.alias, sentAs: this.sentAs } = this.#transformation);
    this.description = describeProperty(form, name, rules, this.#transformation, (type) => nested.describe(type));
    this.step = {
      name,
      key: this.key,
      takes: 'cleaned',
      run: (value, binding, object) => this.#check(value, object, binding),
    };
  }

  /** Does for this property what `plainToInstance` does. */
  assign(object: Data, data: Data, binding: Binding): void {
    const { transforms, isExposed, type } = this.#transformation;
    const given = this.#isAssignable ? getOwn(data, this.#keyIn(data)) : undefined;
    const isScalar = given !== undefined && typeof given !== 'object';
    if (isScalar && this.#isAsGiven && !binding.source && !binding.options.implicitConversion) {
      object[this.name] = given;
      return;
    }
    // A `@Transform` on a query's DTO was written for text, so it gets text, and its result is typed.
    const hasType = type !== undefined || this.#impliedFor(binding) !== undefined;
    const typesLast = transforms.length > 0 && !hasType && given !== undefined && given !== '';
    const input = binding.source && this.#isAssignable && !typesLast ? this.#typeText(given, binding) : given;
    if (input === undefined && (binding.partial || !isExposed || !this.#isAssignable)) {
      if (binding.partial) delete object[this.name];
      return;
    }
    const value = attempt(() => this.#transform(input, object, data, binding.over(input)));
    object[this.name] =
      binding.source && typesLast && !(value instanceof ValidationFailure) ? this.#typeText(value, binding) : value;
  }

  #impliedFor({ options }: Binding): unknown {
    return options.implicitConversion ? this.#implied : undefined;
  }

  /** Of a renamed property's two names, class-transformer takes the later. An exposed one that is absent comes last. */
  #keyIn(data: Data): string {
    if (this.alias === undefined || (this.#transformation.isExposed && !Object.hasOwn(data, this.key))) return this.key;
    return Object.keys(data).findLast((key) => key === this.key || key === this.alias) ?? this.key;
  }

  #typeText(input: unknown, binding: Binding): unknown {
    const typed = typeText(input, this.description, binding);
    if (!this.#isDate || typeof typed !== 'string') return typed;
    return readDateTime(typed) ?? readDateTime(`${typed}T00:00`) ?? typed;
  }

  #transform(input: unknown, object: Data, data: Data, binding: Binding): unknown {
    const { type, transforms } = this.#transformation;
    try {
      const target =
        type?.typeFunction?.({ newObject: object, object: data, property: this.name }) ??
        type?.reflectedType ??
        this.#impliedFor(binding);
      let value = this.#convertCollection(input, target, binding);
      for (const transform of transforms) value = transform(value, data);
      return value;
    } catch (error) {
      // This is how `value.trim()` or `JSON.parse(value)` fails on input of the wrong kind.
      if (error instanceof TypeError || error instanceof SyntaxError)
        return ValidationFailure.of('Invalid value.', 'invalid');
      throw error;
    }
  }

  #convertCollection(input: unknown, target: unknown, binding: Binding): unknown {
    const declared: unknown = this.#transformation.type?.reflectedType;
    if (declared === Map && isPlainRecord(input)) {
      return new Map(Object.entries(input).map(([key, item]) => [key, this.#convert(item, target, binding)]));
    }
    const converted = this.#convert(input, target, binding);
    return declared === Set && Array.isArray(converted) ? new Set(converted) : converted;
  }

  #convert(input: unknown, target: unknown, binding: Binding): unknown {
    if (Array.isArray(input)) return input.map((item) => this.#convert(item, target, binding));
    if (input == null) return input;
    const conversion = CONVERSIONS.get(target);
    if (conversion) return conversion(input as never);
    if (!isPlainRecord(input)) return input;

    const { discriminator, keepDiscriminatorProperty } = this.#transformation.type?.options ?? {};
    const subType = discriminator?.subTypes.find(({ name }) => name === input[discriminator.property])?.value;
    const type = (subType ?? target) as FormClass | undefined;
    const dropped = keepDiscriminatorProperty ? undefined : discriminator?.property;
    const kept = without(input, dropped);
    if (type && type !== Object && this.rules.nested) return this.nested.create(type, kept, binding.over(input));

    const copy = mapValues(kept, withoutDangerousKeys);
    return type ? plainToInstance(type, copy) : copy;
  }

  #check(value: unknown, object: Data, binding: Binding): Outcome {
    if (value instanceof ValidationFailure) return value;
    if (binding.partial && value === undefined) return undefined;
    const { nested } = this.rules;
    if (!appliesTo(this.rules, value, object)) return nested && this.stripNested(value);
    const outcome = checkConstraints(this.rules, value, object, binding);
    if (!nested || value === undefined) return outcome;
    const checkNested = (): Outcome => andThen(this.#checkNested(value, nested, object, binding), () => undefined);
    // One error has room for a value's own messages or for those of its parts. A scalar has no parts.
    if (typeof value === 'object' && value !== null) return andThen(outcome, checkNested);
    const join = (own: unknown): ValidationFailure =>
      ValidationFailure.all([own, checkNested()].filter((each) => each instanceof ValidationFailure));
    return outcome instanceof Promise ? outcome.then(join) : join(outcome);
  }

  stripNested(value: unknown): undefined {
    const items = itemsOf(value);
    if (items) for (const item of items) this.stripNested(item);
    else if (this.rules.nested && isRecord(value)) this.nested.strip(value);
    return undefined;
  }

  #checkNested(value: unknown, rule: Rule, parent: Data, binding: Binding): Outcome {
    const items = itemsOf(value);
    if (items) {
      const keys = value instanceof Map ? [...(value.keys() as Iterable<string>)] : undefined;
      const checkItem = (item: unknown): Outcome => this.#checkNested(item, rule, parent, binding);
      return cleanEach(items, checkItem, binding, keys && ((index) => keys[index] as string));
    }
    if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) && !(value instanceof Upload)) {
      return this.nested.check(value as Data, binding);
    }
    return value === undefined
      ? undefined
      : new ValidationFailure([ruleFault(rule, 'nestedValidation', value, parent)]);
  }
}

/** `Buffer.from` would make as many bytes as an object's `length` says. */
function toBuffer(value: unknown): Buffer {
  if (isPlainRecord(value) && 'length' in value) throw new TypeError('An object is no buffer.');
  return Buffer.from(value as string);
}

export function withoutDangerousKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutDangerousKeys);
  if (!isPlainRecord(value)) return value;
  return mapValues(without(value), withoutDangerousKeys);
}

/** The object itself, unless it has a key that is stripped or `dropped`. */
function without(object: Data, dropped?: string): Data {
  const isLeftOut = (key: string): boolean => STRIPPED_KEYS.has(key) || key === dropped;
  for (const key in object) {
    if (isLeftOut(key)) return toRecord(Object.entries(object).filter(([each]) => !isLeftOut(each)));
  }
  return object;
}
