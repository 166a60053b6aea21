import { ParseError, PayloadTooLarge, type ApiException } from './exceptions.js';

/** Limits on the size and complexity of one request. */
export interface Limits {
  /** The maximum size in bytes, after decompression, of a body that is held in memory. */
  readonly bodyBytes: number;
  /** The maximum number of uploaded files. */
  readonly files: number;
  /** The maximum total size in bytes of the uploaded files, or of `request.stream`. */
  readonly uploadBytes: number;
  /** The maximum number of fields in a form or a query string. */
  readonly formFields: number;
  /** The maximum number of levels of nesting in a body. */
  readonly depth: number;
  /**
   * The maximum estimated cost of building a body's parsed data. The default is `bodyBytes` or the default value of
   * `bodyBytes`, whichever is larger.
   */
  readonly weight?: number;
  /** The maximum number of validation errors in one response. Validation stops when it has found this many. */
  readonly errors: number;
}

const MEGABYTE = 1024 * 1024;

export const DEFAULT_LIMITS: Limits = Object.freeze({
  bodyBytes: 2.5 * MEGABYTE,
  files: 100,
  uploadBytes: 100 * MEGABYTE,
  formFields: 1000,
  depth: 100,
  errors: 1000,
});

export function weightLimit({ weight, bodyBytes }: Pick<Limits, 'weight' | 'bodyBytes'>): number {
  return weight ?? Math.max(bodyBytes, DEFAULT_LIMITS.bodyBytes);
}

/**
 * Thrown when a body exceeds the `weight` limit. It has its own class so that a field that parses JSON text can tell it
 * apart from a syntax error.
 */
export class WeightLimitError extends ParseError {}

const LIMIT_ERRORS = {
  bodyBytes: [PayloadTooLarge, 'The request body is too large', 'bytes'],
  uploadBytes: [PayloadTooLarge, 'The upload is too large', 'bytes'],
  files: [ParseError, 'The request has too many files', 'files'],
  formFields: [ParseError, 'The request has too many fields', 'fields'],
  depth: [ParseError, 'The data is nested too deeply', 'levels'],
  weight: [WeightLimitError, 'The data has too many parts', 'units'],
} as const;

/** Creates the error for a request that exceeded a limit. The message names the limit and its value. */
export function limitExceededError(name: keyof typeof LIMIT_ERRORS, limits: Limits): ApiException {
  const [ErrorClass, problem, unit] = LIMIT_ERRORS[name];
  const limit = name === 'weight' ? weightLimit(limits) : limits[name];
  return new ErrorClass(`${problem}: the ${name} limit is ${limit} ${unit}.`);
}
