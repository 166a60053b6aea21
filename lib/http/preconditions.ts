/** Conditional requests, by RFC 9110. A tag here is without its quotes and any `W/`. */

import type { IncomingHttpHeaders } from 'node:http';
import { ApiException } from './exceptions.js';
import { queryOf } from './native.js';

/** How the browsable API's forms, which can set no header, say `If-Match`. */
export const IF_MATCH_PARAMETER = '_if_match';

type Conditional = { readonly headers: IncomingHttpHeaders; readonly url: string; readonly method: string };
export type IsCurrent = (tag: string) => boolean;

function tagsIn(header: string): string[] {
  return Array.from(header.matchAll(/(?:W\/)?(?:"([^"]*)"|([^\s,]+))/g), ([, quoted, bare]) => quoted ?? bare ?? '');
}

/** With no `isCurrent`, there is nothing at the URL. */
export function namesAny(header: string | undefined, isCurrent: IsCurrent | undefined): boolean {
  if (header === undefined || !isCurrent) return false;
  return header.trim() === '*' || tagsIn(header).some(isCurrent);
}

export function ifMatchOf({ headers, url, method }: Conditional): string | undefined {
  // A form leaves its URL in the address bar, from where it may be fetched again.
  const isInQuery = method !== 'GET' && url.includes(IF_MATCH_PARAMETER);
  return headers['if-match'] ?? (isInQuery ? queryOf(url).get(IF_MATCH_PARAMETER) : null) ?? undefined;
}

export function isConditional(request: Conditional): boolean {
  return ifMatchOf(request) !== undefined || request.headers['if-none-match'] !== undefined;
}

/** Throws a 412. On a read, `If-None-Match` is left to decide between 200 and 304. */
export function requireMatch(request: Conditional, isCurrent: IsCurrent | undefined): void {
  const ifMatch = ifMatchOf(request);
  if (ifMatch !== undefined && !namesAny(ifMatch, isCurrent)) {
    throw preconditionFailed('This has changed since you fetched it. Fetch it again, and send its new ETag.');
  }
  if (request.method !== 'GET' && request.method !== 'HEAD' && namesAny(request.headers['if-none-match'], isCurrent)) {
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

/** The app's own name for a version: the header that spells it, and the tag in that. */
export function formatEtag(given: string | number | bigint | Date): [header: string, tag: string] {
  const text = String(given instanceof Date ? given.getTime() : given);
  const quoted = /^(?:W\/)?"([!#-~]*)"$/.exec(text)?.[1];
  const tag = quoted ?? text.toWellFormed().replace(/[^!#$&-~]+/g, encodeURIComponent);
  return [quoted === undefined ? `"${tag}"` : text, tag];
}
