import type { FieldDescription, FormClass } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import type { OutputContext } from '../core/context.js';
import { DtoProperty, type NestedForms } from '../dto/dto-property.js';
import { UndeclaredKeys } from '../dto/undeclared-keys.js';
import { rulesOf, type PropertyRules } from '../dto/rules.js';
import { transformationOf } from '../dto/transformation.js';
import { declaredFields, type FieldSpec } from '../core/field.js';
import type { FormPlan } from '../core/form.js';
import { findHooks, type Hooks } from './hooks.js';
import { andThen, type Outcome } from '../core/outcome.js';
import { planOutput } from './output.js';
import { planSteps, withClassOptions } from './plan-steps.js';
import { runSteps, type RunOptions, type Step } from '../core/steps.js';
import { unknownKeysOf } from '../core/unknown-keys.js';
import { compileSteps } from './codegen.js';

/** The fields and checks that a `ModelSerializer` adds to its form's plan. */
export interface PlanExtension {
  readonly name: string;
  /** Replaces the fields that the form class declares. */
  readonly fields: ReadonlyMap<string, FieldSpec>;
  /** More class-validator rules, which run after those of the form class. */
  readonly rules?: ReadonlyMap<string, PropertyRules>;
  /** Extra steps for single fields. Each one runs after its field's hook. */
  readonly checks?: readonly Step[];
  /** Checks the whole object, after the form's `clean` hook. */
  readonly checkWhole?: Hooks['whole'];
  /** Returns the function that cleans a field's input in this form, in place of the field's own. */
  readonly cleanerOf?: (name: string, spec: FieldSpec) => FieldSpec['clean'];
  readonly cleanList?: FormPlan['cleanList'];
  /** Wraps the cleaning of one object. It receives the normal `clean` function, and must call it. */
  readonly aroundClean?: (clean: FormPlan['clean'], data: Data, binding: Binding) => Outcome;
}

const plans = new WeakMap<FormClass, ClassPlan>();
/** For each nested DTO that has been created but not validated yet, the unknown keys in its input. */
const pendingUnknownKeys = new WeakMap<Data, string[]>();

type ObjectFactory = (data: Data, binding: Binding) => Data;

/**
 * The plan of a form class. The class may have fields (such as `@CharField()`), DTO properties (which have only
 * class-validator decorators), or both.
 *
 * Cleaning an object has three stages: `#create` makes the result object, `#steps` clean and check each property, and
 * `#finish` runs the checks on the whole object.
 */
export class ClassPlan implements FormPlan {
  readonly name: string;
  /** The descriptions of both the fields and the DTO properties. */
  readonly fields = new Map<string, FieldDescription>();
  /** The implementations of the fields. DTO properties have none. */
  readonly specs: ReadonlyMap<string, FieldSpec>;
  readonly clean: (data: Data, binding: Binding) => Outcome;
  readonly cleanList: FormPlan['cleanList'];
  /** Whether the form has a hook that may change this field's cleaned value. */
  readonly hasHook: (field: string) => boolean;
  readonly represent: (object: object, context: OutputContext) => Data;
  readonly representing: FormPlan['representing'];

  /** Creates the object that the steps fill in. Its DTO properties are set as class-transformer would set them. */
  readonly #create: ObjectFactory;
  /** Works like `#create`, but also copies the keys that have no rules. It is used for nested DTOs. */
  readonly #createWithUndeclaredKeys: ObjectFactory;
  readonly #finish: (cleaned: Data, binding: Binding) => Outcome;
  /** Validates a nested DTO that is its own input. It is compiled on first use. */
  #checkInPlace: FormPlan['clean'] | undefined;
  readonly #steps: readonly Step[];
  readonly #properties: ReadonlyMap<string, DtoProperty>;

  static of(form: FormClass): ClassPlan {
    let plan = plans.get(form);
    if (!plan) {
      plan = new ClassPlan(form);
      plans.set(form, plan);
    }
    return plan;
  }

