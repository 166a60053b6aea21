import { isUtf8 } from 'node:buffer';
import type { Authenticator, FoundUser, Identity } from '../http/authenticator.js';
import { AuthenticationFailed } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { readCredentials } from './credentials.js';

/**
 * Authenticates with HTTP Basic credentials. Extend this class and implement `validate` to look up the user.
 *
 * @example
 * ```ts
 * ﻿@﻿Injectable()
 * class Passwords extends BasicAuthentication {
 *   constructor(private readonly users: UsersService) {
 *     super();
 *   }
 *
 *   validate(username: string, password: string) {
 *     return this.users.findByPassword(username, password);
 *   }
 * }
 * ```
 */
export abstract class BasicAuthentication implements Authenticator {
  /** The realm that is sent in the `WWW-Authenticate` header. */
  readonly realm: string = 'api';

  /** Returns the user who has these credentials, or null or undefined if they are wrong. */
  abstract validate(username: string, password: string, request: RestRequest): FoundUser | Promise<FoundUser>;

  get challenge(): string {
    return `Basic realm="${this.realm}"`;
  }

  async authenticate(request: RestRequest): Promise<Identity | null> {
    const encoded = readCredentials(request, 'Basic', 'basic');
    if (encoded === undefined) return null;

    const bytes = Buffer.from(encoded, 'base64');
    // Older clients encode the credentials as Latin-1.
    const credentials = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
    const colon = credentials.indexOf(':');
    if (colon === -1 || !/^[\w+/-]+={0,2}$/.test(encoded)) {
      throw new AuthenticationFailed('Invalid basic header. Credentials not correctly base64 encoded.');
    }
    // Valid credentials never contain a NUL character, and PostgreSQL would throw if a query contained one.
    const user =
      !credentials.includes('\0') &&
      (await this.validate(credentials.slice(0, colon), credentials.slice(colon + 1), request));
    if (!user) throw new AuthenticationFailed('Invalid username/password.');
    return { user };
  }
}
