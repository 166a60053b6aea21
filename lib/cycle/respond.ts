/** Step 5 of `cycle.ts`: renders a result or an error with the negotiated renderer, and sends it. */

import { hash } from 'node:crypto';
import { StreamableFile } from '@nestjs/common';
import { isBytes } from '../http/bytes.js';
import { after, orElse, type MaybePromise } from '../http/maybe-promise.js';
import { addVary, rawOf } from '../http/native.js';
import { matchesCurrentEtag } from '../http/preconditions.js';
import type { Content } from '../http/renderer.js';
import { RestResponse } from '../http/response.js';
import { negotiate } from '../negotiation/negotiate.js';
import { filterBySchema } from './response-schema.js';
import { isAuthorized, type ViewRequest } from './view-request.js';
import { skippedStepError } from './skipped-step.js';

const BODILESS_STATUSES = new Set([204, 205, 304]);

/**
 * Whether an `Accept` header that no renderer matches should be tolerated for now. That is so if the handler sets its
 * own content type. It is also so for a GET that may return a file: a GET changes no data, so its 406 can wait until
 * the result is known.
 */
export function mayIgnoreAccept({ endpoint, method, format }: ViewRequest): boolean {
  const { nest, servesResource } = endpoint.handler;
  return nest.hasOwnType || (nest.mayHaveOwnType && !servesResource && method === 'GET' && format === undefined);
}

/** Copies the status and headers of a `RestResponse` to the HTTP adapter's response. */
export function applyStatusAndHeaders({ response }: ViewRequest, { status, hasStatus, headers }: RestResponse): void {
  if (hasStatus || status !== 200) response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) {
    if (/^vary$/i.test(name)) addVary(response, String(value));
    else if (/^set-cookie$/i.test(name)) response.appendHeader(name, typeof value === 'number' ? String(value) : value);
    else response.setHeader(name, value);
  }
}

/**
 * Sends a handler's result, after the app's interceptors have seen it. Returns false if Nest should send it instead.
 */
export function respondWithResult(request: ViewRequest, data: unknown): MaybePromise<void> | false {
  const { response, result, endpoint } = request;
  if (request.hasResponded || endpoint.handler.nest.passesThrough || response.headersSent) return false;

  const explicitType = result?.contentType ?? response.getHeader('content-type')?.toString();
  const isRawContent = data instanceof Uint8Array || (typeof data === 'string' && !result?.contentType);
  const needsRendering = !(data instanceof StreamableFile || (explicitType && isRawContent));
  // The result is not a file after all, so a 406 that was postponed is thrown now.
  if (needsRendering && !endpoint.handler.nest.hasOwnType && mayIgnoreAccept(request)) {
    negotiate(request, { isOptional: false });
  }
  request.hasResponded = true;
  // An interceptor, such as a cache, can respond without calling the handler, which skips the check in `dispatch`.
  if (endpoint.handler.isView && !isAuthorized(request) && response.statusCode < 300) {
    throw skippedStepError('A request was about to get a successful response without being authorized');
  }

  if (!needsRendering) {
    if (explicitType) response.setHeader('Content-Type', explicitType);
    if (data instanceof StreamableFile) return false;
    return request.environment.adapter.send(response, data as Content);
  }
  // The handler's `RestResponse` was unwrapped earlier, so this one comes from an interceptor.
  if (data instanceof RestResponse) {
    applyStatusAndHeaders(request, data);
    return renderAndSend(request, data.data, data, data.contentType ?? explicitType, false);
  }
  return renderAndSend(request, data, result, explicitType, false);
}

/**
 * Renders the body that an exception filter sends on a plain route with `NegotiationInterceptor`. The filter decides
 * the content, and only the format is negotiated. Returns false if Nest should send the body instead.
 */
export function respondForFilter(request: ViewRequest, body: unknown, status: number): MaybePromise<void> | false {
  const { response, endpoint, environment } = request;
  const isData = typeof body === 'object' && body !== null && !isBytes(body) && !response.hasHeader('content-type');
  if (endpoint.handler.isView || request.hasResponded || !isData || response.headersSent) return false;
  return orElse(
    () => respondWith(request, new RestResponse(body, { status }), true),
    () => environment.adapter.reply(response, body, status),
  );
}

