import { authenticate } from '../authentication/authenticate.js';
import { UpstreamAuthentication } from '../authentication/upstream.authentication.js';
import type { Authenticator } from '../http/authenticator.js';
import { after, type MaybePromise } from '../http/maybe-promise.js';
import type { ViewRequest } from './view-request.js';

/**
 * A route's own guards run after its authenticators, and one of them may have set `req.user`, as Passport's guard does.
 * This gives `UpstreamAuthentication` a second chance to read that user, unless another authenticator identified the
 * caller.
 */
export function adoptUserFromGuards(request: ViewRequest): MaybePromise<void> {
  const { native, authenticator, authenticators } = request;
  if (!native.user || native.user === request.user) return undefined;
  if (authenticator && !isUpstream(authenticator)) return undefined;
  return after(authenticate(request, authenticators.filter(isUpstream)), (caller) => {
    if (caller) request.setCaller(caller);
  });
}

export function isUpstream(authenticator: Authenticator): boolean {
  return authenticator instanceof UpstreamAuthentication;
}