  static readonly #nested: NestedForms = {
    describe: (form) => ClassPlan.of(form),
    create: (form, data, binding) => ClassPlan.of(form).#createNested(data, binding),
    check: (object, binding) => ClassPlan.of(classOf(object)).#checkNested(object, binding),
    strip: (object) => {
      const plan = classOf(object) === Object ? undefined : plans.get(classOf(object));
      if (plan) plan.#strip(object, true);
    },
  };

  constructor(form: FormClass, extension?: PlanExtension) {
    const blank = new form() as Data;
    const declared = declaredFields(form.prototype as object);
    const rules = rulesOf(form);
    const specs = withClassOptions(form, extension?.fields ?? declared, rules);
    const properties = [...(extension ? [] : rules)]
      .filter(([name]) => !specs.has(name))
      .map(([name, propertyRules]) => new DtoProperty(form, name, propertyRules, ClassPlan.#nested));
    checkNoTransforms(form, declared);

    this.name = extension?.name ?? form.name;
    this.specs = specs;
    this.#properties = new Map(properties.map((property) => [property.name, property]));
    for (const [name, { description }] of specs) this.fields.set(name, description);
    for (const { key, description } of properties) this.fields.set(key, description);

    const propertyNames = new Set([...specs.keys(), ...declared.keys(), ...rules.keys()]);
    const isDto = specs.size + declared.size === 0;
    const hooks = findHooks(blank, [...propertyNames], isDto);
    this.hasHook = (field) => hooks.whole !== undefined || hooks.byField.has(field);

    const create = properties.length === 0 ? emptyObjectFactory(form) : dtoFactory(form, properties);
    this.#create = properties.length === 0 ? create : (data, binding) => this.#strip(create(data, binding));
    this.#createWithUndeclaredKeys = withUndeclaredKeys(create, () => {
      const declaredKeys = [...specs.keys(), ...properties.flatMap(({ name, key, alias }) => [name, key, alias])];
      return new UndeclaredKeys(form, declaredKeys, ClassPlan.#nested);
    });
    const cleanerOf = extension?.cleanerOf;
    const inputs = cleanerOf
      ? new Map([...specs].map(([name, spec]) => [name, { ...spec, clean: cleanerOf(name, spec) }]))
      : specs;
    this.#steps = planSteps(inputs, properties, hooks, [rules, extension?.rules], extension?.checks);
    this.#finish = chainObjectChecks(hooks.whole, extension?.checkWhole);

    const clean = this.#planCleaning();
    const aroundClean = extension?.aroundClean;
    this.clean = aroundClean ? (data, binding) => aroundClean(clean, data, binding) : clean;
    this.cleanList = extension?.cleanList;

    const output = planOutput(form, specs, properties);
    this.represent = output.represent;
    this.representing = output.representing;
  }

  #run(cleaned: Data, data: Data, binding: Binding, options: RunOptions = {}): Outcome {
    return andThen(runSteps(this.#steps, cleaned, data, binding, options), () => this.#finish(cleaned, binding));
  }

  /** Generates a faster equivalent of `create` followed by `#run`. Returns undefined if that is not possible. */
  #compile(create: ObjectFactory): FormPlan['clean'] | undefined {
    const resume = (cleaned: Data, data: Data, binding: Binding, index: number, outcome: Outcome): Outcome =>
      this.#run(cleaned, data, binding, { known: { index, outcome } });
    return compileSteps(this.#steps, create, resume, this.#finish);
  }

  #planCleaning(): FormPlan['clean'] {
    const interpreted = (data: Data, binding: Binding, options?: RunOptions): Outcome =>
      this.#run(this.#create(data, binding), data, binding, options);
    const compiled = this.#compile(this.#create) ?? interpreted;
    return (data, binding) => {
      const unknownKeys = binding.rejectsUnknownKeys ? unknownKeysOf(data, this) : undefined;
      return unknownKeys?.length ? interpreted(data, binding, { unknownKeys }) : compiled(data, binding);
    };
  }

  /**
   * Creates a nested DTO without validating it. Creation and validation are separate because the parent's rules inspect
   * the nested object before `#checkNested` validates it. Until then, the object's fields hold their raw input.
   */
  #createNested(data: Data, binding: Binding): Data {
    const object = this.#createWithUndeclaredKeys(data, binding);
    for (const { name, takes } of this.#steps) {
      if (takes === 'input' && Object.hasOwn(data, name)) object[name] = data[name];
    }
    if (binding.rejectsUnknownKeys) pendingUnknownKeys.set(object, unknownKeysOf(data, this));
    return object;
  }

  /**
   * Deletes every key except the DTO properties that have a value, as `ValidationPipe`'s `whitelist` does. With
   * `isDeep`, fields are kept too, and nested DTOs are stripped in the same way.
   */
  #strip(object: Data, isDeep = false): Data {
    for (const key of Object.keys(object)) {
      const property = this.#properties.get(key);
      if (object[key] === undefined || !(property || (isDeep && this.specs.has(key)))) delete object[key];
      else if (isDeep) property?.stripNested(object[key]);
    }
    return object;
  }

  /** Strips and validates a nested DTO in place. */
  #checkNested(object: Data, binding: Binding): Outcome {
    // Stripping removes the raw input, so copy it first if it is needed for fields or for finding unknown keys.
    const input = this.specs.size > 0 || binding.rejectsUnknownKeys ? { ...object } : object;
    // An object that came from a `@Transform`, or that has no `@Type`, skipped `#createNested` and still has its
    // unknown keys.
    const unknownKeys = binding.rejectsUnknownKeys
      ? (pendingUnknownKeys.get(object) ?? unknownKeysOf(input, this).filter((key) => !this.#properties.has(key)))
      : undefined;
    this.#strip(object);
    if (input !== object) return this.#run(object, input, binding, { unknownKeys });
    this.#checkInPlace ??= this.#compile((dto) => dto) ?? ((dto, dtoBinding) => this.#run(dto, dto, dtoBinding));
    return this.#checkInPlace(object, binding);
  }
}

