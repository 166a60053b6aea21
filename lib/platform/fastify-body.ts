import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { createPrivateTag } from '../http/private-tags.js';
import { parseHeaderValue } from '../http/media-type.js';
import { hasBody, rawOf, type NativeRequest } from '../http/native.js';
import type { BodySteps, Next } from './adapter.js';

/** What is used of a Fastify instance. */
export interface ParserHost {
  hasContentTypeParser(type: string): boolean;
}

/** Fastify's private table of parsers. */
interface ParserTable {
  readonly parserRegExpList?: readonly RegExp[];
}

/** Without these Fastify finds no body, and so parses none. */
const BODY_HEADERS = ['content-type', 'content-length', 'transfer-encoding', 'content-encoding'];
const NESTS_TYPES = new Set(['application/json', 'application/x-www-form-urlencoded', 'text/plain']);

/** The values of `BODY_HEADERS`, until Fastify's parsers are past. */
const hidden = createPrivateTag<IncomingHttpHeaders[string][]>();
/** How a request stood before the app's `preParsing` hooks. */
interface BeforeHooks {
  readonly socket: Socket;
  /** The stream that the hooks were given, unless the app's middleware had read it. */
  readonly source: Readable | undefined;
}

const beforeHooks = createPrivateTag<BeforeHooks>();

/** Hands a view's body to the view's parsers, after the app's `preParsing` hooks and in the place of Fastify's parsers. */
export class FastifyBody {
  constructor(
    private readonly fastify: ParserHost,
    private readonly steps: BodySteps,
  ) {}

  /** Runs before the app's hooks. A form may have been read for its method by now, and they then get a copy of it. */
  prepare(request: NativeRequest): Readable | undefined {
    const raw = rawOf(request);
    const wasRead = raw.readableDidRead && 'body' in raw;
    const mayHaveBody = wasRead || raw.headers['content-type'] !== undefined || hasBody(request);
    if (!mayHaveBody || !this.steps.isForView(request)) return undefined;
    if (wasRead) Object.assign(request, { body: raw.body, rawBody: raw.rawBody });
    const bytes = this.steps.bytesRead(request);
    const copy = bytes && Readable.from([bytes], { objectMode: false });
    // The copy has been unpacked already.
    if (copy) delete raw.headers['content-encoding'];
    beforeHooks.set(request, { socket: raw.socket, source: copy ?? (wasRead ? undefined : raw) });
    return copy;
  }

  /** Runs after the app's hooks, with the stream that the last of them returned. */
  claim(request: NativeRequest, payload: Readable, next: Next): unknown {
    const before = beforeHooks.get(request);
    if (!before) return next();
    const raw = rawOf(request);
    if (before.source && payload !== before.source) {
      // A failed `pipeline` takes the socket off the request, and the client's address with it.
      const restoreSocket = (): void => void (raw.socket ??= before.socket);
      restoreSocket();
      // The view meets the error when it reads the body. Until then, this listener keeps it from ending the process.
      this.steps.replace(request, payload.on('error', restoreSocket));
    }
    if (this.#hasAppParser(raw.headers['content-type'])) return next();
    return this.steps.read(request, (error) => {
      // A hook that listens to the body has set it flowing, and a view that reads it later would miss its start.
      if (payload.readableFlowing && !payload.readableDidRead) payload.pause();
      hideHeaders(request);
      next(error);
    });
  }

  /** Runs once Fastify's parsers are past. */
  restoreHeaders(request: NativeRequest): void {
    const values = hidden.get(request);
    if (!values) return;
    const { headers } = rawOf(request);
    BODY_HEADERS.forEach((name, index) => values[index] !== undefined && (headers[name] = values[index]));
    hidden.set(request, undefined);
  }

  /** Whether the app has added a parser for this type, as `@fastify/multipart` does. A parser for `'*'` doesn't count. */
  #hasAppParser(header = ''): boolean {
    const { value, parameters } = parseHeaderValue(header);
    if (value === '' || NESTS_TYPES.has(value)) return false;
    if (this.fastify.hasContentTypeParser(value) || this.fastify.hasContentTypeParser(header)) return true;
    // Fastify tests its patterns against this spelling of the header.
    const spelling = [value, ...[...parameters].map(([name, text]) => `${name}="${text}"`)].join('; ');
    return patternsOf(this.fastify).some((pattern) => spelling.search(pattern) !== -1);
  }
}

/** The regular expressions that parsers were added by. No public method lists them or matches a type against them. */
function patternsOf(fastify: object): readonly RegExp[] {
  const key = Object.getOwnPropertySymbols(fastify).find(
    ({ description }) => description === 'fastify.contentTypeParser',
  );
  return (key && (Reflect.get(fastify, key) as ParserTable).parserRegExpList) ?? [];
}

function hideHeaders(request: NativeRequest): void {
  const { headers } = rawOf(request);
  hidden.set(
    request,
    BODY_HEADERS.map((name) => headers[name]),
  );
  // To delete one would slow every later reading of the others.
  for (const name of BODY_HEADERS) if (headers[name] !== undefined) headers[name] = undefined;
}
