import { isRecord } from '../http/records.js';
import type { ViewRequest } from '../views/view-request.js';
import type { Submission } from './submission.js';

/** What a page is about. */
export interface Answer {
  readonly request: ViewRequest;
  readonly data: unknown;
  readonly submission: Submission | undefined;
}

/** The errors by field of a 400, in either exception handler's shape. */
export function errorsOf({ request, data }: Answer): unknown {
  if (request.response.statusCode !== 400 || !isRecord(data)) return undefined;
  return data.status === 400 && isRecord(data.errors) ? data.errors : data;
}
