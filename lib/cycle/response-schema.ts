import { STATUS_CODES } from 'node:http';
import { Logger } from '@nestjs/common';
import { ValidationError } from '../http/validation-error.js';
import { serves } from './route.js';
import type { ViewRequest } from './view-request.js';

/** Filters an answer's data by the response schema that the adapter has for its route, if it has one. */
export function filterBySchema(request: ViewRequest, data: unknown, isError: boolean): unknown {
  const { environment, response, route, native, acceptedRenderer, endpoint } = request;
  // A 405 or the view's description is not an answer of the route whose guards it has borrowed.
  if (typeof data !== 'object' || data === null || !serves(route, native.method)) return data;
  try {
    return environment.adapter.applyResponseSchema(response, data, acceptedRenderer.mediaType);
  } catch (error) {
    if (!isError && request.selectedForm) {
      throw new ValidationError("The route's response schema doesn't allow this choice of fields or expansions.");
    }
    if (!isError) throw error;
    // The schema may describe Nest's errors rather than a view's, and a client's mistake must not become a 500.
    const { controller, key } = endpoint.handler;
    new Logger('RestFrameworkModule').warn(
      `The body of a ${response.statusCode} from ${controller.name}.${key} doesn't fit the route's response schema, so it was replaced: ${String(error)}`,
    );
    return { detail: STATUS_CODES[response.statusCode] };
  }
}
