import type { Authenticator, FoundUser, Identity } from '../http/authenticator.js';
import { after } from '../http/maybe-promise.js';
import { AuthenticationFailed } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { readCredentials } from './credentials.js';

/** `Authorization: Token <token>`. A subclass looks the user up, and may set `keyword` to `Bearer`. */
export abstract class TokenAuthentication implements Authenticator {
  readonly keyword: string = 'Token';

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
