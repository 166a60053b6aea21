import { HttpException } from '@nestjs/common';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { prepare, unflatten } from '../forms/bind-form.js';
import { Binding } from '../forms/core/binding.js';
import { isList, pick, reachableForms } from '../forms/core/description.js';
import { typeTextDeeply } from '../forms/input/coerce.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { hasBody } from '../http/native.js';
import { isRecord } from '../http/records.js';
import { sourceOf } from '../http/text-source.js';
import { toJson } from '../renderers/json.renderer.js';
import { isTooLargeForForm } from './form-size.js';

/** What this request sent, less whatever must not be shown again. */
export interface Submission {
  /** As they were typed. */
  readonly typed?: unknown;
  /** As JSON would carry them. */
  readonly values?: unknown;
  /** It is too large to be shown again, and the other parts are absent. */
  readonly isTooLarge?: boolean;
  /** None of it can be told from a secret. */
  readonly isWithheld?: boolean;
  /** Present unless the body came from a form's controls. */
  readonly raw?: { readonly mediaType: string; readonly text: string };
}

export const isSecret = (field: FieldDescription): boolean => Boolean(field.writeOnly) || field.widget === 'password';

export async function readSubmission(request: EndpointRequest): Promise<Submission | undefined> {
  if (request.method === 'GET' || !hasBody(request.native) || !request.endpoint.handler.isView) return undefined;
  const { body, contentType, endpoint } = request;
  const forms = [endpoint.bodyForm ?? [], request.bodyForms].flat();
  const withSecrets = forms.find(hasSecrets);
  const form = withSecrets ?? endpoint.bodyForm;
  // A body that is still on the connection stays there.
  const bytes = await unlessRefused(async () => body.bytes);
  const data = await unlessRefused(async () => (bytes || body.isParsed ? body.data() : undefined));
  if (isTooLargeForForm(data)) return { isTooLarge: true };

  const isForm = sourceOf(data) === 'form';
  const binding = new Binding({ request, partial: true }, sourceOf(data));
  const nested = await unlessRefused(async () =>
    form ? prepare(data, form, binding) : isForm ? unflatten(data, binding.limits) : data,
  );
  if (isTooLargeForForm(nested)) return { isTooLarge: true };
  const typed = form ? shownOf(nested, form, withSecrets !== undefined) : nested;
  if (isForm && form && isRecord(typed)) {
    return { typed, values: await unlessRefused(async () => typeTextDeeply(typed, form, binding)) };
  }

  // Nothing tells where a secret starts and ends in text, so only what was parsed and is known can be shown.
  const raw = withSecrets
    ? { mediaType: 'application/json', text: toJson(typed, 2) }
    : { mediaType: contentType, text: bytes?.toString() ?? '' };
  return { typed, values: typed, raw, isWithheld: withSecrets && typed === undefined };
}

function hasSecrets(form: FormDescription): boolean {
  return [...reachableForms(form)].some(({ fields }) =>
    [...fields.values()].some((field) => isSecret(field) || (field.child && isSecret(field.child))),
  );
}

/** Where secrets are, text in the place of an object is left out too: it may be that object, in another syntax. */
function shownOf(data: unknown, form: FormDescription, isStrict: boolean): unknown {
  const isObjects = (value: unknown): boolean => [value].flat().every((item) => item == null || isRecord(item));
  const keep = (field: FieldDescription, value: unknown): boolean => {
    const item = field.child ?? field;
    if (isSecret(field) || isSecret(item) || field.readOnly || field.type === 'file upload') return false;
    if (!isStrict || !item.form) return true;
    return isObjects(field.child && !isList(field) && isRecord(value) ? Object.values(value) : value);
  };
  const shown = (item: unknown): unknown => (isRecord(item) ? pick(item, form, keep) : isStrict ? undefined : item);
  return Array.isArray(data) ? data.map(shown) : shown(data);
}

async function unlessRefused<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof HttpException) return undefined;
    throw error;
  }
}
