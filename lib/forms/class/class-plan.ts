import type { FieldDescription, FormClass } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import type { OutputContext } from '../core/context.js';
import { DtoProperty, type NestedForms } from '../dto/dto-property.js';
import { LooseKeys } from '../dto/loose-keys.js';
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
import { unrollSteps } from './codegen.js';

/** What a `ModelSerializer` adds to its form. */
export interface PlanExtension {
  readonly name: string;
  /** In place of the form's own. */
  readonly fields: ReadonlyMap<string, FieldSpec>;
  readonly rules?: ReadonlyMap<string, PropertyRules>;
  /** Each runs after its field's hook. */
  readonly checks?: readonly Step[];
  /** Runs after the form's `clean`. */
  readonly checkWhole?: Hooks['whole'];
  readonly cleanList?: FormPlan['cleanList'];
  /** Runs in place of the whole cleaning, which it is given. */
  readonly aroundClean?: (clean: FormPlan['clean'], data: Data, binding: Binding) => Outcome;
}

const plans = new WeakMap<FormClass, ClassPlan>();
/** The unknown keys of the data that a nested object was made from. */
const strays = new WeakMap<Data, string[]>();

/** The plan of a class whose properties are fields, class-validator properties, or some of each. */
export class ClassPlan implements FormPlan {
  readonly name: string;
  readonly fields = new Map<string, FieldDescription>();
  readonly specs: ReadonlyMap<string, FieldSpec>;
  readonly clean: (data: Data, binding: Binding) => Outcome;
  readonly cleanList: FormPlan['cleanList'];
  /** Whether a hook may change what a field gives. */
  readonly hasHook: (field: string) => boolean;
  readonly represent: (object: object, context: OutputContext) => Data;
  readonly representing: FormPlan['representing'];

  /** The object that the steps fill in, holding what class-transformer would make of the DTO properties. */
  readonly #create: (data: Data, binding: Binding) => Data;
  readonly #createLoosely: (data: Data, binding: Binding) => Data;
  readonly #finish: (cleaned: Data, binding: Binding) => Outcome;
  #checkInPlace: FormPlan['clean'] | undefined;
  readonly #steps: readonly Step[];
  readonly #properties: ReadonlyMap<string, DtoProperty>;

