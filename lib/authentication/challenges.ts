import type { Authenticator } from '../http/authenticator.js';
import { isRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';

const authenticatorsByError = new WeakMap<object, readonly Authenticator[]>();

/** Records that an error comes from another route, which has these authenticators. The first record is kept. */
export function recordAuthenticators(error: unknown, authenticators: readonly Authenticator[]): void {
  if (isRecord(error) && !authenticatorsByError.has(error)) authenticatorsByError.set(error, authenticators);
}

/** Returns the `WWW-Authenticate` challenge for an error of a request, or undefined if its route has none. */
export function challengeFor(error: object, request: RestRequest): string | undefined {
  return (authenticatorsByError.get(error) ?? request.authenticators)[0]?.challenge;
}