function classOf(object: object): FormClass {
  return ((Object.getPrototypeOf(object) as object | null)?.constructor ?? Object) as FormClass;
}

function checkNoTransforms(form: FormClass, fields: ReadonlyMap<string, FieldSpec>): void {
  const name = [...fields.keys()].find((field) => transformationOf(form, field).transforms.length > 0);
  if (name) throw new Error(`${form.name}.${name} is a field, so @Transform has no effect on it. Write a hook.`);
}

/** Creates instances without running the class's constructor, which would define every property as undefined. */
function emptyObjectFactory(form: FormClass): ObjectFactory {
  function Blank(): void {}
  Blank.prototype = form.prototype;
  return () => new (Blank as unknown as new () => Data)();
}

function dtoFactory(form: FormClass, properties: readonly DtoProperty[]): ObjectFactory {
  return (data, binding) => {
    const object = new form() as Data;
    for (const property of properties) property.assign(object, data, binding);
    return object;
  };
}

/** Extends a factory to copy undeclared keys too. `findKeys` runs on first use, because most forms are never nested. */
function withUndeclaredKeys(create: ObjectFactory, findKeys: () => UndeclaredKeys): ObjectFactory {
  let undeclaredKeys: UndeclaredKeys | undefined;
  return (data, binding) => {
    const object = create(data, binding);
    undeclaredKeys ??= findKeys();
    undeclaredKeys.assign(object, data, binding);
    return object;
  };
}

/** Runs the form's `clean` hook, and then the model's check if the hook succeeded. Either may be absent. */
function chainObjectChecks(hook: Hooks['whole'], check: Hooks['whole']): NonNullable<Hooks['whole']> {
  return (cleaned, binding) => {
    const outcome = hook ? hook(cleaned, binding) : cleaned;
    return check ? andThen(outcome, (data: Data) => check(data, binding)) : outcome;
  };
}
