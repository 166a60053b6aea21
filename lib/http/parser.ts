import type { Readable } from 'node:stream';
import type { Limits } from './limits.js';
import type { RestRequest } from './request.js';

export interface ParserContext {
  /** @internal Awaited before more of a body's files are taken in than memory may hold, with the fields that came first. */
  readonly beforeStoring?: (soFar: unknown) => Promise<void>;
  /** The whole `Content-Type`, with its parameters. */
  readonly mediaType?: string;
  readonly limits?: Limits;
  readonly request?: RestRequest;
  /** Aborted when the response has ended or the client has left: the time to release what the parser holds. */
  readonly signal?: AbortSignal;
}

/** Turns a body into data. Throw `ParseError` for a body that is malformed. */
export interface Parser {
  /** In lower case. `image/*` and `application/*+json` are patterns. */
  readonly mediaTypes: readonly string[];
  parse(stream: Readable, context?: ParserContext): unknown;
}
