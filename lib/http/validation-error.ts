import { ApiException } from './exceptions.js';
import { setOwn } from './records.js';

/** Validation messages, or their codes, nested in the same structure as the data that they describe. */
export type Errors = string[] | Errors[] | FieldErrors;

/** Validation messages, or their codes, by field name. */
export interface FieldErrors {
  [field: string]: Errors;
}

type Detail = string | readonly Detail[] | { readonly [field: string]: Detail };

/** The key for messages that describe a whole object or list instead of one of its fields. */
export const NON_FIELD_ERRORS = 'non_field_errors';

/**
 * Responds with 400 and one message, a list of messages, or messages by field. Throw it from a hook, a validator or a
 * custom field to reject a value.
 *
 * The constructor's `code` is one code for all the messages, or a tree of codes with the same structure as `detail`.
 *
 * @example
 * ```ts
 * // The response body is { "title": ["A locked article cannot be renamed."] }.
 * if (article.isLocked) throw new ValidationError({ title: 'A locked article cannot be renamed.' });
 * ```
 */
export class ValidationError extends ApiException {
  readonly errors: Errors;
  /** The same structure as `errors`, with an error code in place of each message. */
  readonly codes: Errors;

  constructor(detail: Detail = 'Invalid input.', code: string | Errors = 'invalid') {
    const errors = mapMessages(detail, (message) => message);
    super(isMessageList(errors) ? { [NON_FIELD_ERRORS]: errors } : errors, {
      status: 400,
      code: typeof code === 'string' ? code : 'invalid',
    });
    if (typeof detail === 'string') this.message = detail;
    this.errors = errors;
    this.codes = typeof code === 'string' ? mapMessages(detail, () => code) : code;
  }
}

export function isMessageList(errors: unknown): errors is string[] {
  return Array.isArray(errors) && errors.every((item) => typeof item === 'string');
}

function mapMessages(detail: Detail, map: (message: string) => string): Errors {
  if (typeof detail === 'string') return [map(detail)];
  if (isMessageList(detail)) return detail.map(map);
  if (Array.isArray(detail)) return detail.map((item: Detail) => mapMessages(item, map));
  const errors: FieldErrors = {};
  for (const [field, item] of Object.entries(detail)) setOwn(errors, field, mapMessages(item, map));
  return errors;
}
