import type { Abstract, Type } from '@nestjs/common';
import { DEFAULT_LIMITS } from '../http/limits.js';
import type { RestRequest } from '../http/request.js';
import type { TextSource } from '../http/text-source.js';
import type { OutputContext } from './form.js';

export interface BindingOptions {
  readonly request?: RestRequest;
  readonly instance?: unknown;
  readonly partial?: boolean;
  readonly serializer?: object;
  /** Finds providers when there is no request to ask. */
  readonly provide?: (token: unknown) => unknown;
}

/** One run of a form over some data. Hooks see it as their `FormContext`. */
export class Binding implements OutputContext {
  readonly request: RestRequest | undefined;
  readonly instance: unknown;
  readonly partial: boolean;
  readonly serializer: object | undefined;
  /** Cleaning stops when this reaches zero. */
  errorsLeft: number;
  readonly #provide: ((token: unknown) => unknown) | undefined;

  constructor(
    options: BindingOptions,
    readonly source?: TextSource,
  ) {
    this.request = options.request;
    this.instance = options.instance;
    this.partial = options.partial ?? false;
    this.serializer = options.serializer;
    this.errorsLeft = (options.request?.environment.limits ?? DEFAULT_LIMITS).errors;
    this.#provide = options.provide;
  }

  /** A browser sends nothing for an unticked box or an empty selection, so in a whole form absence is a value. */
  get isWholeForm(): boolean {
    return this.source === 'form' && !this.partial;
  }

  /** The provider, or undefined. */
  find(token: unknown): unknown {
    return this.request ? this.request.environment.provide(token, this.request.native) : this.#provide?.(token);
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
