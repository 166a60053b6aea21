import { STATUS_CODES } from 'node:http';
import { HTTP_CODE_METADATA } from '@nestjs/common/constants.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import { defaultExceptionHandler, problemDetails } from '../http/exception-handlers.js';
import type { FormDescription } from '../http/form.js';
import type { Operation, ViewOperation } from './requests.js';
import type { Schema, Schemas } from './schemas.js';
import { allowsAnonymous } from './security.js';

/** Metadata about an operation's path, inferred from the document. */
export interface PathMetadata {
  readonly hasParameters: boolean;
  /** Whether a GET on the path responds with a list. It is undefined if the path's operations don't show that. */
  readonly isCollection: boolean | undefined;
}

const STRING = { type: 'string' };
const STRUCTURED_MEDIA_TYPE = /[/+](?:json|yaml|xml)$/;

function responseEntry(status: number, mediaTypes: readonly string[], schema: Schema | undefined): [string, Schema] {
  const content = mediaTypes.map((type) => [
    type,
    { schema: STRUCTURED_MEDIA_TYPE.test(type) ? (schema ?? {}) : STRING },
  ]);
  const hasContent = status !== 204 && status !== 302 && content.length > 0;
  return [
    String(status),
    { description: STATUS_CODES[status] ?? '', ...(hasContent && { content: Object.fromEntries(content) }) },
  ];
}

const mediaTypesOf = ({ renderers }: Endpoint): string[] =>
  renderers.filter(({ isBrowsable }) => !isBrowsable).map(({ mediaType }) => mediaType);

/** Adds the view's success and error responses to an operation. Responses that the app has declared take precedence. */
export function describeResponses(
  operation: Operation,
  { endpoint, method }: ViewOperation,
  path: PathMetadata,
  app: ViewCatalog,
  schemas: Schemas,
): void {
  const declaredCodes = [endpoint.handler.controller, method].flatMap((target) =>
    Object.keys((Reflect.getMetadata('swagger/apiResponse', target) as object | undefined) ?? {}),
  );
  // `@nestjs/swagger` adds a 2xx response of its own that has no schema. It is dropped in favour of the generated one.
  const declared = Object.entries(operation.responses).filter(
    ([code]) => declaredCodes.includes(code) || !code.startsWith('2'),
  );
  const status =
    (Reflect.getMetadata(HTTP_CODE_METADATA, method) as number | undefined) ??
    (endpoint.handler.httpMethod === 'POST' ? 201 : 200);
  operation.responses = {
    ...(!declaredCodes.some((code) => code.startsWith('2')) && successResponses(endpoint, status, path, schemas)),
    ...errorResponses(endpoint, operation.requestBody !== undefined, path, app, schemas),
    ...Object.fromEntries(declared),
  };
}

/** Describes the successful responses. `status` is the status that Nest sends for the route by default. */
function successResponses(
  endpoint: Endpoint,
  status: number,
  path: PathMetadata,
  schemas: Schemas,
): Record<string, Schema> {
  const { handler, serializer, presenter } = endpoint;
  const plan = handler.servesResource ? serializer?.plan : undefined;
  const schema = successSchema(endpoint, plan, path, schemas);
  const mediaTypes = handler.nest.hasOwnType ? [] : mediaTypesOf(endpoint);
  const responses = Object.fromEntries(
    successStatuses(endpoint, status).map((code) => responseEntry(code, mediaTypes, schema)),
  );
  if (responses[201] && plan && serializer?.hasOwnLink) {
    responses[201].headers = { Location: { schema: { type: 'string', format: 'uri' } } };
  }
  if (presenter?.hasEtags && handler.httpMethod !== 'DELETE') {
    for (const response of Object.values(responses)) {
      response.headers = { ...(response.headers as object), ETag: { schema: STRING } };
    }
    if (handler.httpMethod === 'GET') responses[304] = { description: STATUS_CODES[304] };
  }
  return responses;
}

function successStatuses({ handler }: Endpoint, status: number): number[] {
  const { httpMethod, role, isFunctionView } = handler;
  if (httpMethod === 'POST' && (role === 'signIn' || role === 'signOut')) return [302];
  // A function view chooses its status at run time, so the conventional status for the method is listed too.
  if (isFunctionView && status === 200) {
    if (httpMethod === 'DELETE') return [200, 204];
    if (httpMethod === 'POST') return [200, 201];
  }
  return [status];
}

/** Returns the schema of a successful response: a page, a list or one object. Returns undefined if it is unknown. */
function successSchema(
  { handler, takesList }: Endpoint,
  form: FormDescription | undefined,
  path: PathMetadata,
  schemas: Schemas,
): Schema | undefined {
  const { httpMethod, role, pagination } = handler;
  const rootLinks = { type: 'object', additionalProperties: { type: 'string', format: 'uri' } };
  const item = role === 'root' ? rootLinks : form && schemas.form(form, 'Response');
  const list = { type: 'array', items: item ?? {} };
  if (pagination && httpMethod === 'GET') {
    const link = schemas.nullable({ type: 'string', format: 'uri' });
    const properties = {
      ...(pagination.counts && { count: { type: 'integer' } }),
      next: link,
      previous: link,
      results: list,
    };
    return { type: 'object', properties, required: Object.keys(properties) };
  }
  if (!item) return undefined;
  const isListRoute = role ? role === 'list' : path.isCollection;
  const isList = httpMethod === 'GET' ? isListRoute : takesList;
  if (isList === undefined) return { anyOf: [item, list] };
  return isList ? list : item;
}

/**
 * Describes the errors that the view can respond with. They have a schema only if the app uses one of the built-in
 * exception handlers.
 */
function errorResponses(
  endpoint: Endpoint,
  hasBody: boolean,
  path: PathMetadata,
  app: ViewCatalog,
  schemas: Schemas,
): Record<string, Schema> {
  const { authenticators, throttles, queryForm, query, handler, presenter, parent } = endpoint;
  const isConditional = presenter?.hasEtags && handler.viewset?.place === 'row' && handler.httpMethod !== 'GET';
  const { errorStatus = 400 } = app.forms;
  const statuses = [
    (hasBody || query) && 400,
    (hasBody || queryForm) && errorStatus,
    authenticators[0]?.challenge && 401,
    (parent || !allowsAnonymous(endpoint) || authenticators.some(({ challenge }) => !challenge)) && 403,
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
      const properties = {
        type: STRING,
        title: STRING,
        status: { type: 'integer' },
        code: STRING,
        detail: STRING,
        errors: {},
      };
      const types = mediaTypesOf(endpoint).map((type) => type.replace('application/json', 'application/problem+json'));
      return responseEntry(
        status,
        types,
        named('ProblemDetails', { type: 'object', properties, required: ['title', 'status'] }),
      );
    }
    if (exceptionHandler !== defaultExceptionHandler) return responseEntry(status, [], undefined);
    const detail = named('ErrorDetail', { type: 'object', properties: { detail: STRING }, required: ['detail'] });
    if (status !== 400 && status !== errorStatus) return responseEntry(status, mediaTypesOf(endpoint), detail);
    const byField = named('ValidationErrors', {
      type: 'object',
      description: 'Messages by field, nested as the data is. Those about the whole are under `non_field_errors`.',
      additionalProperties: { anyOf: [{ type: 'array', items: {} }, { type: 'object' }] },
    });
    return responseEntry(status, mediaTypesOf(endpoint), {
      anyOf: [byField, detail, ...(endpoint.takesList ? [{ type: 'array', items: {} }] : [])],
    });
  };
  return Object.fromEntries(statuses.map(describe));
}
