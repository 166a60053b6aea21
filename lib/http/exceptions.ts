import { HttpException } from '@nestjs/common';

export interface ApiExceptionOptions {
  /** The HTTP status of the response. The default is 500. */
  status?: number;
  /** A stable, machine-readable name for the error. The default is `error`. */
  code?: string;
  /** Headers to add to the response. */
  headers?: Readonly<Record<string, string>>;
}

/**
 * An error that is sent to the client. A string is sent as `{ detail }`, and an object or a list is sent unchanged.
 *
 * @example
 * ```ts
 * throw new ApiException('This product is out of stock.', { status: 409, code: 'out_of_stock' });
 * ```
 */
export class ApiException extends HttpException {
  readonly code: string;
  readonly headers: Readonly<Record<string, string>> | undefined;

  constructor(detail: string | object = 'A server error occurred.', options: ApiExceptionOptions = {}) {
    const { status = 500, code = 'error', headers } = options;
    // A status below 500 is an expected response and not a bug, so skip the stack trace. Capturing one costs more than
    // the rest of the request.
    const { stackTraceLimit } = Error;
    if (status < 500) Error.stackTraceLimit = 0;
    super(typeof detail === 'string' ? { detail } : detail, status);
    Error.stackTraceLimit = stackTraceLimit;
    if (typeof detail === 'string') this.message = detail;
    this.code = code;
    this.headers = headers;
  }
}

/**
 * Responds with 400 because the body or the query string is malformed.
 *
 * @example
 * ```ts
 * const lines = (await text(request.stream)).split('\n');
 * if (lines[0] !== 'BEGIN') throw new ParseError('The first line must be BEGIN.');
 * ```
 */
export class ParseError extends ApiException {
  constructor(detail = 'Malformed request.', code = 'parse_error') {
    super(detail, { status: 400, code });
  }
}

/**
 * The request's credentials are wrong. Responds with 401 if the view's first authenticator has a `challenge`, and with
 * 403 otherwise.
 *
 * @example
 * ```ts
 * const user = await users.findByToken(token);
 * if (!user) throw new AuthenticationFailed('The token has expired.', 'token_expired');
 * ```
 */
export class AuthenticationFailed extends ApiException {
  constructor(detail = 'Incorrect authentication credentials.', code = 'authentication_failed') {
    super(detail, { status: 401, code });
  }
}

/**
 * The request has no credentials. Responds with 401 if the view's first authenticator has a `challenge`, and with 403
 * otherwise.
 *
 * @example
 * ```ts
 * if (!request.isAuthenticated()) throw new NotAuthenticated();
 * ```
 */
export class NotAuthenticated extends ApiException {
  constructor(detail = 'Authentication credentials were not provided.', code = 'not_authenticated') {
    super(detail, { status: 401, code });
  }
}

/**
 * Responds with 403 because the user is not allowed to make this request.
 *
 * @example
 * ```ts
 * if (article.isLocked) throw new PermissionDenied('This article is locked.', 'locked');
 * ```
 */
export class PermissionDenied extends ApiException {
  constructor(detail = 'You do not have permission to perform this action.', code = 'permission_denied') {
    super(detail, { status: 403, code });
  }
}

/**
 * Responds with 404 because the requested resource does not exist.
 *
 * @example
 * ```ts
 * const article = await repository.findOneBy({ id: 1 });
 * if (!article) throw new NotFound('There is no such article.');
 * ```
 */
export class NotFound extends ApiException {
  constructor(detail = 'Not found.', code = 'not_found') {
    super(detail, { status: 404, code });
  }
}

/**
 * Responds with 405 because the URL does not support the request's method.
 *
 * @example
 * ```ts
 * if (article.isLocked && request.method === 'DELETE') throw new MethodNotAllowed(request.method);
 * ```
 */
export class MethodNotAllowed extends ApiException {
  constructor(method: string, detail = `Method "${method}" not allowed.`, code = 'method_not_allowed') {
    super(detail, { status: 405, code });
  }
}

/**
 * Responds with 406 because none of the view's renderers matches the `Accept` header.
 *
 * @example
 * ```ts
 * if (request.acceptedRenderer.format === 'csv') throw new NotAcceptable('Drafts are not available as CSV.');
 * ```
 */
export class NotAcceptable extends ApiException {
  constructor(detail = 'Could not satisfy the request Accept header.', code = 'not_acceptable') {
    super(detail, { status: 406, code });
  }
}

/**
 * Responds with 413 because the body or an upload exceeds a size limit.
 *
 * @example
 * ```ts
 * if (upload.size > 1_000_000) throw new PayloadTooLarge('An avatar may be at most 1 MB.');
 * ```
 */
export class PayloadTooLarge extends ApiException {
  constructor(detail = 'The request body is too large.', code = 'payload_too_large') {
    super(detail, { status: 413, code });
  }
}

/**
 * Responds with 415 because none of the view's parsers matches the `Content-Type` header.
 *
 * @example
 * ```ts
 * if (upload.contentType !== 'image/png') throw new UnsupportedMediaType(upload.contentType);
 * ```
 */
export class UnsupportedMediaType extends ApiException {
  constructor(
    mediaType: string,
    detail = `Unsupported media type "${mediaType}" in request.`,
    code = 'unsupported_media_type',
  ) {
    super(detail, { status: 415, code });
  }
}

/**
 * Responds with 429 because the client has sent too many requests. Sets `Retry-After` if `wait` is given.
 *
 * @example
 * ```ts
 * throw new Throttled(60, 'An export is already running.'); // Retry-After: 60
 * ```
 */
export class Throttled extends ApiException {
  /** The number of seconds, rounded up, until the client may try again. */
  readonly wait: number | undefined;

  constructor(wait?: number, detail = 'Request was throttled.', code = 'throttled') {
    const seconds = wait !== undefined && Number.isFinite(wait) ? Math.ceil(wait) : undefined;
    const advice = seconds === undefined ? '' : ` Expected available in ${seconds} second${seconds === 1 ? '' : 's'}.`;
    super(detail + advice, {
      status: 429,
      code,
      headers: seconds === undefined ? undefined : { 'Retry-After': String(seconds) },
    });
    this.wait = seconds;
  }
}

/**
 * Runs app code that may deny access by throwing. Returns undefined if the code throws an `HttpException` with a status
 * below 500, and rethrows any other error.
 */
export async function unlessDenied<T>(action: () => Promise<T>): Promise<T | undefined> {
  try {
    return await action();
  } catch (error) {
    if (error instanceof HttpException && error.getStatus() < 500) return undefined;
    throw error;
  }
}
