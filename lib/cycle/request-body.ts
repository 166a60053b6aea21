import { finished, Readable } from 'node:stream';
import { after, Memo, type MaybePromise } from '../http/maybe-promise.js';
import { UnsupportedMediaType } from '../http/exceptions.js';
import { limitExceededError, type Limits } from '../http/limits.js';
import { parseHeaderValue } from '../http/media-type.js';
import { hasBody, rawOf, type NativeResponse } from '../http/native.js';
import type { Parser, ParserContext } from '../http/parser.js';
import { isDeeperThan, isRecord, setOwn } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { markSource, sourceOf } from '../http/text-source.js';
import { connectionClosedError, openBody, type ByteLimit } from '../parsers/body-stream.js';
import { canParseBytes } from '../parsers/buffered.parser.js';
import { FORM_MEDIA_TYPE } from '../parsers/form.parser.js';
import { MULTIPART_MEDIA_TYPE, MultiPartParser } from '../parsers/multipart.parser.js';
import type { App } from './app.js';
import { isBodyTouched, type PreRouteState } from './pre-route-state.js';

/** Returns one of the module's size limits, raised by `extra` bytes, with the error to throw when it is exceeded. */
export function byteLimit(name: 'bodyBytes' | 'uploadBytes', limits: Limits, extra = 0): ByteLimit {
  return { bytes: limits[name] + extra, failure: () => limitExceededError(name, limits) };
}

/**
 * Passes errors that a parser throws in its stream listeners to `fail`. They would otherwise be uncaught exceptions.
 */
