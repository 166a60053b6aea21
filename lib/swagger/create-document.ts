import type { INestApplication } from '@nestjs/common';
import { SwaggerModule, type OpenAPIObject, type SwaggerDocumentOptions } from '@nestjs/swagger';
import { toWords } from '../forms/description.js';
import { handlerOf } from '../views/handlers.js';
import { ViewRegistry } from '../views/view-registry.js';
import type { App, Endpoint } from '../views/view.js';
import { errorsOf, successesOf, type PathFacts } from './responses.js';
import { freeName, Schemas, type Schema } from './schemas.js';
import { securityOf } from './security.js';

interface Operation {
  operationId?: string;
  description?: string;
  parameters?: Schema[];
  requestBody?: { required?: boolean; content: Record<string, Schema> };
  responses: Record<string, Schema>;
  security?: unknown;
  [MARK]?: number;
}

interface Marked {
  readonly endpoint: Endpoint;
  /** The function that Swagger reads its decorators from. */
  readonly method: object;
}

const MARK = 'x-rest-framework-view';
const EXTENSIONS = 'swagger/apiExtension';

/** `SwaggerModule.createDocument`, with each view described. What the app's own decorators say is kept. */
export async function createDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions = {},
): Promise<OpenAPIObject> {
  const views = await app.get(ViewRegistry).app();
  const marked = markedEndpoints(views);
  const document = whileMarked(marked, () => SwaggerModule.createDocument(app, config, options));
  const components = (document.components = { ...document.components });
  const schemes = (components.securitySchemes = { ...components.securitySchemes });
  const schemas = new Schemas((components.schemas ??= {}), document.openapi.startsWith('3.0'));

  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.values(item).map((operation) => [path, operation as Operation] as const),
  );
  const ids = new Set(operations.flatMap(([, each]) => (each[MARK] === undefined ? [each.operationId] : [])));
  for (const [path, operation] of operations) {
    const view = marked[operation[MARK] ?? -1];
    if (!view) continue;
    delete operation[MARK];
    const { endpoint, method } = view;
    const said = (name: string): Schema | undefined =>
      Reflect.getMetadata(`swagger/${name}`, method) as Schema | undefined;

    const wanted =
      (said('apiOperation')?.operationId ?? options.operationIdFactory) ? operation.operationId : undefined;
    ids.add((operation.operationId = freeName(wanted ?? operationIdOf(endpoint), (id) => ids.has(id))));
    if (endpoint.handler.view.description) operation.description ??= endpoint.handler.view.description;
    describeParameters(operation, path, endpoint, schemas);
    describeBody(operation, view, schemas);
    const security = operation.security ?? securityOf(endpoint, schemes);
    if (security) operation.security = security;

    const facts = factsOf(path, document);
    const [status = '200'] = Object.keys(operation.responses);
    const declared = {
      ...(Reflect.getMetadata('swagger/apiResponse', endpoint.handler.controller) as object),
      ...said('apiResponse'),
    };
    const hasOwnSuccess = Object.keys(declared).some((code) => code.startsWith('2'));
    // With no decorator of the app's, Swagger lists one bare status, which ours replaces.
    const own = said('apiResponse')
      ? operation.responses
      : Object.fromEntries(
          Object.entries(operation.responses).filter(([code]) => code in declared || !code.startsWith('2')),
        );
    const ours = {
      ...(!hasOwnSuccess && successesOf(endpoint, status.startsWith('2') ? Number(status) : 200, facts, schemas)),
      ...errorsOf(endpoint, operation.requestBody !== undefined, facts, views, schemas),
    };
    operation.responses = { ...ours, ...own };
  }
  return document;
}

function markedEndpoints({ endpoints }: App): Marked[] {
  return [...endpoints.values()].flatMap((endpoint) => {
    const descriptors = Object.values(Object.getOwnPropertyDescriptors(endpoint.handler.controller.prototype));
    const method = descriptors
      .map(({ value }): unknown => value)
      .find((value) => typeof value === 'function' && handlerOf(value) === endpoint.handler);
    return method ? [{ endpoint, method }] : [];
  });
}

