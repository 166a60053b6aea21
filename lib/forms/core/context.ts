import type { Abstract, Type } from '@nestjs/common';
import type { RestRequest } from '../../http/request.js';

/** The context that hooks, validators and custom fields receive. */
export interface FormContext<Instance = unknown> {
  /** The current request, or undefined if the form was bound without one. */
  readonly request: RestRequest | undefined;
  /** The object that is being updated, if there is one. */
  readonly instance: Instance | undefined;
  /** Whether absent fields are skipped, as they are in a PATCH. */
  readonly partial: boolean;
  /** In the method of a `MethodField`, the value that the serializer's `preload` returned. */
  readonly preloaded?: unknown;
  /** Returns a provider of the app. For a request-scoped provider it returns a promise, which you must await. */
  get<T>(this: void, token: Type<T> | Abstract<T> | string | symbol): T;
}

/** The context that fields receive while an object is serialized. */
export interface OutputContext extends FormContext {
  /** The serializer in use. A `MethodField` looks for its method here if the form does not have it. */
  readonly serializer: object | undefined;
}
