import type { RestRequest } from './request.js';
import type { RestUser } from './user.js';

/** The result of a successful authentication. */
export interface Identity {
  readonly user: RestUser;
  /** Extra information about the credentials, such as a token. It becomes `request.auth`. */
  readonly auth?: unknown;
}

/** The result of looking up a user by credentials. Any falsy value means that the credentials are wrong. */
export type FoundUser = RestUser | null | undefined | false;

/**
 * Identifies the user who sent a request. A view tries its authenticators in order until one succeeds.
 *
 * @example
 * ```ts
 * const apiKeys: Authenticator = {
 *   async authenticate(request) {
 *     const key = request.headers['x-api-key'];
 *     if (typeof key !== 'string') return null;
 *     const user = await users.findByToken(key);
 *     if (!user) throw new AuthenticationFailed('Unknown API key.');
 *     return { user };
 *   },
 * };
 * ```
 */
export interface Authenticator {
  /**
   * The value of the `WWW-Authenticate` header. If a view's first authenticator has a challenge, authentication
   * failures respond with 401. Otherwise they respond with 403.
   */
  readonly challenge?: string;
  /**
   * Returns the user, or null to let the next authenticator try. Throw `AuthenticationFailed` if the request has
   * credentials and they are wrong.
   */
  authenticate(request: RestRequest): Identity | null | Promise<Identity | null>;
}