/** Sends a response that does not pass through the interceptors: an error, or the response to OPTIONS. */
export function respondWith(request: ViewRequest, response: RestResponse, isError: boolean): MaybePromise<void> {
  request.hasResponded = true;
  // If the client accepts none of the renderers, the first one is used.
  negotiate(request, { isOptional: true });
  request.response.statusCode = response.status;
  applyStatusAndHeaders(request, response);
  return renderAndSend(request, response.data, response, response.contentType, isError);
}

/** Renders `data` and sends it. `original` is the `RestResponse` that the data came from, if there was one. */
function renderAndSend(
  request: ViewRequest,
  data: unknown,
  original: RestResponse | undefined,
  contentType: string | undefined,
  isError: boolean,
): MaybePromise<void> {
  const { response: native, acceptedRenderer: renderer, acceptedMediaType: mediaType, environment, endpoint } = request;
  if (endpoint.vary && native.getHeader('vary') !== endpoint.vary) addVary(native, endpoint.vary);

  // A handler may return the same `RestResponse` to many requests, so each request renders a new one.
  const response = new RestResponse(filterBySchema(request, data, isError), {
    status: native.statusCode,
    template: original?.template,
  });
  const renderTemplate = (template: string, values: object): Promise<string> =>
    environment.adapter.renderTemplate(native, template, values);
  response.acceptedRenderer = renderer;
  response.acceptedMediaType = mediaType;
  const form =
    response.status < 300 && endpoint.handler.servesResource
      ? (request.selectedForm ?? endpoint.serializer?.plan)
      : undefined;
  response.rendererContext = { request, response, mediaType, isError, form, renderTemplate };
  return after(response.renderContent(), (content) => {
    const { rendererContext } = response;
    if (original) {
      Object.assign(original, { content, acceptedRenderer: renderer, acceptedMediaType: mediaType, rendererContext });
    }
    write(request, response.status, content ?? '', contentType);
    request.detach();
  });
}

function write(request: ViewRequest, status: number, content: Content, contentType: string | undefined): void {
  const { response: native, acceptedRenderer: renderer, environment } = request;
  const { etag } = request;
  native.statusCode = etag?.isOfResponse && status < 300 ? applyEtag(request, etag.value, status, content) : status;
  if (isBodyStalled(request)) native.setHeader('Connection', 'close');
  if (content.length === 0 || BODILESS_STATUSES.has(native.statusCode)) {
    native.removeHeader('Content-Type');
    return environment.adapter.reply(native, undefined);
  }
  const rendererType = renderer.charset ? `${renderer.mediaType}; charset=${renderer.charset}` : renderer.mediaType;
  // The browsable API sends HTML, whatever content type the handler chose for the data.
  native.setHeader('Content-Type', renderer.isBrowsable ? rendererType : (contentType ?? rendererType));
  environment.adapter.send(native, content);
}

/**
 * Whether part of the body is stuck in a stream that the app created. Node can't drain such a body, so the connection
 * can't serve another request.
 */
function isBodyStalled({ preRoute, native }: ViewRequest): boolean {
  return preRoute?.payload !== undefined && rawOf(native).httpVersionMajor === 1 && !rawOf(native).complete;
}

/**
 * Sets the `ETag` header to the row's fingerprint followed by a digest of the content, unless the app has set the
 * header itself. Returns 304 if the client already has this content, and `status` otherwise.
 */
function applyEtag(request: ViewRequest, fingerprint: string, status: number, content: Content): number {
  const { response, acceptedMediaType, method, headers } = request;
  if (response.hasHeader('etag')) return status;
  const representation = acceptedMediaType + (typeof content === 'string' ? content : hash('sha256', content));
  const etag = `${fingerprint}-${hash('sha256', representation).slice(0, 16)}`;
  response.setHeader('ETag', `"${etag}"`);
  if (method !== 'GET' || status !== 200) return status;
  return matchesCurrentEtag(headers['if-none-match'], (candidate) => candidate === etag) ? 304 : status;
}
