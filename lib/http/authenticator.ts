import type { RestRequest } from './request.js';
import type { RestUser } from './user.js';

export interface Identity {
  readonly user: RestUser;
  /** Becomes `request.auth`. */
  readonly auth?: unknown;
}

/** What a look-up gives: a user, or nothing for credentials that are wrong. */
export type FoundUser = RestUser | null | undefined | false;

/** Says who is asking. */
export interface Authenticator {
  /** For `WWW-Authenticate`. When a view's first authenticator has one, a failure is 401; otherwise it is 403. */
  readonly challenge?: string;
  /** Returns null to let the next one try, and throws `AuthenticationFailed` for credentials that are wrong. */
  authenticate(request: RestRequest): Identity | null | Promise<Identity | null>;
}
