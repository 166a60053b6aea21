import type { INestApplication } from '@nestjs/common';
import { SwaggerModule, type OpenAPIObject, type SwaggerDocumentOptions } from '@nestjs/swagger';
import type { Endpoint } from '../endpoints/endpoint.js';
import { VIEW_CATALOG, type ViewCatalog } from '../endpoints/view-catalog.js';
import { capitalise, toWords } from '../forms/core/description.js';
import { API_PARAMETERS, isHint } from './hints.js';
import { describeBody, describeParameters, type Operation, type ViewOperation } from './requests.js';
import { describeResponses, type PathFacts } from './responses.js';
import { freeName, Schemas } from './schemas.js';
import { securityOf } from './security.js';

const MARK = 'x-rest-framework-view';
const EXTENSIONS = 'swagger/apiExtension';

/** `SwaggerModule.createDocument`, with each view described. What the app's own decorators say is kept. */
export async function createDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions = {},
): Promise<OpenAPIObject> {
  const views = await app.get<() => Promise<ViewCatalog>>(VIEW_CATALOG)();
  const marked = markedEndpoints(views);
  const document = whileMarked(marked, () => SwaggerModule.createDocument(app, config, options));
  const components = (document.components = { ...document.components });
  const schemes = (components.securitySchemes = { ...components.securitySchemes });
  const schemas = new Schemas((components.schemas ??= {}), document.openapi.startsWith('3.0'));

  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.values(item).map((operation) => [path, operation as Operation & { [MARK]?: number }] as const),
  );
  const ids = new Set(operations.flatMap(([, each]) => (each[MARK] === undefined ? [each.operationId] : [])));
  for (const [path, operation] of operations) {
    const view = marked[operation[MARK] ?? -1];
    if (!view) continue;
    delete operation[MARK];
    const { endpoint, method } = view;
    const hasOwnId =
      options.operationIdFactory ??
      (Reflect.getMetadata('swagger/apiOperation', method) as Operation | undefined)?.operationId;
    const wanted = hasOwnId ? operation.operationId : undefined;
    // The app's own stays as it is, unless it would name several of one method's operations.
    if (wanted === undefined || endpoint.handler.isShared) {
      operation.operationId = freeName(wanted ?? operationIdOf(endpoint), (id) => ids.has(id));
    }
    ids.add(operation.operationId);
    if (endpoint.handler.description) operation.description ??= endpoint.handler.description;
    describeParameters(operation, path, endpoint, schemas);
    describeBody(operation, view, views, schemas);
    const security = operation.security ?? securityOf(endpoint, schemes);
    if (security) operation.security = security;

    describeResponses(operation, view, factsOf(path, document), views, schemas);
  }
  return document;
}

function markedEndpoints({ endpoints }: ViewCatalog): ViewOperation[] {
  return endpoints.map((endpoint) => {
    const { controller, routeKey } = endpoint.handler;
    return { endpoint, method: Reflect.get(controller.prototype as object, routeKey) as object };
  });
}

/** An extension is the one thing that Swagger carries from a method to each of its operations untouched. */
function whileMarked<T>(marked: readonly ViewOperation[], create: () => T): T {
  const restorers = marked.flatMap(({ method }, index) => [
    replaceMetadata(EXTENSIONS, method, (extensions?: object) => ({ ...extensions, [MARK]: index })),
    replaceMetadata(API_PARAMETERS, method, (parameters?: object[]) => parameters?.filter((each) => !isHint(each))),
  ]);
  try {
    return create();
  } finally {
    for (const restore of restorers.toReversed()) restore();
  }
}

function replaceMetadata<T>(key: string, method: object, replace: (present?: T) => unknown): () => void {
  const present = Reflect.getMetadata(key, method) as T | undefined;
  Reflect.defineMetadata(key, replace(present), method);
  return () => Reflect.defineMetadata(key, present, method);
}

/** `workOrdersList`, or `snippetsDetailPut` for a method that serves several. */
function operationIdOf({ handler: { controller, key, httpMethod, isShared } }: Endpoint): string {
  const names = [controller.name.replace(/(?<=.)Controller$/, ''), key, isShared ? httpMethod : ''];
  const words = [
    ...new Set(
      names
        .filter(Boolean)
        .flatMap(toWords)
        .map((word) => word.toLowerCase()),
    ),
  ];
  return words.map((word, index) => (index === 0 ? word : capitalise(word))).join('');
}

function factsOf(path: string, { paths }: OpenAPIObject): PathFacts {
  const hasMembers = Object.keys(paths).some((other) => other.replace(/\/\{[^/]+\}$/, '') === path && other !== path);
  const { post, put, patch } = paths[path] ?? {};
  return {
    hasParameters: path.includes('{'),
    isCollection: put || patch ? false : hasMembers || post ? true : undefined,
  };
}
