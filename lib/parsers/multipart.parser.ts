import type { Readable } from 'node:stream';
import { DEFAULT_LIMITS, limitExceededError, type Limits } from '../http/limits.js';
import { isJsonType, parseHeaderValue } from '../http/media-type.js';
import type { Parser, ParserContext } from '../http/parser.js';
import { groupEntries, type Data } from '../http/records.js';
import { markJsonParts, markSource } from '../http/text-source.js';
import { Upload } from '../http/upload.js';
import { Chunks } from './chunks.js';
import { charsetOf, decodeText } from './decoding.js';
import { FormWeightBudget } from './form-weight.js';
import { baseName, decodePartName, readDisposition, transferDecoderOf, type PartName } from './multipart-part.js';
import { malformed, MultipartReader, type Part } from './multipart-reader.js';
import { MAX_BYTES_IN_MEMORY, Spool, type FileContent } from './spool.js';

export const MULTIPART_MEDIA_TYPE = 'multipart/form-data';

/**
 * Parses a `multipart/form-data` form. Every value is a string or an `Upload`, and a repeated key becomes a list.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('photos')
 * class PhotosController {
 *   ﻿@﻿Post()
 *   ﻿@﻿UseParsers(MultiPartParser)
 *   async create(request: RestRequest) {
 *     const files = await request.files();
 *     return { size: files.photo?.[0]?.size };
 *   }
 * }
 * ```
 */
export class MultiPartParser implements Parser {
  readonly mediaTypes: readonly string[] = [MULTIPART_MEDIA_TYPE];

  async parse(stream: Readable, context: ParserContext = {}): Promise<Data> {
    const { mediaType = '', limits = DEFAULT_LIMITS, signal, beforeStoring } = context;
    const reader = new MultipartReader(stream, mediaType);
    const budget = new FormWeightBudget(limits);
    const spool = new Spool(signal);
    try {
      // The fields read so far get a separate budget here, because they are decoded again with the whole form.
      const onBeforeStoring =
        beforeStoring &&
        ((entries: readonly Entry[]) =>
          beforeStoring(toData(entries, charsetOf(mediaType), new FormWeightBudget(limits))));
      const form = new FormReader(limits, budget, spool, onBeforeStoring);
      for await (const part of reader.parts()) await form.read(part);
      return toData(form.entries, charsetOf(mediaType), budget);
    } catch (error) {
      spool.clear();
      throw error;
    }
  }
}

/** A part that is not a file. Its content is decoded once the form's charset is known. */
interface TextEntry {
  readonly name: PartName;
  readonly type: string | undefined;
  readonly filename?: undefined;
  readonly content: Buffer;
}

interface FileEntry {
  readonly name: PartName;
  readonly type: string | undefined;
  readonly filename: PartName;
  readonly content: FileContent;
}

type Entry = TextEntry | FileEntry;

/** Reads the parts of one form into `entries`, and enforces the limits on them. */
class FormReader {
  readonly entries: Entry[] = [];
  readonly #totals = { bodyBytes: 0, uploadBytes: 0, files: 0, formFields: 0 };

  constructor(
    private readonly limits: Limits,
    private readonly budget: FormWeightBudget,
    private readonly spool: Spool,
    /** This callback is awaited once, when the form's files first exceed `MAX_BYTES_IN_MEMORY` in total. */
    private beforeStoring?: (entries: readonly Entry[]) => Promise<void>,
  ) {}

  /**
   * Reads one part. Older clients send the files of one field inside a `multipart/mixed` part, and `group` is then the
   * name of that enclosing part.
   */
  async read(part: Part, group?: PartName): Promise<void> {
    this.budget.addHeaders(part.headerBytes);
    const { name: partName, filename } = readDisposition(part);
    const name = group ?? partName;
    if (name === undefined) throw malformed('a part has no name in its Content-Disposition');
    this.budget.addKey(name.toString());
    this.#addToTotal('bodyBytes', name.length);

    const type = part.headers.get('content-type');
    if (filename !== undefined) return this.#readFile(part, name, filename, type);
    this.#addToTotal('formFields', 1);
    if (group === undefined && type && parseHeaderValue(type).value === 'multipart/mixed') {
      for await (const nestedPart of new MultipartReader(part.content, type).parts()) await this.read(nestedPart, name);
    } else {
      this.entries.push({ name, type, content: await this.#readIntoMemory(part) });
    }
  }

  async #readFile(part: Part, name: PartName, filename: PartName, type: string | undefined): Promise<void> {
    if (filename) this.#addToTotal('files', 1);
    const content = transferDecoderOf(part)
      ? await this.#readIntoMemory(part)
      : await this.spool.store(this.#countBytes('uploadBytes', part));
    // For a file input that was left empty, a browser sends an empty file name and no content.
    const isLeftEmpty = !filename && Buffer.isBuffer(content) && content.length === 0;
    if (!filename) this.#addToTotal(isLeftEmpty ? 'formFields' : 'files', 1);
    if (!isLeftEmpty) this.entries.push({ name, type, filename, content });
  }

  async #readIntoMemory(part: Part): Promise<Buffer> {
    const decode = transferDecoderOf(part);
    const bytes = await Chunks.gather(this.#countBytes('bodyBytes', part));
    return decode ? decode(bytes) : bytes;
  }

  /** Yields a part's content while counting its bytes towards `limit`. */
  async *#countBytes(limit: 'bodyBytes' | 'uploadBytes', { content }: Part): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      this.#addToTotal(limit, chunk.length);
      if (this.beforeStoring && this.#totals.uploadBytes > MAX_BYTES_IN_MEMORY) {
        await this.beforeStoring(this.entries);
        this.beforeStoring = undefined;
      }
      yield chunk;
    }
  }

  #addToTotal(limit: 'bodyBytes' | 'uploadBytes' | 'files' | 'formFields', amount: number): void {
    this.#totals[limit] += amount;
    if (this.#totals[limit] > this.limits[limit]) throw limitExceededError(limit, this.limits);
  }
}

/**
 * Decodes the entries into the form's data. A `_charset_` field, which browsers fill in, overrides the charset of the
 * request's `Content-Type`. A field whose parts all have a JSON media type is tagged, so that a form can parse it.
 */
function toData(entries: readonly Entry[], declaredCharset: string | undefined, budget: FormWeightBudget): Data {
  const charsetField = entries.findLast(
    (entry): entry is TextEntry => entry.name === '_charset_' && entry.filename === undefined,
  );
  const charset = charsetField?.content.toString('latin1', 0, 40).trim() || declaredCharset;
  const jsonNames = new Set<string>();
  const otherNames = new Set<string>();

  const pairs = entries.map(({ name: rawName, type, filename, content }): [string, string | Upload] => {
    const name = decodePartName(rawName, charset, 'name');
    const { value: mediaType } = parseHeaderValue(type ?? 'application/octet-stream');
    const isJson = isJsonType(mediaType);
    (isJson ? jsonNames : otherNames).add(name);
    if (filename !== undefined) {
      return [name, new Upload(baseName(decodePartName(filename, charset, 'filename')), mediaType, content)];
    }
    // The `_charset_` field applies neither to JSON parts, which are UTF-8, nor to its own value, which is ASCII.
    const fallback = (isJson && charsetField) || name === '_charset_' ? undefined : charset;
    const text = decodeText(content, charsetOf(type) ?? fallback, `Multipart form parse error - the field "${name}"`);
    budget.addText(text);
    return [name, text];
  });
  for (const name of otherNames) jsonNames.delete(name);
  return markJsonParts(markSource(groupEntries(pairs), 'form'), jsonNames);
}
