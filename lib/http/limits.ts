import { ParseError, PayloadTooLarge, type ApiException } from './exceptions.js';

/** How much one request may ask of the server. */
export interface Limits {
  /** Bytes of a body that is held in memory, once unpacked. */
  readonly bodyBytes: number;
  /** Files in a request. */
  readonly files: number;
  /** Bytes of all the files in a request, or of `request.stream`. */
  readonly uploadBytes: number;
  /** Fields in a form or a query string. */
  readonly formFields: number;
  /** Levels of nesting in a body. */
  readonly depth: number;
  /** What a body's values may cost to build. By default `bodyBytes` or, if that is lowered, its default. */
  readonly weight?: number;
  /** Validation errors that are reported; cleaning stops there. */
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

/** Has a class of its own, so that a field can tell it from text that is merely no JSON. */
export class Overweight extends ParseError {}

const REFUSALS = {
  bodyBytes: [PayloadTooLarge, 'The request body is too large', 'bytes'],
  uploadBytes: [PayloadTooLarge, 'The upload is too large', 'bytes'],
  files: [ParseError, 'The request has too many files', 'files'],
  formFields: [ParseError, 'The request has too many fields', 'fields'],
  depth: [ParseError, 'The data is nested too deeply', 'levels'],
  weight: [Overweight, 'The data has too many parts', 'units'],
} as const;

/** The failure of a request that went past a limit, which it names. */
export function exceeded(name: keyof typeof REFUSALS, limits: Limits): ApiException {
  const [ValidationFailure, problem, unit] = REFUSALS[name];
  const limit = name === 'weight' ? weightLimit(limits) : limits[name];
  return new ValidationFailure(`${problem}: the ${name} limit is ${limit} ${unit}.`);
}
