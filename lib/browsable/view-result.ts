import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { isRecord } from '../http/records.js';
import type { Submission } from './submission.js';

/** The request that the browsable API is rendering, the data of its response, and the body that it sent. */
export interface ViewResult {
  readonly request: EndpointRequest;
  readonly data: unknown;
  readonly submission: Submission | undefined;
}

/**
 * Returns the validation errors by field, from the response format of either built-in exception handler. Returns
 * undefined if the response does not have the status of a validation error, or its data is not an object.
 */
export function validationErrorsOf({ request, data }: ViewResult): unknown {
  const status = request.response.statusCode;
  if ((status !== 400 && status !== request.environment.forms.errorStatus) || !isRecord(data)) return undefined;
  return data.status === status && isRecord(data.errors) ? data.errors : data;
}
