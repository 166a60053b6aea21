import { labelOf } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import type { Data } from '../http/records.js';
import { allowedEndpoints } from './allowed-endpoints.js';
import type { ViewRequest } from './view-request.js';

/**
 * Carries the response to OPTIONS from a guard to `OptionsFilter`. It is thrown because that is the only way in which a
 * guard can respond instead of the route's handler.
 */
export class OptionsResponse {
  constructor(readonly description: Data) {}
}

/** Builds the body of the response to OPTIONS. It describes only the forms that the caller is allowed to submit. */
export async function describeView(request: ViewRequest): Promise<Data> {
  const { handler, renderers, parsers, parent } = request.endpoint;
  await parent?.load(request);
  const allowed = await allowedEndpoints(request);
  const actions = ['POST', allowed.has('PUT') ? 'PUT' : 'PATCH'].flatMap((method) => {
    const form = allowed.get(method)?.bodyForm;
    return form ? [[method, describeFields(form, [])] as const] : [];
  });
  const list = allowed.get('GET');
  const query = list?.handler.role === 'list' && list.query?.fields.size ? list.query : undefined;
  return {
    name: handler.name,
    description: handler.description ?? '',
    renders: renderers.map(({ mediaType }) => mediaType),
    parses: parsers.map(({ mediaTypes }) => mediaTypes[0]),
    ...(actions.length > 0 && { actions: Object.fromEntries(actions) }),
    ...(query && { query: describeFields(query, []) }),
  };
}

/** Describes each field by name. Returns undefined for a form that is nested in itself, to end the recursion. */
function describeFields(form: FormDescription, ancestors: readonly FormDescription[]): Data | undefined {
  if (ancestors.includes(form)) return undefined;
  const fields = [...form.fields].map(([name, field]) => [
    name,
    describeField(field, labelOf(name, field), [...ancestors, form]),
  ]);
  return Object.fromEntries(fields) as Data;
}

function describeField(
  field: FieldDescription,
  label: string | undefined,
  ancestors: readonly FormDescription[],
): Data {
  return {
    type: field.type,
    required: field.required,
    read_only: field.readOnly ?? false,
    label,
    help_text: field.helpText,
    min_length: field.minLength,
    max_length: field.maxLength,
    min_value: field.minValue,
    max_value: field.maxValue,
    child: field.child && describeField(field.child, undefined, ancestors),
    children: field.form && describeFields(field.form(), ancestors),
    choices: field.readOnly
      ? undefined
      : field.choices?.map(({ value, label: text }) => ({ value, display_name: text })),
  };
}
