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

/** Adds `login` and `logout` to a controller, for `SessionAuthentication`. The browsable API links to them. */
export abstract class SignInController {
  /** Where a user goes when there is no `next`, or it is on another site. */
  readonly home: string = '/';

  abstract validate(username: string, password: string, request: RestRequest): FoundUser | Promise<FoundUser>;

  async login(request: RestRequest): Promise<RestResponse> {
    if (request.method === 'GET') return new RestResponse({});
    // Otherwise another site could sign the visitor in to an account of its own.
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

// Signing in must be open to those whom the app's defaults would refuse.
const OPEN: Choices = { authenticators: [], permissions: [], parsers: [FormParser, JSONParser] };

declare(SignInController.prototype, 'login', () => ({
  view: { methods: ['GET', 'POST'], path: 'login', name: 'Sign In', role: 'signIn' },
  choices: { ...OPEN, forms: { POST: SignInForm } },
}));
declare(SignInController.prototype, 'logout', () => ({
  view: { methods: ['POST'], path: 'logout', name: 'Sign Out', role: 'signOut' },
  choices: { ...OPEN, throttles: [] },
}));
