import { signIn, signOut } from '../authentication/session.authentication.js';
import { CharField } from '../forms/fields/text.fields.js';
import type { FoundUser } from '../http/authenticator.js';
import { isRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { RestResponse } from '../http/response.js';
import { originOf } from '../http/urls.js';
import { ValidationError } from '../http/validation-error.js';
import { FormParser } from '../parsers/form.parser.js';
import { JSONParser } from '../parsers/json.parser.js';
import { declare, type Choices } from '../views/declarations.js';

class SignInForm {
  @CharField() username!: string;
  @CharField({ trimWhitespace: false, writeOnly: true, widget: 'password' }) password!: string;
  @CharField({ required: false, widget: 'hidden' }) next?: string;
}

/**
 * A base controller with `login` and `logout` routes for `SessionAuthentication`. Extend it and implement `validate`.
 * The browsable API then shows sign-in and sign-out buttons.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('auth')
 * class AuthController extends SignInController {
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
export abstract class SignInController {
  /** The URL to redirect to after signing in or out, if `next` is missing or points to another site. */
  readonly home: string = '/';

  /** Returns the user who has these credentials, or null or undefined if they are wrong. */
  abstract validate(username: string, password: string, request: RestRequest): FoundUser | Promise<FoundUser>;

  async login(request: RestRequest): Promise<RestResponse> {
    if (request.method === 'GET') return new RestResponse({});
    // Without this check, another site could sign the visitor in to an attacker's account (login CSRF).
    request.checkSameSite();
    const { username, password, next } = await request.cleanedData(SignInForm);
    const user = await this.validate(username, password, request);
    if (!user) throw new ValidationError('Unable to log in with provided credentials.', 'authorization');
    await signIn(request, user);
    return this.#redirect(request, next);
  }

  async logout(request: RestRequest): Promise<RestResponse> {
    request.checkSameSite();
    const data = await request.data();
    await signOut(request);
    return this.#redirect(request, isRecord(data) && typeof data.next === 'string' ? data.next : undefined);
  }

  /** Redirects to `next` only if it is on this site, so that the routes can't be used as an open redirect. */
  #redirect(request: RestRequest, next: string | null = request.queryParams.get('next')): RestResponse {
    const site = URL.parse(originOf(request));
    const url = next && site ? URL.parse(next, site.href) : null;
    const isLocal =
      url && url.origin === site?.origin && !url.pathname.startsWith('//') && url.pathname.startsWith('/');
    return new RestResponse(undefined, {
      status: 302,
      headers: { Location: isLocal ? url.pathname + url.search + url.hash : this.home },
    });
  }
}

// These routes override the app's default policies, which might reject a user who has not signed in yet.
const PUBLIC_POLICIES: Choices = { authenticators: [], permissions: [], parsers: [FormParser, JSONParser] };

declare(SignInController.prototype, 'login', () => ({
  view: { methods: ['GET', 'POST'], path: 'login', name: 'Sign In', role: 'signIn' },
  choices: { ...PUBLIC_POLICIES, forms: { POST: SignInForm } },
}));
declare(SignInController.prototype, 'logout', () => ({
  view: { methods: ['POST'], path: 'logout', name: 'Sign Out', role: 'signOut' },
  choices: { ...PUBLIC_POLICIES, throttles: [] },
}));
