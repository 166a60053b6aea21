import { HttpException } from '@nestjs/common';
import { unflatten } from '../forms/bind-form.js';
import { Binding } from '../forms/binding.js';
import { pick, reachableForms, type FieldDescription, type FormDescription } from '../forms/description.js';
import { typeTextDeeply } from '../forms/typed-text.js';
import { isRecord } from '../http/records.js';
import { sourceOf } from '../http/text-source.js';
import { hasBody } from '../parsers/body-stream.js';
import { toJson } from '../renderers/json.renderer.js';
import type { ViewRequest } from '../views/view-request.js';

/** What this request sent, less whatever must not be shown again. */
export interface Submission {
  /** As they were typed. */
  readonly typed?: unknown;
  /** As JSON would carry them. */
  readonly values?: unknown;
  /** Present unless the body came from a form's controls. */
  readonly raw?: { readonly mediaType: string; readonly text: string };
}

export const isSecret = (field: FieldDescription): boolean => Boolean(field.writeOnly) || field.widget === 'password';

export async function readSubmission(request: ViewRequest): Promise<Submission | undefined> {
  if (request.method === 'GET' || !hasBody(request.native)) return undefined;
  const { body, contentType, endpoint } = request;
  const form = endpoint.bodyForm;
  // A body that is still on the connection stays there.
  const bytes = await unlessRefused(async () => body.bytes);
  const data = await unlessRefused(async () => (bytes || body.isParsed ? body.data() : undefined));

  const isForm = sourceOf(data) === 'form';
  const nested = isForm ? unflatten(data) : data;
  const keep = (field: FieldDescription): boolean =>
    !isSecret(field) && !field.readOnly && field.type !== 'file upload';
  const shown = (item: unknown): unknown => (form && isRecord(item) ? pick(item, form, keep) : item);
  const typed = Array.isArray(nested) ? nested.map(shown) : shown(nested);
  if (isForm && form && isRecord(typed)) {
    return { typed, values: typeTextDeeply(typed, form, new Binding({ partial: true }, 'form')) };
  }

  const text = bytes?.toString() ?? '';
  const secrets = form ? secretNames(form).filter((name) => text.includes(name)) : [];
  const raw =
    secrets.length > 0 && data !== undefined
      ? { mediaType: 'application/json', text: toJson(typed, 2) }
      : { mediaType: contentType, text: secrets.reduce(blankOut, text) };
  return { typed, values: typed, raw };
}

/** In text that could not be parsed, removes what follows the name as JSON, YAML, XML or a form would put it. */
function blankOut(text: string, name: string): string {
  const key = `(?<!\\w|</)${name.replace(/\W/g, '\\$&')}["']?[ \\t]*[:=>]\\s*`;
  return text.replace(new RegExp(`(${key})(?:(")(?:[^"\\\\]|\\\\.)*"?|[^<\\r\\n]*)`, 'g'), '$1$2$2');
}

function secretNames(form: FormDescription): string[] {
  return [...reachableForms(form)].flatMap(({ fields }) =>
    [...fields].filter(([, field]) => isSecret(field)).map(([name]) => name),
  );
}

async function unlessRefused<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof HttpException) return undefined;
    throw error;
  }
}
