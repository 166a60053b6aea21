import { Inject, Optional } from '@nestjs/common';
import { cleanData, type BindOptions } from '../forms/bind-form.js';
import { Binding, environmentOf, FORM_ENVIRONMENT } from '../forms/binding.js';
import type { FormContext } from '../forms/context.js';
import { isPartial } from '../forms/form-options.js';
import type { FormPlan } from '../forms/form.js';
import { planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { isPage } from '../http/page.js';
import type { Data } from '../http/records.js';
import { RestRequest, type FormEnvironment } from '../http/request.js';
import type { Errors } from '../http/validation-error.js';
import { Bound, type BoundSerializer, type SaveOptions } from './bound-serializer.js';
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

  /** The fields of an object or of each in a list, as plain data. */
  serialize(objects: readonly object[], context?: { request?: RestRequest }): Data[];
  serialize(object: object, context?: { request?: RestRequest }): Data;
  serialize(value: object, { request }: { request?: RestRequest } = {}): Data | Data[] {
    return this.#represent(value, request, Produced.mark);
  }

  #represent(value: object, request: RestRequest | undefined, finish?: (data: Data) => Data): Data | Data[] {
    const { plan } = this;
    const context = new Binding({ request, serializer: this, environment: this.environment });
    const representOne = (object: unknown): Data => {
      if (typeof object !== 'object' || object === null || Produced.has(object)) return object as Data;
      const data = plan.represent(object, context);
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
  async bind(input: unknown, options: BindOptions<Instance> & SaveOptions = {}): Promise<unknown> {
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
    return new Bound(outcome, instance, {
      form: this.plan,
      options: environmentOf(settings).forms,
      serialize: (value) => this.serialize(value, { request }),
      save: (values, { transaction = settings.transaction }) =>
        this.saveValues(values, instance, new Binding({ ...settings, transaction })),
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

  /** @internal */
  async saveValues(values: Data | Data[], instance: Instance | undefined, binding: Binding): Promise<object> {
    const context = binding as Context;
    if (instance) return this.update(instance, values as Partial<Cleaned>, context);
    if (!Array.isArray(values)) return this.create(values as Cleaned, context);
    const created: Instance[] = [];
    for (const each of values) created.push(await this.create(each as Cleaned, context));
    return created;
  }

  /** @internal Gives a view's answer this serializer's shape. */
  shape(data: unknown, request: RestRequest): unknown {
    if (typeof data !== 'object' || data === null || Produced.has(data)) return data;
    if (!isPage(data) || this.plan.fields.has('results')) return this.#finalOutput(data, request);
    return { ...data, results: this.#finalOutput(data.results, request) };
  }

  /** Nothing shapes this again, so it needs no mark. A subclass's own `serialize` must still run. */
  #finalOutput(value: object, request: RestRequest): unknown {
    const isOverridden = this.serialize !== BaseSerializer.prototype.serialize;
    return isOverridden ? this.serialize(value, { request }) : this.#represent(value, request);
  }

  /** @internal Like `shape`, but leaves alone an answer that is not made of this serializer's objects. */
  shapeRows(data: unknown, request: RestRequest): unknown {
    const items = isPage(data) ? data.results : [data].flat();
    return items.some((item) => this.isRow(item)) ? this.shape(data, request) : data;
  }

  /** @internal */
  isRow(_value: unknown): boolean {
    return false;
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