function catchListenerErrors(stream: Readable, fail: (error: unknown) => void): void {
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

/**
 * Reads and parses a request's body on demand. The connection can be read only once, so the body may come from the
 * bytes that were read early, from a `req.body` that the app has set, or from the stream.
 */
export class RequestBody {
  #data: Memo | undefined;
  #stream: Readable | undefined;
  /** Resumes a multipart parser that `dataUntilLargeFile` has paused. */
  #resume: (() => void) | undefined;

  constructor(
    private readonly request: RestRequest,
    private readonly response: NativeResponse,
    private readonly app: Pick<App, 'limits' | 'negotiator' | 'activeParses'>,
    private readonly preRoute: PreRouteState | undefined,
  ) {}

  /** Whether the app's own middleware or interceptor, such as `FileInterceptor`, has read the body. */
  get wasReadByApp(): boolean {
    const { preRoute, request } = this;
    return !preRoute?.bytes && !this.#data && !this.#stream && isBodyTouched(request.native, preRoute);
  }

  /** Whether the body was parsed as JSON or as a form before the route, so that `req.body` already holds it. */
  get wasParsedEarly(): boolean {
    return this.preRoute?.parsed !== undefined;
  }

  /** If the body was read early but could not be parsed then, parses it now so that its error is thrown. */
  checkEarlyRead(): MaybePromise<unknown> {
    return this.preRoute?.bytes && !this.wasParsedEarly ? this.data() : undefined;
  }

  get isParsed(): boolean {
    return this.#data !== undefined;
  }

  /** The body's bytes, or undefined if they are not in memory. Throws if reading them failed. */
  get bytes(): Buffer | undefined {
    const bytes = this.preRoute?.bytes;
    if (bytes instanceof Error) throw bytes;
    if (bytes || !this.wasReadByApp) return bytes;
    const { rawBody, body } = this.request.native;
    return rawBody ?? (typeof body === 'string' || Buffer.isBuffer(body) ? Buffer.from(body) : undefined);
  }

  /**
   * Returns the parsed body. The first call parses it, and later calls return the same result or throw the same error.
   */
  data(beforeStoring?: ParserContext['beforeStoring']): MaybePromise<unknown> {
    this.#resume?.();
    this.#data ??= new Memo(() => after(this.#parse(beforeStoring), (data) => this.#normalizeNewlines(data)));
    return this.#data.read();
  }

  /**
   * Parses a multipart body until its files no longer fit in memory, and returns the fields so far. The parser then
   * waits until `data` is called. If the parser never has to pause, `isWhole` is true.
   */
  dataUntilLargeFile(): Promise<{ data: unknown; isWhole: boolean }> {
    return new Promise((resolve, reject) => {
      const pause = (soFar: unknown): Promise<void> =>
        new Promise((resume) => {
          this.#resume = resume;
          resolve({ data: this.#normalizeNewlines(soFar), isWhole: false });
        });
      Promise.resolve(this.data(pause)).then((data) => resolve({ data, isWhole: true }), reject);
    });
  }

  /** Returns the unparsed body as a stream. Throws if a parser has already consumed it. */
  stream(): Readable {
    const bytes = this.bytes ?? (hasBody(this.request.native) ? undefined : Buffer.alloc(0));
    if (bytes) return (this.#stream ??= Readable.from([bytes], { objectMode: false }));
    if (this.#data || this.wasReadByApp) {
      throw new Error('request.stream is not available, because the body has already been parsed.');
    }
    return (this.#stream ??= this.#open(byteLimit('uploadBytes', this.app.limits)));
  }

  #parse(beforeStoring: ParserContext['beforeStoring']): MaybePromise<unknown> {
    const { request, preRoute, bytes, wasReadByApp } = this;
    if (!hasBody(request.native) || bytes?.length === 0) return this.#markIfForm({});

    const parser = this.app.negotiator.selectParser(request, request.parsers);
    if (!parser) throw new UnsupportedMediaType(request.contentType);
    // If the app has set or replaced `req.body`, its value is used instead of parsing the body again.
    const { body } = request.native;
    const isReplacedByApp = preRoute?.parsed
      ? body !== preRoute.assignedBody
      : wasReadByApp && typeof body === 'object' && !Buffer.isBuffer(body);
    if (isReplacedByApp) {
      if (isDeeperThan(this.app.limits.depth, body)) throw limitExceededError('depth', this.app.limits);
      return this.#markIfForm(body ?? {});
    }
    // The early result is valid only if the view would have used the same kind of parser.
    if (preRoute?.parsed?.by.constructor === parser.constructor) return preRoute.parsed.data;
    if (preRoute?.parseFailure?.by.constructor === parser.constructor) throw preRoute.parseFailure.error;

    const context = { mediaType: request.contentType, limits: this.app.limits, request, beforeStoring };
    if (bytes) {
      return canParseBytes(parser)
        ? parser.parseBytes(bytes, context)
        : this.#parseStream(parser, Readable.from([bytes], { objectMode: false }), context);
    }
    if (wasReadByApp) {
      throw new Error("The body can't be parsed, because the app's middleware has read it without setting req.body.");
    }
    if (this.#stream) throw new Error("The body can't be parsed, because it is being read through request.stream.");

    // The multipart parser limits files and fields separately. This limit applies only to their total size.
    const { limits } = this.app;
    const limit =
      parser instanceof MultiPartParser
        ? byteLimit('uploadBytes', limits, limits.bodyBytes)
        : byteLimit('bodyBytes', limits);
    return this.#parseStream(parser, this.#open(limit), context);
  }

  async #parseStream(parser: Parser, stream: Readable, context: ParserContext): Promise<unknown> {
    const abortController = new AbortController();
    const { activeParses } = this.app;
    activeParses.add(abortController);
    finished(rawOf(this.response), () => {
      activeParses.delete(abortController);
      abortController.abort();
    });
    // Without this, a parser that listens only for `data` and `end` would never finish after a stream error.
    const failed = new Promise((_, reject) => catchListenerErrors(stream.on('error', reject), reject));
    return Promise.race([failed, (async () => parser.parse(stream, { ...context, signal: abortController.signal }))()]);
  }

  #open(limit: ByteLimit): Readable {
    const stream = openBody(rawOf(this.request.native), this.preRoute?.payload, limit);
    // Destroying the stream drains the unread part of the body, so that the connection can serve another request.
    finished(rawOf(this.response), (error) => stream.destroy(error ? connectionClosedError() : undefined));
    return stream;
  }

  /**
   * Browsers submit every line break as CRLF. Without this, saving the browsable API's edit form would change text that
   * the user did not edit.
   */
  #normalizeNewlines(data: unknown): unknown {
    if (!this.request.acceptedRenderer.isBrowsable || sourceOf(data) !== 'form' || !isRecord(data)) return data;
    for (const [key, value] of Object.entries(data)) setOwn(data, key, replaceCrlf(value));
    return data;
  }

  /** Marks data that came from an HTML form, so that fields know that all of its values are text. */
  #markIfForm(data: unknown): unknown {
    const { value } = parseHeaderValue(this.request.contentType);
    return value === FORM_MEDIA_TYPE || value === MULTIPART_MEDIA_TYPE ? markSource(data, 'form') : data;
  }
}

function replaceCrlf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(replaceCrlf);
  return typeof value === 'string' ? value.split('\r\n').join('\n') : value;
}
