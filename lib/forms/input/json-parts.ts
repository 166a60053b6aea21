import type { MaybePromise } from '../../http/maybe-promise.js';
import { ParseError } from '../../http/exceptions.js';
import type { FieldDescription, FormDescription } from '../../http/form.js';
import { segmentsOf } from '../../http/key-path.js';
import { limitExceededError } from '../../http/limits.js';
import { setOwn, type Data } from '../../http/records.js';
import { jsonPartsOf, markSource, markTyped } from '../../http/text-source.js';
import { Upload } from '../../http/upload.js';
import { decodeDocument } from '../../parsers/decoding.js';
import type { Binding } from '../core/binding.js';
import { isList } from '../core/description.js';

type Part = string | Upload;

/**
 * Parses the JSON parts of a multipart body for the fields that accept JSON. The multipart parser cannot do this
 * itself, because a browser sends a JSON part as a file named `blob`, and a `FileField` must still receive it as a
 * file.
 */
export function readJsonParts(data: unknown, form: FormDescription, binding: Binding): MaybePromise<unknown> {
  const keys = typeof data === 'object' && data !== null ? jsonPartsOf(data) : undefined;
  return keys ? parseJsonParts(data as Data, keys, form, binding) : data;
}

async function parseJsonParts(
  data: Data,
  keys: Iterable<string>,
  form: FormDescription,
  binding: Binding,
): Promise<Data> {
  const result = markSource({ ...data }, 'form');
  const { limits } = binding;
  let bytes = 0;
  for (const key of keys) {
    const field = fieldAt(key, form);
    const parts = [data[key]].flat().filter((part): part is Part => typeof part === 'string' || part instanceof Upload);
    if (!field || !takesJson(field) || parts.length === 0) continue;
    for (const part of parts) bytes += typeof part === 'string' ? part.length : part.size;
    if (bytes > limits.bodyBytes) throw limitExceededError('bodyBytes', limits);
    try {
      setOwn(result, key, await parseParts(parts, field, binding));
    } catch (error) {
      throw error instanceof ParseError ? new ParseError(`In the part "${key}": ${error.message}`) : error;
    }
  }
  return result;
}

/** Returns the value of one field from all the parts that were sent under its key. */
async function parseParts(parts: readonly Part[], field: FieldDescription, binding: Binding): Promise<unknown> {
  const texts = await Promise.all(parts.map(textOf));
  const item = isList(field) ? field.child : field;
  // A JSON field parses its text itself. In a list of scalars, a part that is not a JSON array is one item.
  const keepsText =
    item?.format === 'json' || (!item?.form && isList(field) && !texts.every((text) => /^\s*\[/.test(text)));
  if (keepsText) return texts.length === 1 ? texts[0] : texts;

  const values = texts.map((text) => (text.trim() === '' ? '' : binding.parseJson(text)));
  const [first] = values;
  return markTyped(values.length === 1 && (!isList(field) || !first) ? first : values.flat());
}

async function textOf(part: Part): Promise<string> {
  return typeof part === 'string'
    ? part
    : decodeDocument(await part.buffer(), undefined, 'JSON parse error - the part');
}

/** Returns the description of the field that a flat key refers to, or undefined if the form has no such field. */
function fieldAt(key: string, form: FormDescription): FieldDescription | undefined {
  let field: FieldDescription | undefined = { type: 'nested object', required: true, form: () => form };
  for (const [text, bracketed] of segmentsOf(key)) {
    const name = bracketed ?? text;
    // Skip `[]`, which only marks a list, and an index into a list of this form's objects.
    if (name === '' || (field?.form && bracketed !== undefined && /^\d+$/.test(name))) continue;
    field = field?.form ? field.form().fields.get(name) : field?.child;
  }
  return field;
}

/** Whether a field's JSON parts should be parsed. A field of unknown type is excluded, because it may expect a file. */
function takesJson(field: FieldDescription): boolean {
  if (field.readOnly) return false;
  if (field.format === 'json' || field.type === 'nested object' || field.type === 'multiple choice') return true;
  const item = field.type === 'list' ? field.child : undefined;
  return item !== undefined && (takesJson(item) || !['field', 'file upload', 'list'].includes(item.type));
}
