import { HttpException } from '@nestjs/common';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { normalizeInput, unflatten } from '../forms/bind-form.js';
import { Binding } from '../forms/core/binding.js';
import { isList, pick, reachableForms } from '../forms/core/description.js';
import { coerceTextDeeply } from '../forms/input/coerce.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { hasBody } from '../http/native.js';
import { isRecord } from '../http/records.js';
import { sourceOf } from '../http/text-source.js';
import { toJson } from '../renderers/json.renderer.js';
import { isTooLargeForForm } from './form-size.js';

/** The body that the request sent, for showing in the browsable API's forms. Its secrets have been removed. */
export interface Submission {
  /** The values as the user entered them. Values from an HTML form are strings. */
  readonly entered?: unknown;
  /** The values converted to their fields' types, as a JSON body would contain them. */
  readonly values?: unknown;
  /** Whether the body is too large to show. If so, the other properties are absent. */
  readonly isTooLarge?: boolean;
  /** Whether the whole body is hidden, because it may contain a secret that could not be located and removed. */
  readonly isWithheld?: boolean;
  /** The body as text for the "Raw" tab. It is absent if the body came from an HTML form's controls. */
  readonly raw?: { readonly mediaType: string; readonly text: string };
}

/** Whether a field's value must never be shown in the browsable API. */
export const isSecret = (field: FieldDescription): boolean => Boolean(field.writeOnly) || field.widget === 'password';

/**
 * Returns the request's body for showing again, or undefined for a GET, an empty body or a route that is not a view.
 */
export async function readSubmission(request: EndpointRequest): Promise<Submission | undefined> {
  if (request.method === 'GET' || !hasBody(request.native) || !request.endpoint.handler.isView) return undefined;
  const { body, contentType, endpoint } = request;
  const forms = [endpoint.bodyForm ?? [], request.bodyForms].flat();
  const formWithSecrets = forms.find(hasSecrets);
  const form = formWithSecrets ?? endpoint.bodyForm;
  // Only a body that has already been received is used. An unread body is not read just to show it.
  const bytes = await ignoreHttpErrors(async () => body.bytes);
  const data = await ignoreHttpErrors(async () => (bytes || body.isParsed ? body.data() : undefined));
  if (isTooLargeForForm(data)) return { isTooLarge: true };

  const isForm = sourceOf(data) === 'form';
  const binding = new Binding({ request, partial: true }, sourceOf(data));
  const nested = await ignoreHttpErrors(async () => {
    if (form) return normalizeInput(data, form, binding);
    return isForm ? unflatten(data, binding.limits) : data;
  });
  if (isTooLargeForForm(nested)) return { isTooLarge: true };
  const entered = form ? redact(nested, form, formWithSecrets !== undefined) : nested;
  if (isForm && form && isRecord(entered)) {
    return { entered, values: await ignoreHttpErrors(async () => coerceTextDeeply(entered, form, binding)) };
  }

  // A secret can't be located in the raw text. If the form has secrets, the redacted values are shown as JSON instead.
  const raw = formWithSecrets
    ? { mediaType: 'application/json', text: toJson(entered, 2) }
    : { mediaType: contentType, text: bytes?.toString() ?? '' };
  return { entered, values: entered, raw, isWithheld: formWithSecrets && entered === undefined };
}

/** Whether the form, or any form nested in it, has a secret field. */
function hasSecrets(form: FormDescription): boolean {
  return [...reachableForms(form)].some(({ fields }) =>
    [...fields.values()].some((field) => isSecret(field) || (field.child && isSecret(field.child))),
  );
}

/**
 * Copies the data without secrets, files, read-only fields and unknown fields. With `isStrict`, which is for forms that
 * have secrets, a string in place of an object is dropped too, because it could be that object in another syntax.
 */
function redact(data: unknown, form: FormDescription, isStrict: boolean): unknown {
  const containsOnlyObjects = (value: unknown): boolean =>
    [value].flat().every((item) => item == null || isRecord(item));
  const keep = (field: FieldDescription, value: unknown): boolean => {
    const item = field.child ?? field;
    if (isSecret(field) || isSecret(item) || field.readOnly || field.type === 'file upload') return false;
    if (!isStrict || !item.form) return true;
    return containsOnlyObjects(field.child && !isList(field) && isRecord(value) ? Object.values(value) : value);
  };
  const redactItem = (item: unknown): unknown => {
    if (isRecord(item)) return pick(item, form, keep);
    return isStrict ? undefined : item;
  };
  return Array.isArray(data) ? data.map(redactItem) : redactItem(data);
}

/** Returns undefined if `read` throws an `HttpException`, as it does for a malformed body. */
async function ignoreHttpErrors<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof HttpException) return undefined;
    throw error;
  }
}
