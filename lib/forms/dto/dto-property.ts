import { plainToInstance } from 'class-transformer';
import type { FieldDescription, FormClass, FormDescription } from '../../http/form.js';
import { getOwn, isPlainRecord, isRecord, mapValues, toRecord, type Data } from '../../http/records.js';
import { Upload } from '../../http/upload.js';
import type { Binding } from '../core/binding.js';
import { readDateTime } from '../fields/date.fields.js';
import { andThen, attempt, cleanEach, type Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';
import { coerceText } from '../input/coerce.js';
import { declaredType, describeProperty, wantsDate } from './describe-property.js';
import { appliesTo, checkConstraints, itemsOf, ruleIssue, type PropertyRules, type Rule } from './rules.js';
import { transformationOf, type Transformation } from './transformation.js';

/** The operations that a property needs from the plans of nested classes. `ClassPlan` provides them. */
export interface NestedForms {
  describe(form: FormClass): FormDescription;
  /** Creates a nested DTO from its input, without validating it. */
  create(form: FormClass, data: Data, binding: Binding): Data;
  /** Validates a nested DTO, and removes its undeclared keys. */
  check(object: Data, binding: Binding): Outcome;
  /** Removes the undeclared keys of a nested DTO whose validation is skipped. */
  strip(object: Data): void;
}

const CONVERSIONS = new Map<unknown, (value: never) => unknown>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
  [Date, (value: string) => new Date(value)],
  [Buffer, toBuffer],
]);

const NO_IMPLICIT_CONVERSION = new Set<unknown>([Object, Array, Set, Map, Upload]);

// `ValidationPipe` removes these keys at every depth, to prevent prototype pollution.
const DANGEROUS_KEYS = new Set(['__proto__', 'constructor', 'prototype']);

/**
 * A property that has class-validator decorators and no field decorator. It is transformed and validated with the same
 * result as in Nest's `ValidationPipe`.
 */
export class DtoProperty {
  readonly key: string;
  readonly alias: string | undefined;
  readonly sentAs: string;
  readonly description: FieldDescription;
  /** The step that validates the value that `assign` has set. */
  readonly step: Step;
  readonly #transformation: Transformation;
  readonly #isAssignable: boolean;
  readonly #isDate: boolean;
  /** Whether the property has neither `@Type` nor `@Transform`, which is the common case. */
  readonly #hasNoTransformation: boolean;
  /** The type that the `implicitConversion` option converts the value to. */
  readonly #implicitType: unknown;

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
    this.#hasNoTransformation = this.#transformation.type === undefined && this.#transformation.transforms.length === 0;
    const declared = declaredType(form, name);
    this.#implicitType = NO_IMPLICIT_CONVERSION.has(declared) ? undefined : declared;
    this.key = this.#transformation.key;
    this.alias = this.#transformation.alias;
    this.sentAs = this.#transformation.sentAs;
    this.description = describeProperty(form, name, rules, this.#transformation, (type) => nested.describe(type));
    this.step = {
      name,
      key: this.key,
      takes: 'cleaned',
      run: (value, binding, object) => this.#check(value, object, binding),
    };
  }

