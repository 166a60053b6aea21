import type { Authenticator, Identity } from '../http/authenticator.js';
import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import type { RestRequest } from '../http/request.js';

/** An authenticated identity, together with the authenticator that produced it. */
export interface Caller extends Identity {
  readonly authenticator: Authenticator;
}

/**
 * Tries the authenticators in order and returns the first identity, or undefined if the request is anonymous. An error
 * from an authenticator, such as `AuthenticationFailed`, ends the search.
 */
export function authenticate(
  request: RestRequest,
  authenticators: readonly Authenticator[],
): MaybePromise<Caller | undefined> {
  return firstResult(authenticators, (authenticator) =>
    after(authenticator.authenticate(request), (identity) => {
      if (!identity) return undefined;
      if (!identity.user) throw new Error(`${authenticator.constructor.name} must return { user } or null.`);
      return { user: identity.user, auth: identity.auth, authenticator };
    }),
  );
}
