import type { Readable } from 'node:stream';
import type { Limits } from './limits.js';
import type { RestRequest } from './request.js';

/** Information about the request whose body is being parsed. */
export interface ParserContext {
  /**
   * @internal The multipart parser awaits this before it accepts more file data than it may keep in memory. The
   * argument holds the fields that have been parsed so far.
   */
  readonly beforeStoring?: (parsedSoFar: unknown) => Promise<void>;
  /** The complete `Content-Type` header, including its parameters. */
  readonly mediaType?: string;
  readonly limits?: Limits;
  readonly request?: RestRequest;
  /** Aborted when the response has ended or the client has disconnected. Release the parser's resources then. */
  readonly signal?: AbortSignal;
}

/**
 * Parses a request body into data. Throw `ParseError` if the body is malformed.
 *
 * @example
 * ```ts
 * class LinesParser implements Parser {
 *   readonly mediaTypes = ['text/plain'];
 *
 *   async parse(stream: Readable) {
 *     return (await text(stream)).split('\n');
 *   }
 * }
 * ```
 */
export interface Parser {
  /**
   * The media types that the parser accepts, in lower case. Patterns such as `image/*` and `application/*+json` work.
   */
  readonly mediaTypes: readonly string[];
  parse(stream: Readable, context?: ParserContext): unknown;
}
