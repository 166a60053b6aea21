import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { createPrivateTag } from '../http/private-tags.js';
import { parseHeaderValue } from '../http/media-type.js';
import { hasBody, rawOf, type NativeRequest } from '../http/native.js';
import type { BodySteps, Next } from './adapter.js';

/** The part of a Fastify instance that this file uses. */
export interface ParserHost {
  hasContentTypeParser(type: string): boolean;
}

/** Fastify's private table of parsers. */
interface ParserTable {
  readonly parserRegExpList?: readonly RegExp[];
}

/** Fastify does not parse a request that has none of these headers. */
const BODY_HEADERS = ['content-type', 'content-length', 'transfer-encoding', 'content-encoding'];
/** The media types that Nest and Fastify have parsers for by default. */
const DEFAULT_PARSER_TYPES = new Set(['application/json', 'application/x-www-form-urlencoded', 'text/plain']);

/** The values of `BODY_HEADERS` while they are hidden from Fastify's parsers. */
const hiddenHeaders = createPrivateTag<IncomingHttpHeaders[string][]>();

/** The state of a request before the app's `preParsing` hooks ran. */
interface BeforeHooks {
  readonly socket: Socket;
  /** The stream that the hooks received. Undefined if the app's middleware had already read the body. */
  readonly source: Readable | undefined;
}

const beforeHooks = createPrivateTag<BeforeHooks>();

/** Routes a view's body to the view's parsers instead of Fastify's, after the app's `preParsing` hooks have run. */
export class FastifyBody {
  constructor(
    private readonly fastify: ParserHost,
    private readonly steps: BodySteps,
  ) {}

  /**
   * Runs before the app's `preParsing` hooks. If a form has already been read to find its `_method`, this returns a
   * copy of it for the hooks to read.
   */
  prepare(request: NativeRequest): Readable | undefined {
    const raw = rawOf(request);
    const wasRead = raw.readableDidRead && 'body' in raw;
    const mayHaveBody = wasRead || raw.headers['content-type'] !== undefined || hasBody(request);
    if (!mayHaveBody || !this.steps.isForView(request)) return undefined;
    if (wasRead) Object.assign(request, { body: raw.body, rawBody: raw.rawBody });
    const bytes = this.steps.bytesRead(request);
    const copy = bytes && Readable.from([bytes], { objectMode: false });
    // The copy is already decompressed.
    if (copy) delete raw.headers['content-encoding'];
    beforeHooks.set(request, { socket: raw.socket, source: copy ?? (wasRead ? undefined : raw) });
    return copy;
  }

  /** Runs after the app's `preParsing` hooks, and takes the body for the view. `payload` is the last hook's stream. */
  claim(request: NativeRequest, payload: Readable, next: Next): unknown {
    const before = beforeHooks.get(request);
    if (!before) return next();
    const raw = rawOf(request);
    if (before.source && payload !== before.source) {
      // A failed `pipeline` removes the socket from the request, which would lose the client's address.
      const restoreSocket = (): void => void (raw.socket ??= before.socket);
      restoreSocket();
      // The view gets the error when it reads the body. Until then, this listener keeps it from ending the process.
      this.steps.replace(request, payload.on('error', restoreSocket));
    }
    if (this.#hasAppParser(raw.headers['content-type'])) return next();
    return this.steps.read(request, (error) => {
      // A hook that listens to the stream has put it in flowing mode, so a view that reads it later would miss data.
      if (payload.readableFlowing && !payload.readableDidRead) payload.pause();
      hideHeaders(request);
      next(error);
    });
  }

  /** Runs after Fastify's parsing step, and restores the headers that `claim` hid. */
  restoreHeaders(request: NativeRequest): void {
    const values = hiddenHeaders.get(request);
    if (!values) return;
    const { headers } = rawOf(request);
    BODY_HEADERS.forEach((name, index) => {
      if (values[index] !== undefined) headers[name] = values[index];
    });
    hiddenHeaders.set(request, undefined);
  }

  /** Whether the app has added a parser for this type, as `@fastify/multipart` does. A parser for `'*'` is ignored. */
  #hasAppParser(header = ''): boolean {
    const { value, parameters } = parseHeaderValue(header);
    if (value === '' || DEFAULT_PARSER_TYPES.has(value)) return false;
    if (this.fastify.hasContentTypeParser(value) || this.fastify.hasContentTypeParser(header)) return true;
    // Fastify tests its regular expressions against the header in this normalized form.
    const normalized = [value, ...[...parameters].map(([name, text]) => `${name}="${text}"`)].join('; ');
    return patternsOf(this.fastify).some((pattern) => normalized.search(pattern) !== -1);
  }
}

/** Returns the regular expressions that parsers were registered with. Fastify has no public API for them. */
function patternsOf(fastify: object): readonly RegExp[] {
  const key = Object.getOwnPropertySymbols(fastify).find(
    ({ description }) => description === 'fastify.contentTypeParser',
  );
  return (key && (Reflect.get(fastify, key) as ParserTable).parserRegExpList) ?? [];
}

function hideHeaders(request: NativeRequest): void {
  const { headers } = rawOf(request);
  hiddenHeaders.set(
    request,
    BODY_HEADERS.map((name) => headers[name]),
  );
  // Deleting a property would make V8 slower to read the other headers.
  for (const name of BODY_HEADERS) if (headers[name] !== undefined) headers[name] = undefined;
}