/** An extension is the one thing that Swagger carries from a method to each of its operations untouched. */
function whileMarked<T>(marked: readonly Marked[], create: () => T): T {
  const before = marked.map(({ method }) => Reflect.getMetadata(EXTENSIONS, method) as object | undefined);
  marked.forEach(({ method }, index) =>
    Reflect.defineMetadata(EXTENSIONS, { ...before[index], [MARK]: index }, method),
  );
  try {
    return create();
  } finally {
    marked.forEach(({ method }, index) => Reflect.defineMetadata(EXTENSIONS, before[index], method));
  }
}

/** `workOrdersList`, or `snippetsDetailPut` for a method that serves several. */
function operationIdOf({ handler: { controller, key, httpMethod, view } }: Endpoint): string {
  const names = [controller.name.replace(/(?<=.)Controller$/, ''), key, view.methods.length > 1 ? httpMethod : ''];
  const words = [
    ...new Set(
      names
        .filter(Boolean)
        .flatMap(toWords)
        .map((word) => word.toLowerCase()),
    ),
  ];
  return words.map((word, index) => (index === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1))).join('');
}

function factsOf(path: string, { paths }: OpenAPIObject): PathFacts {
  const hasMembers = Object.keys(paths).some((other) => other.replace(/\/\{[^/]+\}$/, '') === path && other !== path);
  const { post, put, patch } = paths[path] ?? {};
  return {
    hasParameters: path.includes('{'),
    isCollection: put || patch ? false : hasMembers || post ? true : undefined,
  };
}

function describeParameters(
  operation: Operation,
  path: string,
  { handler, queryForm }: Endpoint,
  schemas: Schemas,
): void {
  const takesQuery = handler.httpMethod === 'GET' || handler.parameters.some(({ kind }) => kind === 'CleanedParams');
  const fields = takesQuery ? [...(queryForm?.fields ?? [])].filter(([, field]) => !field.readOnly && !field.form) : [];
  const paging = handler.httpMethod === 'GET' ? Object.entries(handler.view.pagination?.parameters ?? {}) : [];
  const ours: Schema[] = [
    ...Array.from(path.matchAll(/\{([^}]+)\}/g), ([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    })),
    ...fields.map(([name, field]) => ({
      name,
      in: 'query',
      required: field.required,
      schema: schemas.field(field, 'Request'),
    })),
    ...paging.map(([name, type]) => ({ name, in: 'query', required: false, schema: { type } })),
  ];
  const own = operation.parameters ?? [];
  operation.parameters = [
    ...own,
    ...ours.filter((each) => !own.some(({ name, in: place }) => name === each.name && place === each.in)),
  ];
}

function describeBody(operation: Operation, { endpoint, method }: Marked, schemas: Schemas): void {
  const { handler, bodyForm, parsers, takesList } = endpoint;
  const { httpMethod, controller } = handler;
  const parameters = (Reflect.getMetadata('swagger/apiParameters', method) ?? []) as Schema[];
  const hasOwnBody = parameters.some((parameter) => parameter.in === 'body');
  if (!bodyForm && !['POST', 'PUT', 'PATCH'].includes(httpMethod) && (!hasOwnBody || handler.view.methods.length > 1)) {
    // `@Body()` or `@ApiBody()` on a method that serves GET as well speaks only of its writes.
    if (handler.view.methods.length > 1) delete operation.requestBody;
    return;
  }

  const consumes = [method, controller].flatMap(
    (target) => (Reflect.getMetadata('swagger/apiConsumes', target) ?? []) as string[],
  );
  const mediaTypes = consumes.length > 0 ? consumes : parsers.flatMap((parser) => parser.mediaTypes.slice(0, 1));
  const [own] = Object.values(operation.requestBody?.content ?? {});
  // Swagger makes an empty schema of a DTO that has none of its decorators.
  const isDescribed =
    hasOwnBody ||
    !bodyForm ||
    Reflect.hasMetadata(
      'swagger/apiModelPropertiesArray',
      (handler.nest.bodyType as Function | undefined)?.prototype ?? {},
    );
  const one = (): Schema =>
    bodyForm ? schemas.form(bodyForm, httpMethod === 'PATCH' && !handler.nest.bodyType ? 'Patch' : 'Request') : {};
  const media = own && isDescribed ? own : { schema: takesList ? { type: 'array', items: one() } : one() };
  operation.requestBody = {
    required: bodyForm !== undefined,
    ...operation.requestBody,
    content: Object.fromEntries(mediaTypes.map((type) => [type, media])),
  };
}
