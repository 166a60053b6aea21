import type { Readable } from 'node:stream';
import { checkKeyDepth } from '../http/key-path.js';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import { parseHeaderValue } from '../http/media-type.js';
import { collect, type Data } from '../http/records.js';
import { markSource } from '../http/text-source.js';
import { Upload } from '../http/upload.js';
import { charsetOf, decodeText } from './decoding.js';
import { unescape } from './form.parser.js';
import { malformed, MultipartReader, type Part } from './multipart-reader.js';
import type { Parser, ParserContext } from './parser.js';
import { Spool } from './spool.js';

export const MULTIPART_MEDIA_TYPE = 'multipart/form-data';

/** Parses an HTML form with files. Values are text or `Upload`s; a repeated key holds a list. */
export class MultiPartParser implements Parser {
  readonly mediaTypes: readonly string[] = [MULTIPART_MEDIA_TYPE];

  async parse(stream: Readable, context: ParserContext = {}): Promise<Data> {
    const { mediaType = '', limits = DEFAULT_LIMITS, signal } = context;
    const boundary = parseHeaderValue(mediaType).parameters.get('boundary');
    if (!boundary) throw malformed('the Content-Type has no boundary');

    const budget = new Budget(limits);
    const spool = new Spool(signal);
    const entries: [string, string | Upload][] = [];
    try {
      for await (const part of new MultipartReader(stream, boundary).parts()) {
        const { name, filename } = readDisposition(part);
        checkKeyDepth(name, limits);
        budget.spend('bodyBytes', name.length);
        const value =
          filename === undefined
            ? await readField(part, name, budget, charsetOf(mediaType))
            : await readFile(part, filename, budget, spool);
        if (value !== undefined) entries.push([name, value]);
      }
    } catch (error) {
      await spool.clear();
      throw error;
    }
    return markSource(collect(entries), 'form');
  }
}

class Budget {
  readonly #spent = { bodyBytes: 0, uploadBytes: 0, files: 0, formFields: 0 };

  constructor(private readonly limits: Limits) {}

  spend(limit: 'bodyBytes' | 'uploadBytes' | 'files' | 'formFields', amount: number): void {
    if ((this.#spent[limit] += amount) > this.limits[limit]) throw exceeded(limit, this.limits);
  }
}

async function readField(part: Part, name: string, budget: Budget, charset: string | undefined): Promise<string> {
  budget.spend('formFields', 1);
  const chunks: Buffer[] = [];
  for await (const chunk of part.content) {
    budget.spend('bodyBytes', chunk.length);
    chunks.push(chunk);
  }
  const declared = charsetOf(part.headers.get('content-type')) ?? charset;
  return decodeText(Buffer.concat(chunks), declared, `Multipart form parse error - the field "${name}"`);
}

async function readFile(part: Part, filename: string, budget: Budget, spool: Spool): Promise<Upload | undefined> {
  if (filename) budget.spend('files', 1);
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of part.content) {
      budget.spend('uploadBytes', chunk.length);
      yield chunk;
    }
  }
  const contentType = parseHeaderValue(part.headers.get('content-type') ?? 'application/octet-stream').value;
  const upload = new Upload(baseName(filename), contentType, await spool.hold(counted()));
  if (filename) return upload;
  // No name and no content is what a browser sends for a file input that was left empty.
  budget.spend(upload.size === 0 ? 'formFields' : 'files', 1);
  return upload.size === 0 ? undefined : upload;
}

function baseName(filename: string): string {
  const name = (filename.split(/[/\\]/).at(-1) ?? '').replace(/\p{Cc}/gu, '');
  return name === '.' || name === '..' ? '' : name;
}

function readDisposition({ headers }: Part): { name: string; filename: string | undefined } {
  const { parameters } = parseHeaderValue(headers.get('content-disposition') ?? '');
  const read = (key: string): string | undefined => {
    const subject = `Multipart form parse error - a part's ${key}`;
    const [, charset, escaped] = /^([\w-]+)'[\w-]*'(.*)$/.exec(parameters.get(`${key}*`) ?? '') ?? [];
    if (escaped !== undefined) return decodeText(unescape(escaped), charset, subject);
    // Browsers escape the quote, and leave every other percent sign as it is.
    const octets = parameters.get(key)?.replaceAll('%22', '"');
    return octets === undefined ? undefined : decodeText(Buffer.from(octets, 'latin1'), undefined, subject);
  };
  const name = read('name');
  if (name === undefined) throw malformed('a part has no name in its Content-Disposition');
  return { name, filename: read('filename') };
}
