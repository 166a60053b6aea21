import { finished, Readable } from 'node:stream';
import { after, Memo, type MaybePromise } from '../http/maybe-promise.js';
import { UnsupportedMediaType } from '../http/exceptions.js';
import { exceeded, type Limits } from '../http/limits.js';
import { parseHeaderValue } from '../http/media-type.js';
import { hasBody, rawOf, type NativeResponse } from '../http/native.js';
import type { Parser, ParserContext } from '../http/parser.js';
import { isDeeperThan, isRecord, setOwn } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { markSource, sourceOf } from '../http/text-source.js';
import { interrupted, openBody, type ByteLimit } from '../parsers/body-stream.js';
import { takesBytes } from '../parsers/buffered.parser.js';
import { FORM_MEDIA_TYPE } from '../parsers/form.parser.js';
import { MULTIPART_MEDIA_TYPE, MultiPartParser } from '../parsers/multipart.parser.js';
import type { App } from './app.js';
import { isBodyTouched, type Arrival } from './pre-route-state.js';

export function byteLimit(name: 'bodyBytes' | 'uploadBytes', limits: Limits, extra = 0): ByteLimit {
  return { bytes: limits[name] + extra, failure: () => exceeded(name, limits) };
}

/** What a parser throws in one of its listeners would otherwise be uncaught. */
function catchListeners(stream: Readable, fail: (error: unknown) => void): void {
  const emit = stream.emit.bind(stream) as (...event: unknown[]) => boolean;
  stream.emit = (...event: unknown[]): boolean => {
    try {
      return emit(...event);
    } catch (error) {
      fail(error);
      stream.destroy();
      return true;
    }
  };
}

/** A request's body, which can be read from the connection only once. */
export class RequestBody {
  #data: Memo | undefined;
  #stream: Readable | undefined;
  #resume: (() => void) | undefined;

  constructor(
    private readonly request: RestRequest,
    private readonly response: NativeResponse,
    private readonly app: Pick<App, 'limits' | 'negotiator' | 'parsings'>,
    private readonly arrival: Arrival | undefined,
  ) {}

  /** Whether the app's own middleware or interceptor has read it, such as `FileInterceptor`. */
  get isTakenByApp(): boolean {
    const { arrival, request } = this;
    return !arrival?.bytes && !this.#data && !this.#stream && isBodyTouched(request.native, arrival);
  }

  /** Whether `req.body` already holds it, as JSON or a form. */
  get isShared(): boolean {
    return this.arrival?.parsed !== undefined;
  }

  /** Raises the fault of a body that has been read, for a handler that takes it from the adapter's request. */
  checkEarlyRead(): MaybePromise<unknown> {
    return this.arrival?.bytes && !this.isShared ? this.data() : undefined;
  }

  get isParsed(): boolean {
    return this.#data !== undefined;
  }

  /** The bytes, if they are in memory. */
  get bytes(): Buffer | undefined {
    const bytes = this.arrival?.bytes;
    if (bytes instanceof Error) throw bytes;
    if (bytes || !this.isTakenByApp) return bytes;
    const { rawBody, body } = this.request.native;
    return rawBody ?? (typeof body === 'string' || Buffer.isBuffer(body) ? Buffer.from(body) : undefined);
  }

