import { Inject, Optional } from '@nestjs/common';
import { cleanData, type BindOptions } from '../forms/bind-form.js';
import { Binding, environmentOf, FORM_ENVIRONMENT } from '../forms/core/binding.js';
import type { FormContext } from '../forms/core/context.js';
import { isPartial } from '../forms/core/form-options.js';
import type { FormPlan } from '../forms/core/form.js';
import { planOf } from '../forms/plan.js';
import { after, type MaybePromise } from '../http/maybe-promise.js';
import type { Form } from '../http/form.js';
import { isRecord, type Data } from '../http/records.js';
import { RestRequest, type FormEnvironment } from '../http/request.js';
import type { Errors } from '../http/validation-error.js';
import { Bound, type BoundSerializer, type SaveOptions } from './bound-serializer.js';
import { preloadedFor, withPreloads } from './preloads.js';
import { Produced } from './produced.js';

/** Turns objects into data, and data into saved objects. Extend `Serializer(Form)` or `ModelSerializer(Entity)`. */
export abstract class BaseSerializer<
  Cleaned = Data,
  Instance extends object = object,
  Context = FormContext<Instance>,
> {
  /** @internal */
  @Optional() @Inject(FORM_ENVIRONMENT) readonly environment?: FormEnvironment;

  /** @internal */
  abstract readonly plan: FormPlan;

  /** Runs once for an answer, over all its objects. `MethodField`s get the result as `context.preloaded`. */
  preload?(objects: readonly Instance[], context: FormContext): unknown;

  /** `serialize`, after `preload`. A view does this itself for what it returns. */
  present(objects: readonly object[], context?: { request?: RestRequest }): Promise<Data[]>;
  present(object: object, context?: { request?: RestRequest }): Promise<Data>;
  async present(value: object, { request }: { request?: RestRequest } = {}): Promise<Data | Data[]> {
    await this.prepare();
    return withPreloads(await this.#preloadsFor(value, request), () => this.serialize(value, { request }));
  }

  /** The fields of an object or of each in a list, as plain data. */
  serialize(objects: readonly object[], context?: { request?: RestRequest }): Data[];
  serialize(object: object, context?: { request?: RestRequest }): Data;
  serialize(value: object, { request }: { request?: RestRequest } = {}): Data | Data[] {
    return this.#represent(value, request, undefined, Produced.mark);
  }

  #represent(
    value: object,
    request: RestRequest | undefined,
    only?: ReadonlySet<string>,
    finish?: (data: Data) => Data,
  ): Data | Data[] {
    const { plan } = this;
    const representSome = only && plan.representing?.(only);
    const context = new Binding({
      request,
      serializer: this,
      environment: this.environment,
      preloaded: this.preload && preloadedFor(this),
    });
    const representOne = (object: unknown): Data => {
      if (typeof object !== 'object' || object === null || Produced.has(object)) return object as Data;
      const data = representSome ? representSome(object, context) : plan.represent(object, context);
      return finish ? finish(data) : data;
    };
    return Array.isArray(value) ? value.map(representOne) : representOne(value);
  }

  /** Cleans a request's body, or any data. A PATCH is partial by itself. */
  bind(
    input: unknown,
    options?: BindOptions<Instance> & SaveOptions & { many?: false },
  ): Promise<BoundSerializer<Cleaned, Instance>>;
  bind(
    input: unknown,
    options: BindOptions<never> & SaveOptions & { many: true },
  ): Promise<BoundSerializer<Cleaned[], Instance[], Data[], Errors>>;
  async bind(
    input: unknown,
    options: BindOptions<Instance> & SaveOptions & { isShaped?: boolean; include?: object } = {},
  ): Promise<unknown> {
    await this.prepare();
    const isRequest = input instanceof RestRequest;
    const { instance, many, request = isRequest ? input : undefined } = options;
    if (many && instance) throw new Error('A list can only be created. To update, bind each item with its instance.');
    const partial = options.partial ?? (isRequest && isPartial(input));
    const settings = {
      request,
      instance,
      partial,
      many,
      transaction: options.transaction,
      environment: this.environment,
    };

    if (isRequest) input.bodyForms.push(this.plan);
    const outcome = await cleanData(this.plan, isRequest ? await input.data() : input, settings);
    let preloads: Map<object, unknown> | undefined;
    return new Bound(outcome, instance, {
      form: this.plan,
      options: environmentOf(settings).forms,
      serialize: (value) => withPreloads(preloads, () => this.serialize(value, { request })),
      save: async (values, { transaction = settings.transaction }) => {
        const saved = await this.saveValues(
          values,
          instance,
          new Binding({ ...settings, transaction }),
          options.include,
        );
        // For `data`, which can't wait. A viewset's action doesn't use that.
        if (request && !options.isShaped) preloads = await this.#preloadsFor(saved, request);
        return saved;
      },
    });
  }

  /** Makes an object from cleaned data, whose keys are the fields' sources. `save` calls it. */
  create(_data: Cleaned, _context: Context): Instance | Promise<Instance> {
    throw new Error(`${this.constructor.name} needs a create(data) method to save new objects.`);
  }

  /** Changes an object. `save` calls it when there is an `instance`. */
  update(_instance: Instance, _data: Partial<Cleaned>, _context: Context): Instance | Promise<Instance> {
    throw new Error(`${this.constructor.name} needs an update(instance, data) method to save changes.`);
  }

  /** @internal A model's serializer loads `include` with what it has saved. */
  async saveValues(
    values: Data | Data[],
    instance: Instance | undefined,
    binding: Binding,
    _include?: object,
  ): Promise<object> {
    const context = binding as Context;
    if (instance) return this.update(instance, values as Partial<Cleaned>, context);
    if (!Array.isArray(values)) return this.create(values as Cleaned, context);
    const created: Instance[] = [];
    for (const each of values) created.push(await this.create(each as Cleaned, context));
    return created;
  }

  /** @internal Serializes a row or a flat list of rows for a view. Other fields than `only` may be left out. */
  shape(data: unknown, request: RestRequest, only?: ReadonlySet<string>): MaybePromise<unknown> {
    if (typeof data !== 'object' || data === null || Produced.has(data)) return data;
    return after(this.#preloadsFor(data, request), (preloads) =>
      withPreloads(preloads, () => this.output(data, request, only)),
    );
  }

  /** @internal Nothing shapes this again, so it needs no mark. A subclass's own `serialize` must still run. */
  output(value: object, request: RestRequest | undefined, only?: ReadonlySet<string>): unknown {
    const isOverridden = this.serialize !== BaseSerializer.prototype.serialize;
    return isOverridden ? this.serialize(value, { request }) : this.#represent(value, request, only);
  }

  /** @internal Whether no code of a subclass's sees an object but that of its fields. */
  get readsOnlyFields(): boolean {
    return this.serialize === BaseSerializer.prototype.serialize && !this.hasPreloads;
  }

  #preloadsFor(value: object, request: RestRequest | undefined): MaybePromise<Map<object, unknown> | undefined> {
    if (!this.hasPreloads) return undefined;
    const groups = new Map<BaseSerializer, object[]>();
    this.gather(
      [value].flat().filter((each) => isRecord(each) && !Produced.has(each)),
      groups,
    );
    return (async () => {
      const preloads = new Map<object, unknown>();
      for (const [serializer, objects] of groups) {
        const context = new Binding({ request, environment: this.environment });
        if (serializer.preload && objects.length > 0) {
          preloads.set(serializer, await serializer.preload(objects, context));
        }
      }
      return preloads;
    })();
  }

  /** @internal Whether it has a `preload`, or one of the serializers inside it has. */
  get hasPreloads(): boolean {
    return typeof this.preload === 'function';
  }

  /** @internal Adds these objects, and those inside them that another serializer sends, under their serializers. */
  gather(objects: readonly object[], groups: Map<object, object[]>): void {
    groups.set(this, [...(groups.get(this) ?? []), ...objects]);
  }

  /** @internal Gets whatever its plan needs and can't be had at once. */
  prepare(): MaybePromise<void> {}

  /** @internal Whether it sends its object's link, as `url`. */
  get hasOwnLink(): boolean {
    return false;
  }

  /** @internal Whether a value is known to be a row of its model. */
  isRow(_value: unknown): boolean {
    return false;
  }

  /** @internal The properties that each loaded row of its model has, if it has a model. */
  get columnProperties(): readonly string[] | undefined {
    return undefined;
  }

  /** @internal The name of the model that an object is a row of, if it is any's. */
  modelNameOf(_value: object): string | undefined {
    return undefined;
  }
}

/** The base class of a serializer with this form's fields. */
export function Serializer<Cleaned, Instance extends object = object>(
  form: Form<Cleaned>,
): new () => BaseSerializer<Cleaned, Instance> {
  return class FormSerializer extends BaseSerializer<Cleaned, Instance> {
    readonly plan = planOf(form);
  };
}
