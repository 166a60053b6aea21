import type { RestRequest } from './request.js';

/** One validation message, as it is passed to the `translate` option before being sent. */
export interface FormError {
  readonly code: string;
  readonly message: string;
  /** The values that were filled into the message, such as `max_length`. */
  readonly params: Readonly<Record<string, unknown>>;
  /** The path of the message in the errors, such as `name`, `lines.0.quantity` or `non_field_errors`. */
  readonly field: string;
}

/** The validation options that both `FormPipe` and the module's `forms` option accept. */
export interface FormOptions {
  /** Whether to drop or to reject a key that the form does not declare, at any depth. The default is `drop`. */
  unknownKeys?: 'drop' | 'refuse';
  /** Converts a DTO's values to their declared types, as class-transformer's `enableImplicitConversion` does. */
  implicitConversion?: boolean;
  /** The HTTP status of a validation error. The default is 400. */
  errorStatus?: number;
  /** Returns the text for one validation message, or undefined to keep the original text. */
  translate?: (error: FormError, request?: RestRequest) => string | undefined;
}

/** The module's `forms` option. */
export interface ViewFormOptions extends FormOptions {
  /** Whether a PATCH may omit required fields. The default is true. */
  partialPatch?: boolean;
}
