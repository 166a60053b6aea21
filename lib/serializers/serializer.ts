import { Inject, Optional } from '@nestjs/common';
import { cleanData, type BindOptions } from '../forms/bind-form.js';
import { Binding, environmentOf, FORM_ENVIRONMENT } from '../forms/core/binding.js';
import type { FormContext } from '../forms/core/context.js';
import { isPartial } from '../forms/core/form-options.js';
import type { FormPlan } from '../forms/core/form.js';
import { planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { after, type MaybePromise } from '../http/maybe-promise.js';
import { isRecord, type Data } from '../http/records.js';
import { RestRequest, type FormEnvironment } from '../http/request.js';
import type { Errors } from '../http/validation-error.js';
import { Bound, type BoundSerializer, type SaveOptions } from './bound-serializer.js';
import { preloadedFor, withPreloads } from './preloads.js';
import { redactorOf, redactRows, withoutHiddenRows } from './redaction.js';
import { prepareRows } from './row-preparation.js';
import { SerializerOutput } from './serializer-output.js';

/** The key of a serializer's method. It is a symbol so that it can't clash with a member of an app's subclass. */
export const INPUT_FORM = Symbol('inputForm');

/**
 * Converts objects to response data, and validates and saves request data. To write a serializer, extend
 * `Serializer(Form)` or `ModelSerializer(Entity)`.
 */
export abstract class BaseSerializer<
  Cleaned = Data,
  Instance extends object = object,
  Context = FormContext<Instance>,
> {
  /** @internal */
  @Optional() @Inject(FORM_ENVIRONMENT) readonly environment?: FormEnvironment;

  /** @internal */
  abstract readonly plan: FormPlan;

  /**
   * Override this to load data for all the objects of a response at once, before they are serialized. The methods of
   * `MethodField`s receive the result as `context.preloaded`.
   */
  preload?(objects: readonly Instance[], context: FormContext): unknown;

  /** Runs `preload` and then `serialize`. A view does this automatically for the objects that it returns. */
  present(objects: readonly object[], context?: { request?: RestRequest }): Promise<Data[]>;
  present(object: object, context?: { request?: RestRequest }): Promise<Data>;
  async present(value: object, { request }: { request?: RestRequest } = {}): Promise<Data | Data[]> {
    await this.prepare();
    const visible = await prepareRows(this, value, request);
    return withPreloads(await this.#preloadsFor(visible, request), () => this.serialize(visible, { request }));
  }

  /** Converts an object, or each object in a list, to plain data. It does not run `preload`; use `present` for that. */
  serialize(objects: readonly object[], context?: { request?: RestRequest }): Data[];
  serialize(object: object, context?: { request?: RestRequest }): Data;
  serialize(value: object, { request }: { request?: RestRequest } = {}): Data | Data[] {
    return this.#represent(withoutHiddenRows(value), request, undefined, SerializerOutput.mark);
  }

  /**
   * Serializes one object or a list. Values that are not objects, or are already serialized, are returned unchanged.
   */
  #represent(
    value: object,
    request: RestRequest | undefined,
    fieldNames?: ReadonlySet<string>,
    mark?: (data: Data) => Data,
  ): Data | Data[] {
    const { plan } = this;
    const representSelected = fieldNames && plan.representing?.(fieldNames);
    const context = new Binding({
      request,
      serializer: this,
      environment: this.environment,
      preloaded: this.preload && preloadedFor(this),
    });
    const redact = redactorOf(this, request);
    const representOne = (item: unknown): Data => {
      if (typeof item !== 'object' || item === null || SerializerOutput.has(item)) return item as Data;
      const object = redact(item);
      const data = representSelected ? representSelected(object, context) : plan.represent(object, context);
      return mark ? mark(data) : data;
    };
    return Array.isArray(value) ? value.map(representOne) : representOne(value);
  }

  /**
   * Validates a request's body, or any other data, and returns an object that can save it. If the input is a PATCH
   * request, required fields may be omitted.
   */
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
    options: BindOptions<Instance> & SaveOptions & { skipsPreload?: boolean; include?: object } = {},
  ): Promise<unknown> {
    await this.prepare();
    const isRequest = input instanceof RestRequest;
    const { instance, many, request = isRequest ? input : undefined } = options;
    if (many && instance) {
      throw new Error("bind() can't take both many and instance. To update a list, bind each item with its instance.");
    }
    const partial = options.partial ?? (isRequest && isPartial(input));
    const settings = {
      request,
      instance,
      partial,
      many,
      transaction: options.transaction,
      environment: this.environment,
    };

    const form = this[INPUT_FORM](request);
    if (isRequest) input.bodyForms.push(form);
    const outcome = await cleanData(form, isRequest ? await input.data() : input, settings);
    let preloads: Map<object, unknown> | undefined;
    return new Bound(outcome, instance, {
      form,
      options: environmentOf(settings).forms,
      serialize: (value) => withPreloads(preloads, () => this.serialize(value, { request })),
      save: async (values, { transaction = settings.transaction }) => {
        const saved = await this.saveValues(
          values,
          instance,
          new Binding({ ...settings, transaction }),
          options.include,
        );
        // `bound.data` is synchronous, so run `preload` for it now. A viewset's action passes `skipsPreload`, because
        // it serializes the saved row itself and never reads `bound.data`.
        if (request && !options.skipsPreload) {
          preloads = await this.#preloadsFor(await redactRows(this, saved, request), request);
        }
        return saved;
      },
    });
  }

  /** @internal Returns the form that validates a request's data. */
  [INPUT_FORM](_request: RestRequest | undefined): FormPlan {
    return this.plan;
  }

  /** Override this to create an object. `save` calls it with the cleaned data, keyed by each field's `source`. */
  create(_data: Cleaned, _context: Context): Instance | Promise<Instance> {
    throw new Error(`${this.constructor.name} needs a create(data) method to save new objects.`);
  }

  /** Override this to update an object. `save` calls it instead of `create` if `bind` was given an `instance`. */
  update(_instance: Instance, _data: Partial<Cleaned>, _context: Context): Instance | Promise<Instance> {
    throw new Error(`${this.constructor.name} needs an update(instance, data) method to save changes.`);
  }

  /**
   * @internal Calls `create` or `update`. A model serializer also loads the relations in `include` on the saved rows.
   */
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
    for (const item of values) created.push(await this.create(item as Cleaned, context));
    return created;
  }

  /**
   * @internal Redacts a row or a flat list of rows for a view, runs `preload`, and serializes them. If
   * `fieldNames` is given, other fields may be omitted.
   */
  shape(data: unknown, request: RestRequest, fieldNames?: ReadonlySet<string>): MaybePromise<unknown> {
    if (typeof data !== 'object' || data === null || SerializerOutput.has(data)) return data;
    return after(prepareRows(this, data, request, fieldNames), (visible) =>
      after(this.#preloadsFor(visible, request), (preloads) =>
        withPreloads(preloads, () => this.output(visible, request, fieldNames)),
      ),
    );
  }

  /**
   * @internal Serializes a view's final result. The result is never serialized again, so this skips tagging it as
   * serializer output, unless a subclass overrides `serialize`, which must still run.
   */
  output(value: object, request: RestRequest | undefined, fieldNames?: ReadonlySet<string>): unknown {
    const isOverridden = this.serialize !== BaseSerializer.prototype.serialize;
    return isOverridden ? this.serialize(value, { request }) : this.#represent(value, request, fieldNames);
  }

  /** @internal Whether only the fields read an object, because there is no `preload` and no overridden `serialize`. */
  get readsOnlyFields(): boolean {
    return this.serialize === BaseSerializer.prototype.serialize && !this.hasPreloads;
  }

  /** Returns the results of every `preload` by serializer, or undefined if no serializer involved has a `preload`. */
  #preloadsFor(value: object, request: RestRequest | undefined): MaybePromise<Map<object, unknown> | undefined> {
    if (!this.hasPreloads) return undefined;
    const objects = [value].flat().filter((item) => isRecord(item) && !SerializerOutput.has(item));
    const groups = new Map<BaseSerializer, object[]>();
    this.gather(objects, groups);
    return this.#runPreloads(groups, request);
  }

  async #runPreloads(
    groups: ReadonlyMap<BaseSerializer, object[]>,
    request: RestRequest | undefined,
  ): Promise<Map<object, unknown>> {
    const preloads = new Map<object, unknown>();
    for (const [serializer, objects] of groups) {
      const context = new Binding({ request, environment: this.environment });
      if (serializer.preload && objects.length > 0) {
        preloads.set(serializer, await serializer.preload(objects, context));
      }
    }
    return preloads;
  }

  /** @internal Whether this serializer, or one nested in it, has a `preload` method. */
  get hasPreloads(): boolean {
    return typeof this.preload === 'function';
  }

  /**
   * @internal Groups objects by the serializer that will serialize them. A model serializer also adds the related
   * objects, under its nested serializers.
   */
  gather(objects: readonly object[], groups: Map<object, object[]>): void {
    groups.set(this, [...(groups.get(this) ?? []), ...objects]);
  }

  /** @internal Finishes any asynchronous setup that `plan` depends on. Await it before using the serializer. */
  prepare(): MaybePromise<void> {}

  /** @internal Whether the output has a `url` field that links to the object itself. */
  get hasOwnLink(): boolean {
    return false;
  }

  /** @internal Whether a value is known to be a row of this serializer's model. */
  isRow(_value: unknown): boolean {
    return false;
  }

  /** @internal The properties that every loaded row has, or undefined if the serializer has no model. */
  get columnProperties(): readonly string[] | undefined {
    return undefined;
  }

  /** @internal Returns the name of the model that an object is a row of, or undefined if it is not a known row. */
  modelNameOf(_value: object): string | undefined {
    return undefined;
  }
}

/**
 * Returns a base class for a serializer that has the fields of `form`. Override `create` and `update` to save data.
 *
 * @example
 * ```ts
 * ﻿@﻿Injectable()
 * class SignUpSerializer extends Serializer<SignUpForm, User>(SignUpForm) {
 *   constructor(private readonly users: UsersService) {
 *     super();
 *   }
 *
 *   override create({ email }: SignUpForm) {
 *     return this.users.register(email);
 *   }
 * }
 * ```
 */
export function Serializer<Cleaned, Instance extends object = object>(
  form: Form<Cleaned>,
): new () => BaseSerializer<Cleaned, Instance> {
  return class FormSerializer extends BaseSerializer<Cleaned, Instance> {
    readonly plan = planOf(form);
  };
}
