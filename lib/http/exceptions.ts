import { HttpException } from '@nestjs/common';

export interface ApiExceptionOptions {
  /** 500 by default. */
  status?: number;
  /** A stable name for the problem; `error` by default. */
  code?: string;
  /** Sent with the answer. */
  headers?: Readonly<Record<string, string>>;
}

/** An error meant for the client. Text is sent as `{ detail }`; an object or a list is sent as it is. */
export class ApiException extends HttpException {
  readonly code: string;
  readonly headers: Readonly<Record<string, string>> | undefined;

  constructor(detail: string | object = 'A server error occurred.', options: ApiExceptionOptions = {}) {
    const { status = 500, code = 'error', headers } = options;
    // A failure is an answer, not a bug, and collecting its stack costs more than the rest of the request.
    const { stackTraceLimit } = Error;
    if (status < 500) Error.stackTraceLimit = 0;
    super(typeof detail === 'string' ? { detail } : detail, status);
    Error.stackTraceLimit = stackTraceLimit;
    if (typeof detail === 'string') this.message = detail;
    this.code = code;
    this.headers = headers;
  }
}

/** 400: the body or the query string can't be read. */
export class ParseError extends ApiException {
  constructor(detail = 'Malformed request.', code = 'parse_error') {
    super(detail, { status: 400, code });
  }
}

/** The credentials are wrong: 401 where the view's first authenticator has a challenge, else 403. */
export class AuthenticationFailed extends ApiException {
  constructor(detail = 'Incorrect authentication credentials.', code = 'authentication_failed') {
    super(detail, { status: 401, code });
  }
}

/** There are no credentials: 401 where the view's first authenticator has a challenge, else 403. */
export class NotAuthenticated extends ApiException {
  constructor(detail = 'Authentication credentials were not provided.', code = 'not_authenticated') {
    super(detail, { status: 401, code });
  }
}

/** 403. */
export class PermissionDenied extends ApiException {
  constructor(detail = 'You do not have permission to perform this action.', code = 'permission_denied') {
    super(detail, { status: 403, code });
  }
}

/** 404. */
export class NotFound extends ApiException {
  constructor(detail = 'Not found.', code = 'not_found') {
    super(detail, { status: 404, code });
  }
}

/** 405. */
export class MethodNotAllowed extends ApiException {
  constructor(method: string, detail = `Method "${method}" not allowed.`, code = 'method_not_allowed') {
    super(detail, { status: 405, code });
  }
}

/** 406. */
export class NotAcceptable extends ApiException {
  constructor(detail = 'Could not satisfy the request Accept header.', code = 'not_acceptable') {
    super(detail, { status: 406, code });
  }
}

/** 413. */
export class PayloadTooLarge extends ApiException {
  constructor(detail = 'The request body is too large.', code = 'payload_too_large') {
    super(detail, { status: 413, code });
  }
}

/** 415. */
export class UnsupportedMediaType extends ApiException {
  constructor(
    mediaType: string,
    detail = `Unsupported media type "${mediaType}" in request.`,
    code = 'unsupported_media_type',
  ) {
    super(detail, { status: 415, code });
  }
}

/** 429, with `Retry-After` when the wait is known. */
export class Throttled extends ApiException {
  /** Whole seconds until the client may try again. */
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

/** Undefined where the app's code answers by throwing a 4xx. */
export async function unlessDenied<T>(ask: () => Promise<T>): Promise<T | undefined> {
  try {
    return await ask();
  } catch (error) {
    if (error instanceof HttpException && error.getStatus() < 500) return undefined;
    throw error;
  }
}