  /**
   * Sets this property on `object` from `data`, as class-transformer's `plainToInstance` would. If the transformation
   * fails, the property holds a `ValidationFailure`, which `step` then reports.
   */
  assign(object: Data, data: Data, binding: Binding): void {
    const { transforms, isExposed, type } = this.#transformation;
    const rawInput = this.#isAssignable ? getOwn(data, this.#keyIn(data)) : undefined;
    const isScalar = rawInput !== undefined && typeof rawInput !== 'object';
    if (isScalar && this.#hasNoTransformation && !binding.source && !binding.options.implicitConversion) {
      object[this.name] = rawInput;
      return;
    }
    // A `@Transform` on a query's DTO expects a string, so it receives the raw text, and its result is coerced
    // afterwards.
    const hasType = type !== undefined || this.#implicitTypeFor(binding) !== undefined;
    const coercesAfterTransform = transforms.length > 0 && !hasType && rawInput !== undefined && rawInput !== '';
    const input =
      binding.source && this.#isAssignable && !coercesAfterTransform ? this.#coerceText(rawInput, binding) : rawInput;
    if (input === undefined && (binding.partial || !isExposed || !this.#isAssignable)) {
      if (binding.partial) delete object[this.name];
      return;
    }
    const value = attempt(() => this.#transform(input, object, data, binding.forValue(input)));
    object[this.name] =
      binding.source && coercesAfterTransform && !(value instanceof ValidationFailure)
        ? this.#coerceText(value, binding)
        : value;
  }

  #implicitTypeFor({ options }: Binding): unknown {
    return options.implicitConversion ? this.#implicitType : undefined;
  }

  /**
   * Returns the key to read from the input. If the input has both names of a renamed property, class-transformer uses
   * the later one. It handles an exposed name that is absent last, so that name wins.
   */
  #keyIn(data: Data): string {
    if (this.alias === undefined || (this.#transformation.isExposed && !Object.hasOwn(data, this.key))) return this.key;
    return Object.keys(data).findLast((key) => key === this.key || key === this.alias) ?? this.key;
  }

  #coerceText(input: unknown, binding: Binding): unknown {
    const coerced = coerceText(input, this.description, binding);
    if (!this.#isDate || typeof coerced !== 'string') return coerced;
    return readDateTime(coerced) ?? readDateTime(`${coerced}T00:00`) ?? coerced;
  }

  #transform(input: unknown, object: Data, data: Data, binding: Binding): unknown {
    const { type, transforms } = this.#transformation;
    try {
      const target =
        type?.typeFunction?.({ newObject: object, object: data, property: this.name }) ??
        type?.reflectedType ??
        this.#implicitTypeFor(binding);
      let value = this.#convertCollection(input, target, binding);
      for (const transform of transforms) value = transform(value, data);
      return value;
    } catch (error) {
      // Transforms such as `value.trim()` and `JSON.parse(value)` throw these errors for input of the wrong type.
      if (error instanceof TypeError || error instanceof SyntaxError) {
        return ValidationFailure.of('Invalid value.', 'invalid');
      }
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
    const discriminatorKey = keepDiscriminatorProperty ? undefined : discriminator?.property;
    const kept = omitDangerousKeys(input, discriminatorKey);
    if (type && type !== Object && this.rules.nested) return this.nested.create(type, kept, binding.forValue(input));

    const copy = mapValues(kept, withoutDangerousKeys);
    return type ? plainToInstance(type, copy) : copy;
  }

  #check(value: unknown, object: Data, binding: Binding): Outcome {
    if (value instanceof ValidationFailure) return value;
    if (binding.partial && value === undefined) return undefined;
    const { nested } = this.rules;
    if (!appliesTo(this.rules, value, object)) {
      if (nested) this.stripNested(value);
      return undefined;
    }
    const outcome = checkConstraints(this.rules, value, object, binding);
    if (!nested || value === undefined) return outcome;
    const checkNested = (): Outcome => andThen(this.#checkNested(value, nested, object, binding), () => undefined);
    // The errors of a key are either a list of messages or nested errors, so an object's own failures take priority.
    if (typeof value === 'object' && value !== null) return andThen(outcome, checkNested);
    // For a scalar, `@ValidateNested` only adds one more message to the list.
    const combine = (settled: unknown): ValidationFailure =>
      ValidationFailure.all([settled, checkNested()].filter((result) => result instanceof ValidationFailure));
    return outcome instanceof Promise ? outcome.then(combine) : combine(outcome);
  }

  /** Removes the undeclared keys from the nested DTOs in a value, without validating them. */
  stripNested(value: unknown): void {
    const items = itemsOf(value);
    if (items) for (const item of items) this.stripNested(item);
    else if (this.rules.nested && isRecord(value)) this.nested.strip(value);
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
      : new ValidationFailure([ruleIssue(rule, 'nestedValidation', value, parent)]);
  }
}

/** Rejects an object that has a `length`, because `Buffer.from` would allocate as many bytes as the client asks for. */
function toBuffer(value: unknown): Buffer {
  if (isPlainRecord(value) && 'length' in value) {
    throw new TypeError('An object with a length cannot be converted to a Buffer.');
  }
  return Buffer.from(value as string);
}

/** Returns a deep copy of a value without the keys in `DANGEROUS_KEYS`. */
export function withoutDangerousKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutDangerousKeys);
  if (!isPlainRecord(value)) return value;
  return mapValues(omitDangerousKeys(value), withoutDangerousKeys);
}

/** Omits the dangerous keys and `extraKey` from one object. Returns the same object if it has none of them. */
function omitDangerousKeys(object: Data, extraKey?: string): Data {
  const isLeftOut = (key: string): boolean => DANGEROUS_KEYS.has(key) || key === extraKey;
  for (const key in object) {
    if (isLeftOut(key)) return toRecord(Object.entries(object).filter(([name]) => !isLeftOut(name)));
  }
  return object;
}
