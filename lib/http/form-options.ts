import type { RestRequest } from './request.js';

/** One message of a failure, before it is sent. */
export interface FormError {
  readonly code: string;
  readonly message: string;
  /** What the message was made from, such as `max_length`. */
  readonly params: Readonly<Record<string, unknown>>;
  /** Where it is in the errors: `name`, `lines.0.quantity` or `non_field_errors`. */
  readonly field: string;
}

/** What `FormPipe` and the module's `forms` option share. */
export interface FormOptions {
  /** What becomes of a key that the form doesn't have, at any depth. `drop` by default. */
  unknownKeys?: 'drop' | 'refuse';
  /** Converts a DTO's values to their declared types, as class-transformer's `enableImplicitConversion` does. */
  implicitConversion?: boolean;
  /** The status of a form's failure. 400 by default. */
  errorStatus?: number;
  /** Gives each error its text. Where it returns nothing, the message stays. */
  translate?: (error: FormError, request?: RestRequest) => string | undefined;
}

export interface ViewFormOptions extends FormOptions {
  /** Whether a PATCH may leave required fields out. True by default. */
  partialPatch?: boolean;
}
