import { ApiException } from './exceptions.js';
import { setOwn } from './records.js';

/** Messages (or codes) in the shape of the data that they are about. */
export type Errors = string[] | Errors[] | FieldErrors;

export interface FieldErrors {
  [field: string]: Errors;
}

type Detail = string | readonly Detail[] | { readonly [field: string]: Detail };

export const NON_FIELD_ERRORS = 'non_field_errors';

/** 400: one message, several, or messages by field. Hooks and custom fields throw it to refuse a value. */
export class ValidationError extends ApiException {
  readonly errors: Errors;
  /** The same shape as `errors`, with a code in place of each message. */
  readonly codes: Errors;

  /** `code` is one code for every message, or a tree of codes in the shape of `detail`. */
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
  return Array.isArray(errors) && errors.every((each) => typeof each === 'string');
}

function mapMessages(detail: Detail, map: (message: string) => string): Errors {
  if (typeof detail === 'string') return [map(detail)];
  if (isMessageList(detail)) return detail.map(map);
  if (Array.isArray(detail)) return detail.map((item: Detail) => mapMessages(item, map));
  const errors: FieldErrors = {};
  for (const [field, item] of Object.entries(detail)) setOwn(errors, field, mapMessages(item, map));
  return errors;
}
