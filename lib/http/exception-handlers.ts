import { STATUS_CODES } from 'node:http';
import type { HttpException } from '@nestjs/common';
import { ApiException } from './exceptions.js';
import { isRecord } from './records.js';
import type { RestRequest } from './request.js';
import { RestResponse } from './response.js';
import { NON_FIELD_ERRORS, ValidationError } from './validation-error.js';

/**
 * Builds the response for an `HttpException` that was thrown in a view.
 *
 * @example
 * ```ts
 * const exceptionHandler: ExceptionHandler = (exception, { request }) =>
 *   new RestResponse({ error: exception.message, url: request.url }, { status: exception.getStatus() });
 *
 * RestFrameworkModule.forRoot({ exceptionHandler });
 * ```
 */
export type ExceptionHandler = (
  exception: HttpException,
  context: { readonly request: RestRequest },
) => RestResponse | Promise<RestResponse>;

const NEST_BODY_KEYS = new Set(['statusCode', 'message', 'error', 'errorCode']);

/** Converts the body of one of Nest's built-in exceptions to DRF's format. Any other object is returned unchanged. */
function bodyOf(exception: HttpException): unknown {
  const body = exception.getResponse();
  if (typeof body === 'string') return { detail: body };
  const isNestBody =
    isRecord(body) && 'statusCode' in body && Object.keys(body).every((key) => NEST_BODY_KEYS.has(key));
  if (!isNestBody) return body;
  if (Array.isArray(body.message)) return { [NON_FIELD_ERRORS]: body.message };
  return isRecord(body.message) ? body.message : { detail: body.message ?? exception.message };
}

/**
 * Responds with `{ detail }`, or with errors by field, as Django REST framework does. If the exception has a custom
 * body, that body is sent unchanged.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({
 *   exceptionHandler(exception) {
 *     const response = defaultExceptionHandler(exception);
 *     response.headers['Cache-Control'] = 'no-store';
 *     return response;
 *   },
 * });
 * ```
 */
export function defaultExceptionHandler(exception: HttpException): RestResponse {
  return new RestResponse(bodyOf(exception), { status: exception.getStatus() });
}

/**
 * Responds with RFC 9457 problem details. Errors by field are sent in the `errors` property.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ exceptionHandler: problemDetails });
 * ```
 */
export function problemDetails(exception: HttpException, context?: { readonly request: RestRequest }): RestResponse {
  const status = exception.getStatus();
  const body = bodyOf(exception);
  const problem = { type: 'about:blank', title: STATUS_CODES[status] ?? 'Error', status };
  const details =
    isRecord(body) && typeof body.detail === 'string'
      ? body
      : {
          detail: status === 400 || exception instanceof ValidationError ? 'Invalid input.' : problem.title,
          errors: body,
        };
  const code = exception instanceof ApiException ? exception.code : undefined;
  const isJson = (context?.request.acceptedRenderer.mediaType ?? 'application/json') === 'application/json';
  return new RestResponse(
    { ...problem, code, ...details, status },
    { status, contentType: isJson ? 'application/problem+json' : undefined },
  );
}
