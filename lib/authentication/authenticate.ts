import type { Authenticator, Identity } from '../http/authenticator.js';
import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import type { RestRequest } from '../http/request.js';

/** An identity, and the authenticator that found it. */
export interface Caller extends Identity {
  readonly authenticator: Authenticator;
}

/** Asks each in turn. Nothing means that the caller is anonymous. */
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
