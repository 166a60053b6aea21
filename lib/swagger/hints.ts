import type { Handler } from '../endpoints/endpoint.js';
import { planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { isPlainRecord, mapValues } from '../http/records.js';
import { Schemas, type Schema } from './schemas.js';

export const API_PARAMETERS = 'swagger/apiParameters';

const hints = new WeakSet<object>();

export function isHint(parameter: object): boolean {
  return hints.has(parameter);
}

/** Says what `@ApiBody` and `@ApiQuery` would of `@CleanedData()` and `@CleanedParams()`, for Swagger's own `createDocument`. */
export function addHints(handler: Handler, forms: { readonly body?: Form; readonly query?: Form }): void {
  const { controller, routeKey, httpMethod, parameters, nest } = handler;
  const method = Reflect.get(controller.prototype as object, routeKey) as object;
  const present = (Reflect.getMetadata(API_PARAMETERS, method) ?? []) as Schema[];
  const [body, query] = (['CleanedData', 'CleanedParams'] as const).map((kind) =>
    parameters.find((each) => each.kind === kind),
  );
  if (present.some(isHint) || (!body && !query)) return;

  const added: Schema[] = [];
  if (body && httpMethod !== 'GET' && !nest.body && !present.some((each) => each.in === 'body')) {
    const isArray = nest.types[body.index] === Array;
    const one = forms.body
      ? inline((schemas) => schemas.form(planOf(forms.body as Form), httpMethod === 'PATCH' ? 'Patch' : 'Request'))
      : {};
    const shape = isSwaggerModel(forms.body)
      ? { type: forms.body, isArray }
      : { type: String, schema: isArray ? { type: 'array', items: one } : one };
    added.push({ in: 'body', required: true, ...shape });
  }
  if (query && forms.query && !nest.query) {
    const fields = [...planOf(forms.query).fields].filter(
      ([name, field]) =>
        !field.readOnly && !field.form && !present.some((each) => each.in === 'query' && each.name === name),
    );
    if (isSwaggerModel(forms.query)) added.push({ in: 'query', name: '', required: true, type: forms.query });
    else {
      for (const [name, field] of fields) {
        added.push({
          in: 'query',
          name,
          required: field.required,
          schema: inline((schemas) => schemas.field(field, 'Request')),
        });
      }
    }
  }
  for (const each of added) hints.add(each);
  Reflect.defineMetadata(API_PARAMETERS, [...present, ...added], method);
}

/** Whether it has `@ApiProperty`, or what Swagger's compiler plugin writes. */
export function isSwaggerModel(type: unknown): boolean {
  if (typeof type !== 'function') return false;
  return (
    '_OPENAPI_METADATA_FACTORY' in type || Reflect.hasMetadata('swagger/apiModelPropertiesArray', type.prototype ?? {})
  );
}

/** There is no document yet to hold components, so each is put in its place. One that nests itself stops there. */
function inline(describe: (schemas: Schemas) => Schema): Schema {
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
