/** Conditional requests (RFC 9110). In this file, an `etag` is the bare value, without quotes or a `W/` prefix. */

import type { IncomingHttpHeaders } from 'node:http';
import { ApiException } from './exceptions.js';
import { queryOf } from './native.js';

/** The query parameter that replaces `If-Match` in the browsable API, whose HTML forms cannot set headers. */
export const IF_MATCH_PARAMETER = '_if_match';

type ConditionalRequest = { readonly headers: IncomingHttpHeaders; readonly url: string; readonly method: string };
/** Tests whether an ETag from the client matches the current version of the resource. */
export type IsCurrent = (etag: string) => boolean;

function parseEtags(header: string): string[] {
  return Array.from(header.matchAll(/(?:W\/)?(?:"([^"]*)"|([^\s,]+))/g), ([, quoted, bare]) => quoted ?? bare ?? '');
}

/**
 * Whether an `If-Match` or `If-None-Match` header matches the current version of the resource. Pass undefined for
 * `isCurrent` if the resource does not exist, in which case even `*` does not match.
 */
export function matchesCurrentEtag(header: string | undefined, isCurrent: IsCurrent | undefined): boolean {
  if (header === undefined || !isCurrent) return false;
  return header.trim() === '*' || parseEtags(header).some(isCurrent);
}

/** Returns the request's `If-Match` condition, from the header or else from the query parameter. */
export function ifMatchOf({ headers, url, method }: ConditionalRequest): string | undefined {
  // A GET ignores the parameter. A submitted form leaves its URL in the address bar, where the user may load it again.
  const isInQuery = method !== 'GET' && url.includes(IF_MATCH_PARAMETER);
  return headers['if-match'] ?? (isInQuery ? queryOf(url).get(IF_MATCH_PARAMETER) : null) ?? undefined;
}

export function isConditional(request: ConditionalRequest): boolean {
  return ifMatchOf(request) !== undefined || request.headers['if-none-match'] !== undefined;
}

/**
 * Throws a 412 error if a precondition of the request fails. For GET and HEAD, `If-None-Match` is not checked here,
 * because the caller uses it to choose between 200 and 304.
 */
export function enforcePreconditions(request: ConditionalRequest, isCurrent: IsCurrent | undefined): void {
  const ifMatch = ifMatchOf(request);
  if (ifMatch !== undefined && !matchesCurrentEtag(ifMatch, isCurrent)) {
    throw preconditionFailed('This has changed since you fetched it. Fetch it again, and send its new ETag.');
  }
  if (
    request.method !== 'GET' &&
    request.method !== 'HEAD' &&
    matchesCurrentEtag(request.headers['if-none-match'], isCurrent)
  ) {
    throw preconditionFailed('What is here matches If-None-Match.');
  }
}

function preconditionFailed(detail: string): ApiException {
  return new ApiException(detail, { status: 412, code: 'precondition_failed' });
}

export function preconditionRequired(): ApiException {
  const detail = 'Send the ETag that you last fetched, in an If-Match header.';
  return new ApiException(detail, { status: 428, code: 'precondition_required' });
}

export function notModified(): ApiException {
  return new ApiException('Not modified.', { status: 304, code: 'not_modified' });
}

/** Converts a version that the app supplied into the value of the `ETag` header and the bare ETag inside it. */
export function formatEtag(version: string | number | bigint | Date): [header: string, etag: string] {
  const text = String(version instanceof Date ? version.getTime() : version);
  const quoted = /^(?:W\/)?"([!#-~]*)"$/.exec(text)?.[1];
  const etag = quoted ?? text.toWellFormed().replace(/[^!#$&-~]+/g, encodeURIComponent);
  return [quoted === undefined ? `"${etag}"` : text, etag];
}
