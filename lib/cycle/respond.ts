import { hash } from 'node:crypto';
import { StreamableFile } from '@nestjs/common';
import { isBytes } from '../http/bytes.js';
import { after, orElse, type MaybePromise } from '../http/maybe-promise.js';
import { addVary, rawOf } from '../http/native.js';
import { namesAny } from '../http/preconditions.js';
import type { Content } from '../http/renderer.js';
import { RestResponse } from '../http/response.js';
import { negotiate } from '../negotiation/negotiate.js';
import { filterBySchema } from './response-schema.js';
import { isAdmitted, type ViewRequest } from './view-request.js';
import { outOfOrder } from './route-binding.js';

const BODILESS_STATUSES = new Set([204, 205, 304]);

/** Whether the answer has a type of its own, or may prove to. A GET changes nothing, so its 406 can wait for its result. */
export function mayIgnoreAccept({ endpoint, method, format }: ViewRequest): boolean {
  const { nest, servesResource } = endpoint.handler;
  return nest.hasOwnType || (nest.mayHaveOwnType && !servesResource && method === 'GET' && format === undefined);
}

/** Puts a response's status and headers on the adapter's response. */
export function applyHead({ response }: ViewRequest, { status, hasStatus, headers }: RestResponse): void {
  if (hasStatus || status !== 200) response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) {
    if (/^vary$/i.test(name)) addVary(response, String(value));
    else if (/^set-cookie$/i.test(name)) response.appendHeader(name, typeof value === 'number' ? String(value) : value);
    else response.setHeader(name, value);
  }
}

/** Answers with what the app's interceptors left of a handler's result. Returns false if Nest is to send it. */
export function respondWithResult(request: ViewRequest, data: unknown): MaybePromise<void> | false {
  const { response, result, endpoint } = request;
  if (request.isAnswered || endpoint.handler.nest.passesThrough || response.headersSent) return false;
  const ownType = result?.contentType ?? response.getHeader('content-type')?.toString();
  const isReady = data instanceof Uint8Array || (typeof data === 'string' && !result?.contentType);
  const isRendered = !(data instanceof StreamableFile || (ownType && isReady));
  if (isRendered && !endpoint.handler.nest.hasOwnType && mayIgnoreAccept(request)) {
    negotiate(request, { isOptional: false });
  }
  request.isAnswered = true;
  // An interceptor may answer in the handler's place, as a cache does.
  if (endpoint.handler.isView && !isAdmitted(request) && response.statusCode < 300) {
    throw outOfOrder('A request was to be answered without being admitted');
  }

  if (!isRendered) {
    if (ownType) response.setHeader('Content-Type', ownType);
    if (data instanceof StreamableFile) return false;
    return request.environment.adapter.send(response, data as Content);
  }
  // An interceptor may answer with a `RestResponse` of its own.
  if (data instanceof RestResponse) applyHead(request, data);
  const given = data instanceof RestResponse ? data : result;
  return send(request, data instanceof RestResponse ? data.data : data, given, given?.contentType ?? ownType, false);
}

/** On a plain route the app's filters decide what an error says, and only its format is ours. */
export function respondForFilter(request: ViewRequest, body: unknown, status: number): MaybePromise<void> | false {
  const { response, endpoint, environment } = request;
  const isData = typeof body === 'object' && body !== null && !isBytes(body) && !response.hasHeader('content-type');
  if (endpoint.handler.isView || request.isAnswered || !isData || response.headersSent) return false;
  return orElse(
    () => respondWith(request, new RestResponse(body, { status }), true),
    () => environment.adapter.reply(response, body, status),
  );
}

/** Answers with a response that no interceptor has seen: an error, or the view's description. */
export function respondWith(request: ViewRequest, answer: RestResponse, isError: boolean): MaybePromise<void> {
  request.isAnswered = true;
  // The first renderer answers those that no renderer suits.
  negotiate(request, { isOptional: true });
  request.response.statusCode = answer.status;
  applyHead(request, answer);
  return send(request, answer.data, answer, answer.contentType, isError);
}

function send(
  request: ViewRequest,
  data: unknown,
  given: RestResponse | undefined,
  contentType: string | undefined,
  isError: boolean,
): MaybePromise<void> {
  const { response: native, acceptedRenderer: renderer, acceptedMediaType: mediaType, environment, endpoint } = request;
  if (endpoint.vary && native.getHeader('vary') !== endpoint.vary) addVary(native, endpoint.vary);

  // A handler may return one response to many requests, so each renders its own.
  const response = new RestResponse(filterBySchema(request, data, isError), {
    status: native.statusCode,
    template: given?.template,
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
    if (given) {
      Object.assign(given, { content, acceptedRenderer: renderer, acceptedMediaType: mediaType, rendererContext });
    }
    write(request, response.status, content ?? '', contentType);
    request.detach();
  });
}

function write(request: ViewRequest, status: number, content: Content, contentType: string | undefined): void {
  const { response: native, acceptedRenderer: renderer, environment } = request;
  native.statusCode =
    request.etag?.isOfResponse && status < 300 ? tagAnswer(request, request.etag.value, status, content) : status;
  if (isBodyStalled(request)) native.setHeader('Connection', 'close');
  if (content.length === 0 || BODILESS_STATUSES.has(native.statusCode)) {
    native.removeHeader('Content-Type');
    return environment.adapter.reply(native, undefined);
  }
  const rendered = renderer.charset ? `${renderer.mediaType}; charset=${renderer.charset}` : renderer.mediaType;
  // A page about the data is not the data, whatever type the handler gave that.
  native.setHeader('Content-Type', renderer.isBrowsable ? rendered : (contentType ?? rendered));
  environment.adapter.send(native, content);
}

/** Node can't drain a body that is left in a stream of the app's, so the connection could serve no other request. */
function isBodyStalled({ arrival, native }: ViewRequest): boolean {
  return arrival?.payload !== undefined && rawOf(native).httpVersionMajor === 1 && !rawOf(native).complete;
}

/** Ends a row's tag with a digest of what is sent, unless the app has set its own, and gives the status that follows. */
function tagAnswer(
  { response, acceptedMediaType, method, headers }: ViewRequest,
  state: string,
  status: number,
  content: Content,
): number {
  if (response.hasHeader('etag')) return status;
  const sent = acceptedMediaType + (typeof content === 'string' ? content : hash('sha256', content));
  const tag = `${state}-${hash('sha256', sent).slice(0, 16)}`;
  response.setHeader('ETag', `"${tag}"`);
  return method === 'GET' && status === 200 && namesAny(headers['if-none-match'], (each) => each === tag)
    ? 304
    : status;
}
