import { after, type MaybePromise } from '../http/maybe-promise.js';
import type { RestRequest } from '../http/request.js';
import { redactRows } from './redaction.js';

/** The key of a model serializer's method that loads the parents which the URLs of its rows need. */
export const LOAD_URL_PARENTS = Symbol('loadUrlParents');

interface MaybeLinking {
  [LOAD_URL_PARENTS]?(
    value: unknown,
    request: RestRequest | undefined,
    fieldNames?: ReadonlySet<string>,
  ): MaybePromise<void>;
}

/**
 * Runs the queries that a row or a list of rows needs before it is serialized, and returns it redacted. With
 * `fieldNames`, only those fields will be sent.
 */
export function prepareRows<T>(
  serializer: object,
  value: T,
  request: RestRequest | undefined,
  fieldNames?: ReadonlySet<string>,
): MaybePromise<T> {
  const loaded = (serializer as MaybeLinking)[LOAD_URL_PARENTS]?.(value, request, fieldNames);
  return after(loaded, () => redactRows(serializer, value, request));
}
