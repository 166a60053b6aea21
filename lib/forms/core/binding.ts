import type { Abstract, Type } from '@nestjs/common';
import type { FormOptions } from '../../http/form-options.js';
import { DEFAULT_LIMITS, type Limits } from '../../http/limits.js';
import type { FormEnvironment, RestRequest } from '../../http/request.js';
import { isTyped, type TextSource } from '../../http/text-source.js';
import { parseJson } from '../../parsers/json.parser.js';
import { Scale } from '../../parsers/scale.js';
import type { OutputContext } from './context.js';

export interface BindingOptions {
  readonly request?: RestRequest;
  readonly instance?: unknown;
  readonly partial?: boolean;
  readonly serializer?: object;
  readonly preloaded?: unknown;
  /** In place of the guess that is made from the request's method. */
  readonly isInstancelessUpdate?: boolean;
  /** The app's own, which a model's checks read in. */
  readonly transaction?: unknown;
  /** The app, when there is no request to ask. */
  readonly environment?: FormEnvironment;
}

/** The token of the module's `FormEnvironment`. */
export const FORM_ENVIRONMENT = Symbol('RestFrameworkModule form environment');

export const NO_APP: FormEnvironment = { limits: DEFAULT_LIMITS, forms: {}, provide: () => undefined };

export function environmentOf({ request, environment }: BindingOptions): FormEnvironment {
  return request?.environment ?? environment ?? NO_APP;
}

/** One run of a form over some data. Hooks see it as their `FormContext`. */
export class Binding implements OutputContext {
  readonly request: RestRequest | undefined;
  readonly instance: unknown;
  readonly partial: boolean;
  readonly serializer: object | undefined;
  /** What one payload may still cause: errors, past which cleaning stops; zeros that exponents stand for; JSON's weight. */
  readonly budget: { errors: number; zeros: number; weight?: Scale };
  readonly transaction: unknown;
  readonly preloaded: unknown;
  readonly #isInstancelessUpdate: boolean | undefined;
  readonly rejectsUnknownKeys: boolean;
  readonly #environment: FormEnvironment;

  constructor(
    options: BindingOptions,
    readonly source?: TextSource,
    budget?: Binding['budget'],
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

  /** For JSON text in a form. All of one form's is weighed together. */
  parseJson(text: string): unknown {
    return parseJson(text, this.limits, (this.budget.weight ??= new Scale(this.limits)));
  }

  /** The binding for one value of the data: a JSON part of a form is not text. */
  over(value: unknown): Binding {
    return this.source === 'form' && isTyped(value) ? new Binding(this.#options, undefined, this.budget) : this;
  }

  /** The binding for a part of the data that is cleaned in another way. */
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

  /** Whether it is likely to be an update, but of a row that has not been loaded. */
  get isInstancelessUpdate(): boolean {
    return (
      this.#isInstancelessUpdate ??
      (!this.instance && (this.request?.method === 'PUT' || this.request?.method === 'PATCH'))
    );
  }

  /** A browser sends nothing for an unticked box or an empty selection, so in a whole form absence is a value. */
  get isWholeForm(): boolean {
    return this.source === 'form' && !this.partial;
  }

  /** The provider, or undefined. */
  find(token: unknown): unknown {
    return this.#environment.provide(token, this.request?.native);
  }

  /** Bound, so that a hook can take it out of its context: `cleanName(name, { get })`. */
  get get(): OutputContext['get'] {
    return <T>(token: Type<T> | Abstract<T> | string | symbol): T => {
      const provider = this.find(token);
      if (provider !== undefined) return provider as T;
      const name = typeof token === 'function' ? token.name : String(token);
      throw new Error(`A form asked for ${name}. Add it to a module's providers, and bind the form with a request.`);
    };
  }
}
