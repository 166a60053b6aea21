import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { isRecord } from '../http/records.js';
import type { Submission } from './submission.js';

/** What a page is about. */
export interface Answer {
  readonly request: EndpointRequest;
  readonly data: unknown;
  readonly submission: Submission | undefined;
}

/** The errors by field of a refused form, in either exception handler's shape. */
export function errorsOf({ request, data }: Answer): unknown {
  const status = request.response.statusCode;
  if ((status !== 400 && status !== request.environment.forms.errorStatus) || !isRecord(data)) return undefined;
  return data.status === status && isRecord(data.errors) ? data.errors : data;
}
