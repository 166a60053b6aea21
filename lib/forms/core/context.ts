import type { Abstract, Type } from '@nestjs/common';
import type { RestRequest } from '../../http/request.js';

/** What hooks, validators and custom fields are given. */
export interface FormContext<Instance = unknown> {
  readonly request: RestRequest | undefined;
  /** The object that is being updated. */
  readonly instance: Instance | undefined;
  readonly partial: boolean;
  /** For a `MethodField`: what its serializer's `preload` returned. */
  readonly preloaded?: unknown;
  /** A provider of the app. One that is request-scoped comes as a promise, so await it. */
  get<T>(this: void, token: Type<T> | Abstract<T> | string | symbol): T;
}

/** What is known while an object is turned into data. */
export interface OutputContext extends FormContext {
  /** Where a `MethodField` looks for a method that its form lacks. */
  readonly serializer: object | undefined;
}
