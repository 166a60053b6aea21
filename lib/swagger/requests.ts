import type { Endpoint } from '../endpoints/endpoint.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import type { FormDescription } from '../http/form.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';
import { API_PARAMETERS, isHint, isSwaggerModel } from './hints.js';
import type { Schema, Schemas } from './schemas.js';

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
  /** The function that Swagger reads its decorators from. */
  readonly method: object;
}

export function describeParameters(
  operation: Operation,
  path: string,
  { handler, query, presenter }: Endpoint,
  schemas: Schemas,
): void {
  const takesQuery = handler.httpMethod === 'GET' || handler.parameters.some(({ kind }) => kind === 'CleanedParams');
  const fields = takesQuery
    ? [...(query?.fields ?? [])].filter(
        ([name, field]) => !field.readOnly && !field.form && !presenter?.parameters.has(name),
      )
    : [];
  const condition = handler.httpMethod === 'GET' ? 'If-None-Match' : 'If-Match';
  const conditions = presenter?.hasEtags && handler.viewset?.place === 'row' ? [condition] : [];
  const paging = handler.httpMethod === 'GET' ? Object.entries(handler.pagination?.parameters ?? {}) : [];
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
      ...(field.format === 'commas' && { style: 'form', explode: false }),
    })),
    // No enum, since a path may go on into what it names.
    ...[...(presenter?.parameters ?? [])].map(([name, { helpText, choices = [] }]) => ({
      name,
      in: 'query',
      required: false,
      description: `${helpText} A dot reaches inside one: ${choices.map(({ label }) => label).join(', ')}.`,
      schema: { type: 'array', items: { type: 'string' } },
      style: 'form',
      explode: false,
    })),
    ...conditions.map((name) => ({
      name,
      in: 'header',
      required: name === 'If-Match' && presenter?.requiresIfMatch === true,
      schema: { type: 'string' },
    })),
    ...paging.map(([name, type]) => ({ name, in: 'query', required: false, schema: { type } })),
  ];
  const own = operation.parameters ?? [];
  operation.parameters = [
    ...own,
    ...ours.filter((each) => !own.some(({ name, in: place }) => name === each.name && place === each.in)),
  ];
}

export function describeBody(
  operation: Operation,
  { endpoint, method }: ViewOperation,
  site: ViewCatalog,
  schemas: Schemas,
): void {
  const { handler, bodyForm, parsers, takesList } = endpoint;
  const { httpMethod, controller } = handler;
  const parameters = (Reflect.getMetadata(API_PARAMETERS, method) ?? []) as Schema[];
  const hasOwnBody = parameters.some((parameter) => parameter.in === 'body' && !isHint(parameter));
  if (!bodyForm && !['POST', 'PUT', 'PATCH'].includes(httpMethod) && (!hasOwnBody || handler.isShared)) {
    // `@Body()` or `@ApiBody()` on a method that serves GET as well speaks only of its writes.
    if (handler.isShared) delete operation.requestBody;
    return;
  }

  const consumes = [method, controller].flatMap(
    (target) => (Reflect.getMetadata('swagger/apiConsumes', target) ?? []) as string[],
  );
  const [own] = Object.values(operation.requestBody?.content ?? {});
  // Swagger makes an empty schema of a DTO that has none of its decorators.
  const isDescribed = hasOwnBody || !bodyForm || isSwaggerModel(handler.nest.body?.type);
  const isPartial = httpMethod === 'PATCH' && !handler.nest.body?.type && site.forms.partialPatch !== false;
  const parsed = parsers.flatMap((parser) => parser.mediaTypes.slice(0, 1));
  const isUpload = bodyForm && !isPartial && parsed.includes(MULTIPART_MEDIA_TYPE) && needsFile(bodyForm);
  const mediaTypes = consumes.length > 0 ? consumes : isUpload ? [MULTIPART_MEDIA_TYPE] : parsed;
  const one = (): Schema => (bodyForm ? schemas.form(bodyForm, isPartial ? 'Patch' : 'Request') : {});
  const media = own && isDescribed ? own : { schema: takesList ? { type: 'array', items: one() } : one() };
  operation.requestBody = {
    required: bodyForm !== undefined,
    ...operation.requestBody,
    content: Object.fromEntries(mediaTypes.map((type) => [type, media])),
  };
}

function needsFile({ fields }: FormDescription, depth = 0): boolean {
  return [...fields.values()].some((field) => {
    if (!field.required || field.allowNull) return false;
    return (
      (field.child ?? field).type === 'file upload' ||
      (field.form !== undefined && depth < 8 && needsFile(field.form(), depth + 1))
    );
  });
}