  data(beforeStoring?: ParserContext['beforeStoring']): MaybePromise<unknown> {
    this.#resume?.();
    return (this.#data ??= new Memo(() => after(this.#parse(beforeStoring), (data) => this.#undoBrowser(data)))).read();
  }

  /** All of it, or the fields before the first file that would have to be stored. The rest then waits for `data`. */
  dataSoFar(): Promise<{ data: unknown; isWhole: boolean }> {
    return new Promise((resolve, reject) => {
      const pause = (soFar: unknown): Promise<void> =>
        new Promise((resume) => {
          this.#resume = resume;
          resolve({ data: this.#undoBrowser(soFar), isWhole: false });
        });
      Promise.resolve(this.data(pause)).then((data) => resolve({ data, isWhole: true }), reject);
    });
  }

  stream(): Readable {
    const { bytes = hasBody(this.request.native) ? undefined : Buffer.alloc(0) } = this;
    if (bytes) return (this.#stream ??= Readable.from([bytes], { objectMode: false }));
    if (this.#data || this.isTakenByApp) {
      throw new Error('The body has been parsed, so request.stream has nothing left.');
    }
    return (this.#stream ??= this.#open(byteLimit('uploadBytes', this.app.limits)));
  }

  #parse(beforeStoring: ParserContext['beforeStoring']): MaybePromise<unknown> {
    const { request, arrival, bytes, isTakenByApp } = this;
    if (!hasBody(request.native) || bytes?.length === 0) return this.#asForm({});

    const parser = this.app.negotiator.selectParser(request, request.parsers);
    if (!parser) throw new UnsupportedMediaType(request.contentType);
    const { body } = request.native;
    const isReplacedByApp = arrival?.parsed
      ? body !== arrival.shared
      : isTakenByApp && typeof body === 'object' && !Buffer.isBuffer(body);
    if (isReplacedByApp) {
      if (isDeeperThan(this.app.limits.depth, body)) throw exceeded('depth', this.app.limits);
      return this.#asForm(body ?? {});
    }
    if (arrival?.parsed?.by.constructor === parser.constructor) return arrival.parsed.data;
    if (arrival?.fault?.by.constructor === parser.constructor) throw arrival.fault.error;

    const context = { mediaType: request.contentType, limits: this.app.limits, request, beforeStoring };
    if (bytes) {
      return takesBytes(parser)
        ? parser.parseBytes(bytes, context)
        : this.#parseStream(parser, Readable.from([bytes], { objectMode: false }), context);
    }
    if (isTakenByApp) throw new Error("The app's middleware has read the body, and left no req.body.");
    if (this.#stream) throw new Error('The body has been taken as request.stream, so it can no longer be parsed.');

    // The multipart parser holds files and fields to their own limits; this one only bounds the two together.
    const { limits } = this.app;
    const limit =
      parser instanceof MultiPartParser
        ? byteLimit('uploadBytes', limits, limits.bodyBytes)
        : byteLimit('bodyBytes', limits);
    return this.#parseStream(parser, this.#open(limit), context);
  }

  async #parseStream(parser: Parser, stream: Readable, context: ParserContext): Promise<unknown> {
    const ended = new AbortController();
    const { parsings } = this.app;
    parsings.add(ended);
    finished(rawOf(this.response), () => {
      parsings.delete(ended);
      ended.abort();
    });
    // A parser that only listens for data and the end would otherwise wait for ever.
    const failed = new Promise((_, reject) => catchListeners(stream.on('error', reject), reject));
    return Promise.race([failed, (async () => parser.parse(stream, { ...context, signal: ended.signal }))()]);
  }

  #open(limit: ByteLimit): Readable {
    const stream = openBody(rawOf(this.request.native), this.arrival?.payload, limit);
    // Whatever is left unread is drained, so that the connection can serve another request.
    finished(rawOf(this.response), (error) => stream.destroy(error ? interrupted() : undefined));
    return stream;
  }

  /** A browser ends every line in CRLF, so a page's edit form would otherwise change text that nobody touched. */
  #undoBrowser(data: unknown): unknown {
    if (!this.request.acceptedRenderer.isBrowsable || sourceOf(data) !== 'form' || !isRecord(data)) return data;
    const restore = (value: unknown): unknown =>
      Array.isArray(value) ? value.map(restore) : typeof value === 'string' ? value.split('\r\n').join('\n') : value;
    for (const [key, value] of Object.entries(data)) setOwn(data, key, restore(value));
    return data;
  }

  #asForm(data: unknown): unknown {
    const { value } = parseHeaderValue(this.request.contentType);
    return value === FORM_MEDIA_TYPE || value === MULTIPART_MEDIA_TYPE ? markSource(data, 'form') : data;
  }
}
