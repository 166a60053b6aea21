import type { Endpoint } from '../endpoints/endpoint.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';
import { API_PARAMETERS, isHint, isSwaggerModel } from './hints.js';
import type { Schema, Schemas } from './schemas.js';

/** The members of an OpenAPI operation that this library reads or writes. */
export interface Operation {
  operationId?: string;
  description?: string;
  parameters?: Schema[];
  requestBody?: { required?: boolean; content: Record<string, Schema> };
  responses: Record<string, Schema>;
  security?: unknown;
}

export interface ViewOperation {
  readonly endpoint: Endpoint;
  /** The controller method from which `@nestjs/swagger` reads the operation's decorators. */
  readonly method: object;
}

/** Adds the view's path, query and header parameters to an operation, except those that the app has declared. */
export function describeParameters(
  operation: Operation,
  path: string,
  pathTypes: ReadonlyMap<string, FieldDescription>,
  { handler, query, presenter }: Endpoint,
  schemas: Schemas,
): void {
  const takesQuery = handler.httpMethod === 'GET' || handler.parameters.some(({ kind }) => kind === 'CleanedParams');
  const fields = takesQuery
    ? [...(query?.fields ?? [])].filter(
        ([name, field]) => !field.readOnly && !field.form && !presenter?.parameters.has(name),
      )
    : [];
  const precondition = handler.httpMethod === 'GET' ? 'If-None-Match' : 'If-Match';
  const preconditions = presenter?.hasEtags && handler.viewset?.place === 'row' ? [precondition] : [];
  const paging = handler.httpMethod === 'GET' ? Object.entries(handler.pagination?.parameters ?? {}) : [];
  const generated: Schema[] = [
    ...Array.from(path.matchAll(/\{([^}]+)\}/g), ([, name = '']) => {
      const type = pathTypes.get(name);
      return { name, in: 'path', required: true, schema: type ? schemas.field(type, 'Request') : { type: 'string' } };
    }),
    ...fields.map(([name, field]) => ({
      name,
      in: 'query',
      required: field.required,
      schema: schemas.field(field, 'Request'),
      ...(field.format === 'commas' && { style: 'form', explode: false }),
    })),
    // `?fields=` and `?expand=` have no enum, because a value can be a dotted path into one of the choices.
    ...[...(presenter?.parameters ?? [])].map(([name, { helpText, choices = [] }]) => ({
      name,
      in: 'query',
      required: false,
      description: `${helpText} A dot reaches inside one: ${choices.map(({ label }) => label).join(', ')}.`,
      schema: { type: 'array', items: { type: 'string' } },
      style: 'form',
      explode: false,
    })),
    ...preconditions.map((name) => ({
      name,
      in: 'header',
      required: name === 'If-Match' && presenter?.requiresIfMatch === true,
      schema: { type: 'string' },
    })),
    ...paging.map(([name, type]) => ({ name, in: 'query', required: false, schema: { type } })),
  ];
  const declared = operation.parameters ?? [];
  operation.parameters = [
    ...declared,
    ...generated.filter(
      (parameter) => !declared.some(({ name, in: location }) => name === parameter.name && location === parameter.in),
    ),
  ];
}

/** Sets an operation's request body from the view's form and parsers. A schema that the app has declared is kept. */
export function describeBody(
  operation: Operation,
  { endpoint, method }: ViewOperation,
  app: ViewCatalog,
  schemas: Schemas,
): void {
  const { handler, bodyForm, parsers, takesList } = endpoint;
  const { httpMethod, controller } = handler;
  const parameters = (Reflect.getMetadata(API_PARAMETERS, method) ?? []) as Schema[];
  const hasDeclaredBody = parameters.some((parameter) => parameter.in === 'body' && !isHint(parameter));
  if (
    !bodyForm &&
    !['POST', 'PUT', 'PATCH'].includes(httpMethod) &&
    (!hasDeclaredBody || handler.servesSeveralMethods)
  ) {
    // If one method serves several HTTP methods, its `@Body()` or `@ApiBody()` applies only to those that take a body.
    if (handler.servesSeveralMethods) delete operation.requestBody;
    return;
  }

  const consumes = [method, controller].flatMap(
    (target) => (Reflect.getMetadata('swagger/apiConsumes', target) ?? []) as string[],
  );
  const [declared] = Object.values(operation.requestBody?.content ?? {});
  // `@nestjs/swagger` generates an empty schema for a DTO that has none of its decorators, so that schema is replaced.
  const isDescribedByApp = hasDeclaredBody || !bodyForm || isSwaggerModel(handler.nest.body?.type);
  const isPartial = httpMethod === 'PATCH' && !handler.nest.body?.type && app.forms.partialPatch !== false;
  const parserTypes = parsers.flatMap((parser) => parser.mediaTypes.slice(0, 1));
  const isUpload = bodyForm && !isPartial && parserTypes.includes(MULTIPART_MEDIA_TYPE) && needsFile(bodyForm);
  const defaultTypes = isUpload ? [MULTIPART_MEDIA_TYPE] : parserTypes;
  const mediaTypes = consumes.length > 0 ? consumes : defaultTypes;
  const itemSchema = (): Schema => (bodyForm ? schemas.form(bodyForm, isPartial ? 'Patch' : 'Request') : {});
  const media =
    declared && isDescribedByApp
      ? declared
      : { schema: takesList ? { type: 'array', items: itemSchema() } : itemSchema() };
  operation.requestBody = {
    required: bodyForm !== undefined,
    ...operation.requestBody,
    content: Object.fromEntries(mediaTypes.map((type) => [type, media])),
  };
}

/** Whether a form requires a file, which only a multipart body can carry. The depth limit stops a recursive form. */
function needsFile({ fields }: FormDescription, depth = 0): boolean {
  return [...fields.values()].some((field) => {
    if (!field.required || field.allowNull) return false;
    return (
      (field.child ?? field).type === 'file upload' ||
      (field.form !== undefined && depth < 8 && needsFile(field.form(), depth + 1))
    );
  });
}
