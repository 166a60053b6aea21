import type { MaybePromise } from '../../http/maybe-promise.js';
import { ParseError } from '../../http/exceptions.js';
import type { FieldDescription, FormDescription } from '../../http/form.js';
import { segmentsOf } from '../../http/key-path.js';
import { exceeded } from '../../http/limits.js';
import { setOwn, type Data } from '../../http/records.js';
import { jsonPartsOf, markSource, markTyped } from '../../http/text-source.js';
import { Upload } from '../../http/upload.js';
import { decodeDocument } from '../../parsers/decoding.js';
import type { Binding } from '../core/binding.js';
import { isList } from '../core/description.js';

type Part = string | Upload;

/**
 * Reads the JSON parts of a multipart form where their fields take JSON. Only the form can tell, because a browser
 * sends such a part as a file named `blob`, and to a `FileField` it is one.
 */
export function readJsonParts(data: unknown, form: FormDescription, binding: Binding): MaybePromise<unknown> {
  const keys = typeof data === 'object' && data !== null ? jsonPartsOf(data) : undefined;
  return keys ? readAll(data as Data, keys, form, binding) : data;
}

async function readAll(data: Data, keys: Iterable<string>, form: FormDescription, binding: Binding): Promise<Data> {
  const read = markSource({ ...data }, 'form');
  const { limits } = binding;
  let bytes = 0;
  for (const key of keys) {
    const field = fieldAt(key, form);
    const parts = [data[key]].flat().filter((part): part is Part => typeof part === 'string' || part instanceof Upload);
    if (!field || !takesJson(field) || parts.length === 0) continue;
    for (const part of parts) bytes += typeof part === 'string' ? part.length : part.size;
    if (bytes > limits.bodyBytes) throw exceeded('bodyBytes', limits);
    try {
      setOwn(read, key, await valueOf(parts, field, binding));
    } catch (error) {
      throw error instanceof ParseError ? new ParseError(`In the part "${key}": ${error.message}`) : error;
    }
  }
  return read;
}

async function valueOf(parts: readonly Part[], field: FieldDescription, binding: Binding): Promise<unknown> {
  const texts = await Promise.all(parts.map(textOf));
  const item = isList(field) ? field.child : field;
  // Such a field reads JSON text by itself, and a list of text may be given some as an item.
  const isText =
    item?.format === 'json' || (!item?.form && isList(field) && !texts.every((text) => /^\s*\[/.test(text)));
  if (isText) return texts.length === 1 ? texts[0] : texts;

  const values = texts.map((text) => (text.trim() === '' ? '' : binding.parseJson(text)));
  const [first] = values;
  return markTyped(values.length === 1 && (!isList(field) || !first) ? first : values.flat());
}

async function textOf(part: Part): Promise<string> {
  return typeof part === 'string'
    ? part
    : decodeDocument(await part.buffer(), undefined, 'JSON parse error - the part');
}

function fieldAt(key: string, form: FormDescription): FieldDescription | undefined {
  let field: FieldDescription | undefined = { type: 'nested object', required: true, form: () => form };
  for (const [text, bracketed] of segmentsOf(key)) {
    const name = bracketed ?? text;
    // The index of a list of the form's own objects, or the `[]` that only says "a list".
    if (name === '' || (field?.form && bracketed !== undefined && /^\d+$/.test(name))) continue;
    field = field?.form ? field.form().fields.get(name) : field?.child;
  }
  return field;
}

/** A field of no known type may be waiting for a file. */
function takesJson(field: FieldDescription): boolean {
  if (field.readOnly) return false;
  if (field.format === 'json' || field.type === 'nested object' || field.type === 'multiple choice') return true;
  const item = field.type === 'list' ? field.child : undefined;
  return item !== undefined && (takesJson(item) || !['field', 'file upload', 'list'].includes(item.type));
}
