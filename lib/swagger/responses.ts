import { STATUS_CODES } from 'node:http';
import { HTTP_CODE_METADATA } from '@nestjs/common/constants.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import { defaultExceptionHandler, problemDetails } from '../http/exception-handlers.js';
import type { Operation, ViewOperation } from './requests.js';
import type { Schema, Schemas } from './schemas.js';
import { isOpen } from './security.js';

/** What the document says of the path that an operation is on. */
export interface PathFacts {
  readonly hasParameters: boolean;
  /** Whether its GET lists objects. Undefined where the path gives no sign. */
  readonly isCollection: boolean | undefined;
}

const TEXT = { type: 'string' };
const STRUCTURED = /[/+](?:json|yaml|xml)$/;

function response(status: number, mediaTypes: readonly string[], schema: Schema | undefined): [string, Schema] {
  const content = mediaTypes.map((type) => [type, { schema: STRUCTURED.test(type) ? (schema ?? {}) : TEXT }]);
  const hasContent = status !== 204 && status !== 302 && content.length > 0;
  return [
    String(status),
    { description: STATUS_CODES[status] ?? '', ...(hasContent && { content: Object.fromEntries(content) }) },
  ];
}

const mediaTypesOf = ({ renderers }: Endpoint): string[] =>
  renderers.filter(({ isBrowsable }) => !isBrowsable).map(({ mediaType }) => mediaType);

export function describeResponses(
  operation: Operation,
  { endpoint, method }: ViewOperation,
  path: PathFacts,
  app: ViewCatalog,
  schemas: Schemas,
): void {
  const decorated = [endpoint.handler.controller, method].flatMap((target) =>
    Object.keys((Reflect.getMetadata('swagger/apiResponse', target) as object | undefined) ?? {}),
  );
  // Swagger adds one bare status to those that the app's decorators name. Ours takes its place.
  const own = Object.entries(operation.responses).filter(([code]) => decorated.includes(code) || !code.startsWith('2'));
  const status =
    (Reflect.getMetadata(HTTP_CODE_METADATA, method) as number | undefined) ??
    (endpoint.handler.httpMethod === 'POST' ? 201 : 200);
  operation.responses = {
    ...(!decorated.some((code) => code.startsWith('2')) && successesOf(endpoint, status, path, schemas)),
    ...errorsOf(endpoint, operation.requestBody !== undefined, path, app, schemas),
    ...Object.fromEntries(own),
  };
}

/** `status` is the one that Nest would send. A function view chooses its own as it runs, so the usual ones are listed. */
function successesOf(endpoint: Endpoint, status: number, path: PathFacts, schemas: Schemas): Record<string, Schema> {
  const { httpMethod, role, pagination, isFunctionView } = endpoint.handler;
  const choosesStatus = isFunctionView && status === 200;
  const usual = httpMethod === 'DELETE' ? 204 : httpMethod === 'POST' ? 201 : undefined;
  const isRedirect = httpMethod === 'POST' && (role === 'signIn' || role === 'signOut');
  const statuses = isRedirect ? [302] : choosesStatus && usual ? [status, usual] : [status];

  const plan = endpoint.handler.servesResource ? endpoint.serializer?.plan : undefined;
  const links = { type: 'object', additionalProperties: { type: 'string', format: 'uri' } };
  const one = role === 'root' ? links : plan && schemas.form(plan, 'Response');
  const list = { type: 'array', items: one ?? {} };
  const isList = httpMethod === 'GET' ? (role ? role === 'list' : path.isCollection) : endpoint.takesList;
  let schema: Schema | undefined = one && (isList === undefined ? { anyOf: [one, list] } : isList ? list : one);
  if (pagination && httpMethod === 'GET') {
    const link = schemas.nullable({ type: 'string', format: 'uri' });
    const properties = {
      ...(pagination.counts && { count: { type: 'integer' } }),
      next: link,
      previous: link,
      results: list,
    };
    schema = { type: 'object', properties, required: Object.keys(properties) };
  }
  const mediaTypes = endpoint.handler.nest.hasOwnType ? [] : mediaTypesOf(endpoint);
  const responses = Object.fromEntries(statuses.map((each) => response(each, mediaTypes, schema)));
  if (responses[201] && plan && endpoint.serializer?.hasOwnLink) {
    responses[201].headers = { Location: { schema: { type: 'string', format: 'uri' } } };
  }
  if (endpoint.presenter?.hasEtags && httpMethod !== 'DELETE') {
    for (const each of Object.values(responses)) each.headers = { ...(each.headers as object), ETag: { schema: TEXT } };
    if (httpMethod === 'GET') responses[304] = { description: STATUS_CODES[304] };
  }
  return responses;
}

function errorsOf(
  endpoint: Endpoint,
  hasBody: boolean,
  path: PathFacts,
  app: ViewCatalog,
  schemas: Schemas,
): Record<string, Schema> {
  const { authenticators, throttles, queryForm, query, handler, presenter } = endpoint;
  const isConditional = presenter?.hasEtags && handler.viewset?.place === 'row' && handler.httpMethod !== 'GET';
  const { errorStatus = 400 } = app.forms;
  const statuses = [
    (hasBody || query) && 400,
    (hasBody || queryForm) && errorStatus,
    authenticators[0]?.challenge && 401,
    (!isOpen(endpoint) || authenticators.some(({ challenge }) => !challenge)) && 403,
    (path.hasParameters || (handler.pagination && handler.httpMethod === 'GET')) && 404,
    !handler.nest.hasOwnType && 406,
    handler.viewset && handler.httpMethod !== 'GET' && 409,
    isConditional && 412,
    hasBody && 413,
    hasBody && 415,
    isConditional && presenter.requiresIfMatch && 428,
    throttles.length > 0 && 429,
    handler.viewset && 503,
  ].filter((status) => typeof status === 'number');

  const { exceptionHandler } = app.settings;
  const named = (name: string, schema: Schema): Schema => schemas.named(name, 'Response', name, () => schema);
  const describe = (status: number): [string, Schema] => {
    if (exceptionHandler === problemDetails) {
      const properties = { type: TEXT, title: TEXT, status: { type: 'integer' }, code: TEXT, detail: TEXT, errors: {} };
      const types = mediaTypesOf(endpoint).map((type) => type.replace('application/json', 'application/problem+json'));
      return response(
        status,
        types,
        named('ProblemDetails', { type: 'object', properties, required: ['title', 'status'] }),
      );
    }
    if (exceptionHandler !== defaultExceptionHandler) return response(status, [], undefined);
    const detail = named('ErrorDetail', { type: 'object', properties: { detail: TEXT }, required: ['detail'] });
    if (status !== 400 && status !== errorStatus) return response(status, mediaTypesOf(endpoint), detail);
    const byField = named('ValidationErrors', {
      type: 'object',
      description: 'Messages by field, nested as the data is. Those about the whole are under `non_field_errors`.',
      additionalProperties: { anyOf: [{ type: 'array', items: {} }, { type: 'object' }] },
    });
    return response(status, mediaTypesOf(endpoint), {
      anyOf: [byField, detail, ...(endpoint.takesList ? [{ type: 'array', items: {} }] : [])],
    });
  };
  return Object.fromEntries(statuses.map(describe));
}
