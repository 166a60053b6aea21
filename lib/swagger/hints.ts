import type { Handler } from '../endpoints/endpoint.js';
import { planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { isPlainRecord, mapValues } from '../http/records.js';
import { Schemas, type Schema, type SchemaVariant } from './schemas.js';

/** The metadata key under which `@nestjs/swagger` stores a method's parameters and body. */
export const API_PARAMETERS = 'swagger/apiParameters';

const hints = new WeakSet<object>();

/** Whether `addHints` added this parameter, rather than one of the app's decorators. */
export function isHint(parameter: object): boolean {
  return hints.has(parameter);
}

/**
 * Adds hints to a handler: the metadata that `@ApiBody` and `@ApiQuery` would add for its `@CleanedData()` and
 * `@CleanedParams()` parameters. Hints serve apps that call `SwaggerModule.createDocument` directly. This library's own
 * `createDocument` ignores them, because it describes the forms in full.
 */
export function addHints(handler: Handler, forms: { readonly body?: Form; readonly query?: Form }): void {
  const { controller, routeKey, httpMethod, parameters, nest } = handler;
  const method = Reflect.get(controller.prototype as object, routeKey) as object;
  const declared = (Reflect.getMetadata(API_PARAMETERS, method) ?? []) as Schema[];
  const body = parameters.find(({ kind }) => kind === 'CleanedData');
  const query = parameters.find(({ kind }) => kind === 'CleanedParams');
  if (declared.some(isHint) || (!body && !query)) return;

  const added: Schema[] = [];
  if (body && httpMethod !== 'GET' && !nest.body && !declared.some((parameter) => parameter.in === 'body')) {
    added.push(bodyHint(forms.body, httpMethod === 'PATCH' ? 'Patch' : 'Request', nest.types[body.index] === Array));
  }
  if (query && forms.query && !nest.query) added.push(...queryHints(forms.query, declared));
  for (const hint of added) hints.add(hint);
  Reflect.defineMetadata(API_PARAMETERS, [...declared, ...added], method);
}

function bodyHint(form: Form | undefined, variant: SchemaVariant, isArray: boolean): Schema {
  const schema = form ? inlineSchema((schemas) => schemas.form(planOf(form), variant)) : {};
  if (isSwaggerModel(form)) return { in: 'body', required: true, type: form, isArray };
  return { in: 'body', required: true, type: String, schema: isArray ? { type: 'array', items: schema } : schema };
}

function queryHints(form: Form, declared: readonly Schema[]): Schema[] {
  const { fields } = planOf(form);
  if (isSwaggerModel(form)) return [{ in: 'query', name: '', required: true, type: form }];
  const isDeclared = (name: string): boolean =>
    declared.some((parameter) => parameter.in === 'query' && parameter.name === name);
  return [...fields]
    .filter(([name, field]) => !field.readOnly && !field.form && !isDeclared(name))
    .map(([name, field]) => ({
      in: 'query',
      name,
      required: field.required,
      schema: inlineSchema((schemas) => schemas.field(field, 'Request')),
    }));
}

/** Whether `@nestjs/swagger` can describe a class by itself, from `@ApiProperty` or from its compiler plugin. */
export function isSwaggerModel(type: unknown): boolean {
  if (typeof type !== 'function') return false;
  return (
    '_OPENAPI_METADATA_FACTORY' in type || Reflect.hasMetadata('swagger/apiModelPropertiesArray', type.prototype ?? {})
  );
}

/**
 * Builds a schema with every `$ref` replaced by its target, because no document exists yet to hold components. A
 * recursive reference becomes `{ type: 'object' }`.
 */
function inlineSchema(describe: (schemas: Schemas) => Schema): Schema {
  const components: Record<string, unknown> = {};
  const resolve = (value: unknown, ancestors: readonly string[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => resolve(item, ancestors));
    if (!isPlainRecord(value)) return value;
    const name = typeof value.$ref === 'string' ? value.$ref.split('/').at(-1) : undefined;
    if (name === undefined) return mapValues(value, (item) => resolve(item, ancestors));
    return ancestors.includes(name) ? { type: 'object' } : resolve(components[name], [...ancestors, name]);
  };
  return resolve(describe(new Schemas(components, true)), []) as Schema;
}
