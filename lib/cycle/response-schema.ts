import { STATUS_CODES } from 'node:http';
import { Logger } from '@nestjs/common';
import { ValidationError } from '../http/validation-error.js';
import { serves } from './route.js';
import type { ViewRequest } from './view-request.js';

/** Filters a response's data through the route's response schema, if it has one. Only Fastify routes can have one. */
export function filterBySchema(request: ViewRequest, data: unknown, isError: boolean): unknown {
  const { environment, response, route, native, acceptedRenderer, endpoint } = request;
  // The schema does not apply to a 405 or to OPTIONS, which only use this route for its guards.
  if (typeof data !== 'object' || data === null || !serves(route, native.method)) return data;
  try {
    return environment.adapter.applyResponseSchema(response, data, acceptedRenderer.mediaType);
  } catch (error) {
    if (!isError && request.selectedForm) {
      throw new ValidationError("The route's response schema doesn't allow this choice of fields or expansions.");
    }
    if (!isError) throw error;
    // The schema may describe Nest's error format instead of a view's, and a client error must not turn into a 500.
    const { controller, key } = endpoint.handler;
    new Logger('RestFrameworkModule').warn(
      `The body of a ${response.statusCode} from ${controller.name}.${key} doesn't fit the route's response schema, so it was replaced: ${String(error)}`,
    );
    return { detail: STATUS_CODES[response.statusCode] };
  }
}
