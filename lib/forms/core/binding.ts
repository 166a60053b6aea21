import type { Abstract, Type } from '@nestjs/common';
import type { FormOptions } from '../../http/form-options.js';
import { DEFAULT_LIMITS, type Limits } from '../../http/limits.js';
import type { FormEnvironment, RestRequest } from '../../http/request.js';
import { isTyped, type TextSource } from '../../http/text-source.js';
import { parseJson } from '../../parsers/json.parser.js';
import { WeightBudget } from '../../parsers/weight-budget.js';
import type { OutputContext } from './context.js';

export interface BindingOptions {
  readonly request?: RestRequest;
  readonly instance?: unknown;
  readonly partial?: boolean;
  readonly serializer?: object;
  readonly preloaded?: unknown;
  /** Overrides `Binding.isInstancelessUpdate`, which is otherwise inferred from the request's method. */
  readonly isInstancelessUpdate?: boolean;
  /** A transaction that the app has opened. A model's validation queries run inside it. */
  readonly transaction?: unknown;
  /** The app's settings and providers. It is used only if there is no `request`. */
  readonly environment?: FormEnvironment;
}

/** The injection token of the module's `FormEnvironment`. */
export const FORM_ENVIRONMENT = Symbol('RestFrameworkModule form environment');

/** The default environment, for a form that is bound outside a Nest app. */
export const NO_APP: FormEnvironment = { limits: DEFAULT_LIMITS, forms: {}, provide: () => undefined };

export function environmentOf({ request, environment }: BindingOptions): FormEnvironment {
  return request?.environment ?? environment ?? NO_APP;
}

/** The resources that one payload may still use. The counters are decremented while the payload is cleaned. */
interface Budget {
  /** How many more validation errors may be reported. Cleaning stops when this reaches zero. */
  errors: number;
  /** How many more zeros `DecimalField` may add when it writes out numbers such as `1e999`. */
  zeros: number;
  /** Adds up the weight of all the JSON text in an HTML form or a query string. It is created on first use. */
  weight?: WeightBudget;
}

/**
 * The state of one run of a form, which either cleans a payload or serializes objects. Hooks and validators receive it
 * as their `FormContext`.
 */
export class Binding implements OutputContext {
  readonly request: RestRequest | undefined;
  readonly instance: unknown;
  readonly partial: boolean;
  readonly serializer: object | undefined;
  /**
   * The errors and other resources that this payload may still use.
   *
   * This object is also the identity of the payload. The parts of a payload may be cleaned with different bindings, but
   * all of those share one budget. Code that keeps state for a whole payload, such as the related rows loaded so far,
   * therefore uses the budget as a `WeakMap` key. Never copy or replace it.
   */
  readonly budget: Budget;
  readonly transaction: unknown;
  readonly preloaded: unknown;
  readonly #isInstancelessUpdate: boolean | undefined;
  readonly rejectsUnknownKeys: boolean;
  readonly #environment: FormEnvironment;

  constructor(
    options: BindingOptions,
    /** The text-only format that the data came from, or undefined if the data has types, as JSON does. */
    readonly source?: TextSource,
    budget?: Budget,
  ) {
    this.request = options.request;
    this.instance = options.instance;
    this.partial = options.partial ?? false;
    this.serializer = options.serializer;
    this.transaction = options.transaction;
    this.preloaded = options.preloaded;
    this.#isInstancelessUpdate = options.isInstancelessUpdate;
    this.#environment = environmentOf(options);
    this.rejectsUnknownKeys = this.options.unknownKeys === 'refuse';
    const { errors, bodyBytes } = this.limits;
    this.budget = budget ?? { errors, zeros: bodyBytes };
  }

  get limits(): Limits {
    return this.#environment.limits;
  }

  get options(): FormOptions {
    return this.#environment.forms;
  }

  /** Parses JSON text from an HTML form or a query string. All such text in a payload shares one weight limit. */
  parseJson(text: string): unknown {
    this.budget.weight ??= new WeightBudget(this.limits);
    return parseJson(text, this.limits, this.budget.weight);
  }

  /**
   * Returns the binding to clean `value` with. A JSON part of an HTML form already has types, so it gets a binding that
   * has no `source`. Any other value uses this binding.
   */
  forValue(value: unknown): Binding {
    return this.source === 'form' && isTyped(value) ? new Binding(this.#options, undefined, this.budget) : this;
  }

  /** Returns a binding with different options for a part of the same payload, such as a nested row. */
  with(changes: BindingOptions): Binding {
    return new Binding({ ...this.#options, ...changes }, this.source, this.budget);
  }

  get #options(): BindingOptions {
    const { request, instance, partial, serializer, transaction } = this;
    return {
      request,
      instance,
      partial,
      serializer,
      transaction,
      isInstancelessUpdate: this.#isInstancelessUpdate,
      environment: this.#environment,
    };
  }

  /** Whether this is probably an update of a row that has not been loaded: a PUT or a PATCH without an `instance`. */
  get isInstancelessUpdate(): boolean {
    return (
      this.#isInstancelessUpdate ??
      (!this.instance && (this.request?.method === 'PUT' || this.request?.method === 'PATCH'))
    );
  }

  /**
   * Whether the data is a complete HTML form, as opposed to a partial update. A browser sends no value for an unchecked
   * checkbox or an empty selection, so in a complete form an absent field means false or an empty list.
   */
  get isCompleteForm(): boolean {
    return this.source === 'form' && !this.partial;
  }

  /** Returns a provider, or undefined if the app has none for this token. */
  find(token: unknown): unknown {
    return this.#environment.provide(token, this.request?.native);
  }

  /** Implements `FormContext.get`. It is a getter so that a hook can destructure it: `cleanName(name, { get })`. */
  get get(): OutputContext['get'] {
    return <T>(token: Type<T> | Abstract<T> | string | symbol): T => {
      const provider = this.find(token);
      if (provider !== undefined) return provider as T;
      const name = typeof token === 'function' ? token.name : String(token);
      throw new Error(`A form asked for ${name}. Add it to a module's providers, and bind the form with a request.`);
    };
  }
}
