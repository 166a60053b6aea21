import type { FormOptions } from '../../http/form-options.js';
import { checkKeys } from '../../http/options.js';
import type { RestRequest } from '../../http/request.js';

const SHARED = ['unknownKeys', 'implicitConversion', 'errorStatus', 'translate'];

/** Throws for options that can't work. `own` are those that only this owner takes. */
export function checkFormOptions(owner: string, options: FormOptions, own: readonly string[]): void {
  checkKeys(owner, 'option', options, [...SHARED, ...own]);
  const { unknownKeys = 'drop', errorStatus = 400, translate } = options;
  if (unknownKeys !== 'drop' && unknownKeys !== 'refuse') {
    throw new Error(`${owner}: unknownKeys must be 'drop' or 'refuse'.`);
  }
  if (!Number.isInteger(errorStatus) || errorStatus < 400 || errorStatus > 499) {
    throw new Error(`${owner}: errorStatus must be a status from 400 to 499, such as 422.`);
  }
  if (translate !== undefined && typeof translate !== 'function') {
    throw new Error(`${owner}: translate must be a function.`);
  }
}

/** Whether the request's body may leave required fields out. */
export function isPartial({ method, environment }: RestRequest): boolean {
  return method === 'PATCH' && environment.forms.partialPatch !== false;
}
