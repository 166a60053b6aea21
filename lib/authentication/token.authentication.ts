import type { Authenticator, FoundUser, Identity } from '../http/authenticator.js';
import { after } from '../http/maybe-promise.js';
import { AuthenticationFailed } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { readCredentials } from './credentials.js';

/**
 * Authenticates with the header `Authorization: Token <token>`. Extend this class and implement `validate` to look up
 * the user. The token is then available as `request.auth`.
 *
 * @example
 * ```ts
 * ﻿@﻿Injectable()
 * class Tokens extends TokenAuthentication {
 *   constructor(private readonly users: UsersService) {
 *     super();
 *   }
 *
 *   validate(token: string) {
 *     return this.users.findByToken(token);
 *   }
 * }
 * ```
 */
export abstract class TokenAuthentication implements Authenticator {
  /** The scheme that precedes the token in the header. Override it to use another, such as `Bearer`. */
  readonly keyword: string = 'Token';

  /** Returns the user who owns this token, or null or undefined if the token is invalid. */
  abstract validate(token: string, request: RestRequest): FoundUser | Promise<FoundUser>;

  get challenge(): string {
    return this.keyword;
  }

  authenticate(request: RestRequest): Identity | null | Promise<Identity | null> {
    const token = readCredentials(request, this.keyword, 'token');
    if (token === undefined) return null;
    if (/[^!-~]/.test(token)) {
      throw new AuthenticationFailed('Invalid token header. Token string should not contain invalid characters.');
    }
    return after(this.validate(token, request), (user: FoundUser) => {
      if (!user) throw new AuthenticationFailed('Invalid token.');
      return { user, auth: token };
    });
  }
}
