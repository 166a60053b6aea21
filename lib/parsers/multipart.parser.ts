import type { Readable } from 'node:stream';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import { isJsonType, parseHeaderValue } from '../http/media-type.js';
import type { Parser, ParserContext } from '../http/parser.js';
import { collect, type Data } from '../http/records.js';
import { markJsonParts, markSource } from '../http/text-source.js';
import { Upload } from '../http/upload.js';
import { Chunks } from './chunks.js';
import { charsetOf, decodeText } from './decoding.js';
import { FormScale } from './form-weight.js';
import { baseName, decodeLabel, readDisposition, transferDecoderOf, type Label } from './multipart-part.js';
import { malformed, MultipartReader, type Part } from './multipart-reader.js';
import { MAX_BYTES_IN_MEMORY, Spool, type Held } from './spool.js';

export const MULTIPART_MEDIA_TYPE = 'multipart/form-data';

/** Parses an HTML form with files. Values are text or `Upload`s; a repeated key holds a list. */
export class MultiPartParser implements Parser {
  readonly mediaTypes: readonly string[] = [MULTIPART_MEDIA_TYPE];

  async parse(stream: Readable, context: ParserContext = {}): Promise<Data> {
    const { mediaType = '', limits = DEFAULT_LIMITS, signal, beforeStoring } = context;
    const reader = new MultipartReader(stream, mediaType);
    const scale = new FormScale(limits);
    const spool = new Spool(signal);
    try {
      const form = new FormReader(
        limits,
        scale,
        spool,
        beforeStoring && ((entries) => beforeStoring(toData(entries, charsetOf(mediaType), new FormScale(limits)))),
      );
      for await (const part of reader.parts()) await form.read(part);
      return toData(form.entries, charsetOf(mediaType), scale);
    } catch (error) {
      spool.clear();
      throw error;
    }
  }
}

type Entry = { readonly name: Label; readonly type: string | undefined } & (
  | { readonly filename: Label; readonly content: Held }
  | { readonly filename?: undefined; readonly content: Buffer }
);

/** Takes a form's parts in, and holds them to the limits. */
class FormReader {
  readonly entries: Entry[] = [];
  readonly #spent = { bodyBytes: 0, uploadBytes: 0, files: 0, formFields: 0 };

  constructor(
    private readonly limits: Limits,
    private readonly scale: FormScale,
    private readonly spool: Spool,
    private beforeStoring?: (entries: readonly Entry[]) => Promise<void>,
  ) {}

  /** `group` is the name of the `multipart/mixed` part around it, in which older clients send a field's files. */
  async read(part: Part, group?: Label): Promise<void> {
    this.scale.addHeaders(part.headerBytes);
    const { name: own, filename } = readDisposition(part);
    const name = group ?? own;
    if (name === undefined) throw malformed('a part has no name in its Content-Disposition');
    this.scale.addKey(name.toString());
    this.#spend('bodyBytes', name.length);

    const type = part.headers.get('content-type');
    if (filename !== undefined) return this.#readFile(part, name, filename, type);
    this.#spend('formFields', 1);
    if (group === undefined && type && parseHeaderValue(type).value === 'multipart/mixed') {
      for await (const inner of new MultipartReader(part.content, type).parts()) await this.read(inner, name);
    } else {
      this.entries.push({ name, type, content: await this.#readIntoMemory(part) });
    }
  }

  async #readFile(part: Part, name: Label, filename: Label, type: string | undefined): Promise<void> {
    if (filename) this.#spend('files', 1);
    const content = transferDecoderOf(part)
      ? await this.#readIntoMemory(part)
      : await this.spool.hold(this.#count('uploadBytes', part));
    // No name and no content is what a browser sends for a file input that was left empty.
    const isLeftEmpty = !filename && Buffer.isBuffer(content) && content.length === 0;
    if (!filename) this.#spend(isLeftEmpty ? 'formFields' : 'files', 1);
    if (!isLeftEmpty) this.entries.push({ name, type, filename, content });
  }

  async #readIntoMemory(part: Part): Promise<Buffer> {
    const decode = transferDecoderOf(part);
    const bytes = await Chunks.gather(this.#count('bodyBytes', part));
    return decode ? decode(bytes) : bytes;
  }

  async *#count(limit: 'bodyBytes' | 'uploadBytes', { content }: Part): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      this.#spend(limit, chunk.length);
      if (this.beforeStoring && this.#spent.uploadBytes > MAX_BYTES_IN_MEMORY) {
        await this.beforeStoring(this.entries);
        this.beforeStoring = undefined;
      }
      yield chunk;
    }
  }

  #spend(limit: 'bodyBytes' | 'uploadBytes' | 'files' | 'formFields', amount: number): void {
    if ((this.#spent[limit] += amount) > this.limits[limit]) throw exceeded(limit, this.limits);
  }
}

function toData(entries: readonly Entry[], declared: string | undefined, scale: FormScale): Data {
  const named = entries.findLast(({ name, filename }) => name === '_charset_' && filename === undefined);
  const charset = (named?.content as Buffer | undefined)?.toString('latin1', 0, 40).trim() || declared;
  const [jsonNames, otherNames] = [new Set<string>(), new Set<string>()];

  const pairs = entries.map(({ name: label, type, filename, content }): [string, string | Upload] => {
    const name = decodeLabel(label, charset, 'name');
    const { value: mediaType } = parseHeaderValue(type ?? 'application/octet-stream');
    const isJson = isJsonType(mediaType);
    (isJson ? jsonNames : otherNames).add(name);
    if (filename !== undefined) {
      return [name, new Upload(baseName(decodeLabel(filename, charset, 'filename')), mediaType, content)];
    }
    // JSON is UTF-8 whatever the form's text is in, and a charset's name is ASCII.
    const fallback = (isJson && named) || name === '_charset_' ? undefined : charset;
    const text = decodeText(content, charsetOf(type) ?? fallback, `Multipart form parse error - the field "${name}"`);
    scale.addText(text);
    return [name, text];
  });
  for (const name of otherNames) jsonNames.delete(name);
  return markJsonParts(markSource(collect(pairs), 'form'), jsonNames);
}
