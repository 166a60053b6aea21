import type { FormOptions } from '../../http/form-options.js';
import { checkKeys } from '../../http/options.js';
import type { RestRequest } from '../../http/request.js';

const COMMON_OPTIONS = ['unknownKeys', 'implicitConversion', 'errorStatus', 'translate'];

/** Throws if a form option is unknown or invalid. `extraOptions` names the options that only `owner` accepts. */
export function checkFormOptions(owner: string, options: FormOptions, extraOptions: readonly string[]): void {
  checkKeys(owner, 'option', options, [...COMMON_OPTIONS, ...extraOptions]);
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

/** Whether the request's body may omit required fields. */
export function isPartial({ method, environment }: RestRequest): boolean {
  return method === 'PATCH' && environment.forms.partialPatch !== false;
}
