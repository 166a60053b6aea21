import type { INestApplication } from '@nestjs/common';
import { SwaggerModule, type OpenAPIObject, type SwaggerDocumentOptions } from '@nestjs/swagger';
import type { Endpoint } from '../endpoints/endpoint.js';
import { VIEW_CATALOG, type ViewCatalog } from '../endpoints/view-catalog.js';
import { capitalise, toWords } from '../forms/core/description.js';
import { API_PARAMETERS, isHint } from './hints.js';
import { DocumentedNesting, toDocumentedRoute } from './nesting.js';
import { describeBody, describeParameters, type Operation, type ViewOperation } from './requests.js';
import { describeResponses, type PathMetadata } from './responses.js';
import { Schemas, uniqueName } from './schemas.js';
import { securityOf } from './security.js';

/** A temporary OpenAPI extension that links each generated operation to its view. */
const VIEW_INDEX = 'x-rest-framework-view';
const API_EXTENSIONS = 'swagger/apiExtension';

/**
 * Creates an OpenAPI document as `SwaggerModule.createDocument` does, and adds each view's parameters, request body,
 * responses and security. Anything that the app declares with `@nestjs/swagger` decorators is kept.
 *
 * @example
 * ```ts
 * const config = new DocumentBuilder().setTitle('Shop API').build();
 * SwaggerModule.setup('docs', app, await createDocument(app, config));
 * ```
 */
export async function createDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions = {},
): Promise<OpenAPIObject> {
  const views = await app.get<() => Promise<ViewCatalog>>(VIEW_CATALOG)();
  const viewOperations = viewOperationsOf(views);
  const document = withViewIndexes(viewOperations, () => SwaggerModule.createDocument(app, config, options));
  const components = (document.components = { ...document.components });
  const schemes = (components.securitySchemes = { ...components.securitySchemes });
  const schemas = new Schemas((components.schemas ??= {}), document.openapi.startsWith('3.0'));

  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.values(item).map((operation) => [path, operation as Operation & { [VIEW_INDEX]?: number }] as const),
  );
  const usedIds = new Set(
    operations.flatMap(([, operation]) => (operation[VIEW_INDEX] === undefined ? [operation.operationId] : [])),
  );
  const nesting = new DocumentedNesting(
    operations.flatMap(([path, operation]) => {
      const view = viewOperations[operation[VIEW_INDEX] ?? -1];
      return view ? toDocumentedRoute(path, view.endpoint) : [];
    }),
  );
  for (const [path, operation] of operations) {
    const view = viewOperations[operation[VIEW_INDEX] ?? -1];
    if (!view) continue;
    delete operation[VIEW_INDEX];
    const { endpoint, method } = view;
    const hasCustomId =
      options.operationIdFactory ??
      (Reflect.getMetadata('swagger/apiOperation', method) as Operation | undefined)?.operationId;
    const customId = hasCustomId ? operation.operationId : undefined;
    // An id that the app chose is kept, but it is numbered if one method serves several operations.
    if (customId === undefined || endpoint.handler.servesSeveralMethods) {
      operation.operationId = uniqueName(customId ?? operationIdOf(endpoint), (id) => usedIds.has(id));
    }
    usedIds.add(operation.operationId);
    if (endpoint.handler.description) operation.description ??= endpoint.handler.description;
    const route = toDocumentedRoute(path, endpoint);
    describeParameters(operation, path, nesting.parameterTypesOf(route), endpoint, schemas);
    describeBody(operation, view, views, schemas);
    const security = operation.security ?? securityOf(endpoint, nesting.parentsOf(route), schemes);
    if (security) operation.security = security;

    describeResponses(operation, view, describePath(path, document), views, schemas);
  }
  return document;
}

function viewOperationsOf({ endpoints }: ViewCatalog): ViewOperation[] {
  return endpoints.map((endpoint) => {
    const { controller, routeKey } = endpoint.handler;
    return { endpoint, method: Reflect.get(controller.prototype as object, routeKey) as object };
  });
}

/**
 * Runs `create` while each view's method has its index in a `VIEW_INDEX` extension and has no hints (see `addHints`).
 * An extension is used because it is the only metadata that `@nestjs/swagger` copies unchanged from a method to each of
 * its operations.
 */
function withViewIndexes<T>(viewOperations: readonly ViewOperation[], create: () => T): T {
  const restorers = viewOperations.flatMap(({ method }, index) => [
    replaceMetadata(API_EXTENSIONS, method, (extensions?: object) => ({ ...extensions, [VIEW_INDEX]: index })),
    replaceMetadata(API_PARAMETERS, method, (parameters?: object[]) =>
      parameters?.filter((parameter) => !isHint(parameter)),
    ),
  ]);
  try {
    return create();
  } finally {
    for (const restore of restorers.toReversed()) restore();
  }
}

/** Replaces a method's metadata, and returns a function that restores it. */
function replaceMetadata<T>(key: string, method: object, replace: (original?: T) => unknown): () => void {
  const original = Reflect.getMetadata(key, method) as T | undefined;
  Reflect.defineMetadata(key, replace(original), method);
  return () => Reflect.defineMetadata(key, original, method);
}

/**
 * Builds an id such as `workOrdersList`. If one method serves several HTTP methods, the HTTP method is appended, as in
 * `snippetsDetailPut`.
 */
function operationIdOf({ handler: { controller, key, httpMethod, servesSeveralMethods } }: Endpoint): string {
  const names = [controller.name.replace(/(?<=.)Controller$/, ''), key, servesSeveralMethods ? httpMethod : ''];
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

function describePath(path: string, { paths }: OpenAPIObject): PathMetadata {
  const hasDetailPath = Object.keys(paths).some(
    (other) => other.replace(/\/\{[^/]+\}$/, '') === path && other !== path,
  );
  const { post, put, patch } = paths[path] ?? {};
  const hasParameters = path.includes('{');
  if (put || patch) return { hasParameters, isCollection: false };
  return { hasParameters, isCollection: hasDetailPath || post ? true : undefined };
}
