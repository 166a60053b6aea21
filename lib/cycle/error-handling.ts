import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { challengeFor } from '../authentication/challenges.js';
import { ApiException, AuthenticationFailed, NotAuthenticated, UnsupportedMediaType } from '../http/exceptions.js';
import { after, orElse, type MaybePromise } from '../http/maybe-promise.js';
import { rawOf, type NativeResponse } from '../http/native.js';
import type { RestResponse } from '../http/response.js';
import { respondWith } from './respond.js';
import { ViewRequest } from './view-request.js';

/** Runs a step of the cycle inside a guard. Returns true if the step succeeds, and rethrows its error otherwise. */
export function runAsGuard(
  request: ViewRequest,
  step: (request: ViewRequest) => MaybePromise<unknown>,
): MaybePromise<boolean> {
  return orElse(
    () => after(step(request), () => true),
    (error) => {
      setErrorHeaders(request, error);
      throw error;
    },
  );
}

/**
 * Sets the headers that belong to an error, such as `WWW-Authenticate`, so that they are sent whichever exception
 * filter handles the error. It also decides whether an authentication error is a 401 or a 403.
 */
export function setErrorHeaders(request: ViewRequest, error: unknown): void {
  const { response } = request;
  if (!(error instanceof HttpException) || response.headersSent) return;
  const challenge = challengeFor(error, request);
  // HTTP requires a challenge with every 401. `HttpException` has no setter for its private status.
  if (error instanceof NotAuthenticated || error instanceof AuthenticationFailed) {
    Object.assign(error, { status: challenge ? 401 : 403 });
  }
  if (challenge && error.getStatus() === 401) response.setHeader('WWW-Authenticate', challenge);
  if (error instanceof ApiException && error.headers) {
    for (const [name, value] of Object.entries(error.headers)) response.setHeader(name, value);
  }
  if (error instanceof UnsupportedMediaType && !error.headers) setAcceptHeaders(request);
}

/** Lists the media types that the view can parse. Patterns such as `application/*+json` are not valid in the header. */
function setAcceptHeaders({ response, parsers, method }: ViewRequest): void {
  const types = new Set(parsers.flatMap(({ mediaTypes }) => mediaTypes).filter((type) => !type.includes('*+')));
  if (types.size === 0) return;
  response.setHeader('Accept', [...types].join(', '));
  if (method === 'PATCH') response.setHeader('Accept-Patch', [...types].join(', '));
}

/**
 * Sends a response from an exception filter. No other filter would catch an error that is thrown here, so Nest's
 * default filter is called for it directly.
 */
export function respondFromFilter(
  host: ArgumentsHost,
  isError: boolean,
  createResponse: (request: ViewRequest) => RestResponse | Promise<RestResponse>,
): MaybePromise<void> {
  const request = ViewRequest.find(host.getArgByIndex(0));
  const raw = rawOf(host.getArgByIndex<NativeResponse>(1));
  if (!request || raw.headersSent) {
    // No response can be sent any more, so the connection is closed unless one is already complete.
    if (!raw.writableEnded) raw.destroy();
    return undefined;
  }
  return orElse(
    () => after(createResponse(request), (response) => respondWith(request, response, isError)),
    (error) => delegateToNest(error, host, new BaseExceptionFilter(request.environment.adapter.nest)),
  );
}

/** Nest's filter can fail too, for example on an exception with a circular body. That failure is then sent as a 500. */
function delegateToNest(error: unknown, host: ArgumentsHost, filter: BaseExceptionFilter): void {
  try {
    filter.catch(error, host);
  } catch (cause) {
    filter.catch(new Error('An error could not be sent.', { cause }), host);
  }
}
