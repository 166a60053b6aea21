import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { after, orElse, type MaybePromise } from '../http/maybe-promise.js';
import { ApiException, AuthenticationFailed, NotAuthenticated, UnsupportedMediaType } from '../http/exceptions.js';
import { rawOf, type NativeResponse } from '../http/native.js';
import type { RestResponse } from '../http/response.js';
import { respondWith } from './respond.js';
import { ViewRequest } from './view-request.js';

/** Runs a step of the cycle as a guard. */
export function pass(
  request: ViewRequest,
  step: (request: ViewRequest) => MaybePromise<unknown>,
): MaybePromise<boolean> {
  return orElse(
    () => after(step(request), () => true),
    (error) => {
      announce(request, error);
      throw error;
    },
  );
}

/** Sets the headers that go with an error, whichever filter ends up answering it. */
export function announce(request: ViewRequest, error: unknown): void {
  const { response, authenticators } = request;
  if (!(error instanceof HttpException) || response.headersSent) return;
  const challenge = authenticators[0]?.challenge;
  // HTTP allows no 401 without a challenge. The status is private to Nest's class, which has no way to change it.
  if (error instanceof NotAuthenticated || error instanceof AuthenticationFailed) {
    Object.assign(error, { status: challenge ? 401 : 403 });
  }
  if (challenge && error.getStatus() === 401) response.setHeader('WWW-Authenticate', challenge);
  if (error instanceof ApiException && error.headers) {
    for (const [name, value] of Object.entries(error.headers)) response.setHeader(name, value);
  }
  if (error instanceof UnsupportedMediaType && !error.headers) offerMediaTypes(request);
}

/** Says what the client could have sent instead. A pattern such as `application/*+json` has no place in a header. */
function offerMediaTypes({ response, parsers, method }: ViewRequest): void {
  const types = new Set(parsers.flatMap(({ mediaTypes }) => mediaTypes).filter((type) => !type.includes('*+')));
  if (types.size === 0) return;
  response.setHeader('Accept', [...types].join(', '));
  if (method === 'PATCH') response.setHeader('Accept-Patch', [...types].join(', '));
}

/** Answers from a filter, where nothing is left to catch an error. */
export function answerFromFilter(
  host: ArgumentsHost,
  isError: boolean,
  answer: (request: ViewRequest) => RestResponse | Promise<RestResponse>,
): MaybePromise<void> {
  const request = ViewRequest.find(host.getArgByIndex(0));
  const response = rawOf(host.getArgByIndex<NativeResponse>(1));
  if (!request || response.headersSent) return response.writableEnded ? undefined : void response.destroy();
  return orElse(
    () => after(answer(request), (answered) => respondWith(request, answered, isError)),
    (error) => leaveToNest(error, host, new BaseExceptionFilter(request.environment.adapter.nest)),
  );
}

/** Nest can't send every exception either, such as one with a circular body. It can always send why not. */
function leaveToNest(error: unknown, host: ArgumentsHost, filter: BaseExceptionFilter): void {
  try {
    filter.catch(error, host);
  } catch (cause) {
    filter.catch(new Error('An error could not be sent.', { cause }), host);
  }
}