  static of(form: FormClass): ClassPlan {
    let plan = plans.get(form);
    if (!plan) plans.set(form, (plan = new ClassPlan(form)));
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
      .map(([name, own]) => new DtoProperty(form, name, own, ClassPlan.#nested));

    const transformed = [...declared.keys()].find((name) => transformationOf(form, name).transforms.length > 0);
    if (transformed) {
      throw new Error(`${form.name}.${transformed} is a field, so @Transform has no effect on it. Write a hook.`);
    }

    this.name = extension?.name ?? form.name;
    this.specs = specs;
    this.#properties = new Map(properties.map((property) => [property.name, property]));
    for (const [name, { description }] of specs) this.fields.set(name, description);
    for (const { key, description } of properties) this.fields.set(key, description);

    const hooks = findHooks(
      blank,
      [...new Set([...specs.keys(), ...declared.keys(), ...rules.keys()])],
      specs.size + declared.size === 0,
    );
    const [whole, checkWhole] = [hooks.whole, extension?.checkWhole];
    this.#steps = planSteps(specs, properties, hooks, [rules, extension?.rules], extension?.checks);
    const create = properties.length === 0 ? blankMaker(form) : instanceMaker(form, properties);
    let loose: LooseKeys | undefined;
    this.#create = properties.length === 0 ? create : (data, binding) => this.#strip(create(data, binding));
    this.#createLoosely = (data, binding) => {
      const object = create(data, binding);
      loose ??= new LooseKeys(
        form,
        [...specs.keys(), ...properties.flatMap(({ name, key, alias }) => [name, key, alias])],
        ClassPlan.#nested,
      );
      loose.assign(object, data, binding);
      return object;
    };
    this.#finish = (cleaned, binding) => {
      const outcome = whole ? whole(cleaned, binding) : cleaned;
      return checkWhole ? andThen(outcome, (data: Data) => checkWhole(data, binding)) : outcome;
    };
    const [clean, around] = [this.#planCleaning(), extension?.aroundClean];
    this.clean = around ? (data, binding) => around(clean, data, binding) : clean;
    this.cleanList = extension?.cleanList;
    this.hasHook = (field) => whole !== undefined || hooks.byField.has(field);
    ({ represent: this.represent, representing: this.representing } = planOutput(form, specs, properties));
  }

  #run(cleaned: Data, data: Data, binding: Binding, options: RunOptions = {}): Outcome {
    return andThen(runSteps(this.#steps, cleaned, data, binding, options), () => this.#finish(cleaned, binding));
  }

  #unroll(create: (data: Data, binding: Binding) => Data): FormPlan['clean'] | undefined {
    const resume = (cleaned: Data, data: Data, binding: Binding, index: number, outcome: Outcome): Outcome =>
      this.#run(cleaned, data, binding, { known: { index, outcome } });
    return unrollSteps(this.#steps, create, resume, this.#finish);
  }

  #planCleaning(): FormPlan['clean'] {
    const loop = (data: Data, binding: Binding, options?: RunOptions): Outcome =>
      this.#run(this.#create(data, binding), data, binding, options);
    const quick = this.#unroll(this.#create) ?? loop;
    return (data, binding) => {
      const unknownKeys = binding.rejectsUnknownKeys ? unknownKeysOf(data, this) : undefined;
      return unknownKeys?.length ? loop(data, binding, { unknownKeys }) : quick(data, binding);
    };
  }

  // A DTO's own rules look at its nested objects before those are checked, so the two are separate moves.
  // In between, the object carries its fields' input.
  #createNested(data: Data, binding: Binding): Data {
    const object = this.#createLoosely(data, binding);
    for (const { name, takes } of this.#steps) {
      if (takes === 'input' && Object.hasOwn(data, name)) object[name] = data[name];
    }
    if (binding.rejectsUnknownKeys) strays.set(object, unknownKeysOf(data, this));
    return object;
  }

  /** Leaves the properties that have rules and values. With `isDeep` its fields stay too, as do those of what it nests. */
  #strip(object: Data, isDeep = false): Data {
    for (const key of Object.keys(object)) {
      const property = this.#properties.get(key);
      if (object[key] === undefined || !(property || (isDeep && this.specs.has(key)))) delete object[key];
      else if (isDeep) property?.stripNested(object[key]);
    }
    return object;
  }

  #checkNested(object: Data, binding: Binding): Outcome {
    // Only a field's step reads the input.
    const input = this.specs.size > 0 || binding.rejectsUnknownKeys ? { ...object } : object;
    // An object that a `@Transform` made, or that has no `@Type`, still holds its unknown keys.
    const unknownKeys = binding.rejectsUnknownKeys
      ? (strays.get(object) ?? unknownKeysOf(input, this).filter((key) => !this.#properties.has(key)))
      : undefined;
    this.#strip(object);
    if (input !== object) return this.#run(object, input, binding, { unknownKeys });
    this.#checkInPlace ??= this.#unroll((each) => each) ?? ((each, own) => this.#run(each, each, own));
    return this.#checkInPlace(object, binding);
  }
}

function classOf(object: object): FormClass {
  return ((Object.getPrototypeOf(object) as object | null)?.constructor ?? Object) as FormClass;
}

/** Skips the class's constructor, which would define every declared property as undefined. */
function blankMaker(form: FormClass): () => Data {
  function Blank(): void {}
  Blank.prototype = form.prototype;
  return () => new (Blank as unknown as new () => Data)();
}

function instanceMaker(form: FormClass, properties: readonly DtoProperty[]): (data: Data, binding: Binding) => Data {
  return (data, binding) => {
    const object = new form() as Data;
    for (const property of properties) property.assign(object, data, binding);
    return object;
  };
}
