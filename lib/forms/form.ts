import type { Abstract, Type } from '@nestjs/common';
import type { Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { Binding } from './binding.js';
import type { FormDescription } from './description.js';
import type { Outcome } from './outcome.js';

/** A class of fields, a class-validator DTO, or a Standard Schema such as Zod's. */
export type Form<T = unknown> = (new () => T) | StandardSchema<T>;

export type FormClass = new () => object;

export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: T } | undefined;
  };
}

/** What hooks, validators and custom fields are given. */
export interface FormContext<Instance = unknown> {
  readonly request: RestRequest | undefined;
  /** The object that is being updated. */
  readonly instance: Instance | undefined;
  readonly partial: boolean;
  /** A provider of the app. One that is request-scoped comes as a promise, so await it. */
  get<T>(this: void, token: Type<T> | Abstract<T> | string | symbol): T;
}

/** What is known while an object is turned into data. */
export interface OutputContext extends FormContext {
  /** Where a `MethodField` looks for a method that its form lacks. */
  readonly serializer: object | undefined;
}

/** A form, with everything that can be worked out before a request worked out. */
export interface FormPlan extends FormDescription {
  /** A schema of a list, say, judges for itself what is no object. */
  readonly takesAnyValue?: boolean;
  clean(data: Data, binding: Binding): Outcome;
  represent(object: object, context: OutputContext): Data;
}

export function isStandardSchema(form: unknown): form is StandardSchema {
  return (typeof form === 'object' || typeof form === 'function') && form !== null && '~standard' in form;
}
