import type { Authenticator, Identity } from '../http/authenticator.js';
import type { RestRequest } from '../http/request.js';

/**
 * Authenticates the `req.user` that the app's own middleware or guard has already set, for example with Passport.
 * `req.authInfo` becomes `request.auth`.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ authenticators: [UpstreamAuthentication], permissions: [IsAuthenticated] });
 * ```
 */
export class UpstreamAuthentication implements Authenticator {
  authenticate({ native }: RestRequest): Identity | null {
    return native.user ? { user: native.user, auth: (native as { authInfo?: unknown }).authInfo } : null;
  }
}
