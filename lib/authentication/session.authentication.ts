import { promisify } from 'node:util';
import type { Authenticator, FoundUser, Identity } from '../http/authenticator.js';
import type { Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { idOf, type RestUser } from '../http/user.js';
import { isSafeMethod } from './same-site.js';

/** The session key under which the signed-in user's id is stored. */
export const USER_ID = 'userId';

/**
 * Authenticates the user whose id is stored in `session.userId`. Extend this class and implement `validate` to look up
 * the user. To prevent CSRF, a write request must come from the app's own origin or a trusted one.
 *
 * @example
 * ```ts
 * ﻿@﻿Injectable()
 * class Sessions extends SessionAuthentication {
 *   constructor(private readonly users: UsersService) {
 *     super();
 *   }
 *
 *   validate(userId: string | number) {
 *     return this.users.findById(Number(userId));
 *   }
 * }
 * ```
 */
export abstract class SessionAuthentication implements Authenticator {
  /** Returns the user who has this id, or null or undefined to ignore the session. */
  abstract validate(userId: string | number, request: RestRequest): FoundUser | Promise<FoundUser>;

  async authenticate(request: RestRequest): Promise<Identity | null> {
    const id = request.session?.[USER_ID];
    if (typeof id !== 'string' && typeof id !== 'number') return null;
    const user = await this.validate(id, request);
    if (!user) return null;
    if (!isSafeMethod(request.method)) request.checkSameSite();
    return { user };
  }
}

/**
 * Signs a user in by storing their id in the session. The session gets a new id, which prevents session fixation.
 *
 * @example
 * ```ts
 * const { username, password } = await request.cleanedData(SignInForm);
 * const user = await users.findByPassword(username, password);
 * if (!user) throw new AuthenticationFailed();
 * await signIn(request, user);
 * ```
 */
export async function signIn(request: RestRequest, user: RestUser): Promise<void> {
  const id = idOf(user, request.environment.users);
  const { session } = request;
  if (isSecureSession(session)) {
    session.regenerate();
    session[USER_ID] = id;
    return;
  }
  await callSessionMethod(request, 'regenerate');
  Object.assign(request.session ?? {}, { [USER_ID]: id });
  await callSessionMethod(request, 'save');
}

/**
 * Signs the user out by destroying the session.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('session')
 * class SessionController {
 *   ﻿@﻿Delete()
 *   async end(request: RestRequest) {
 *     await signOut(request);
 *   }
 * }
 * ```
 */
export async function signOut(request: RestRequest): Promise<void> {
  const { session } = request;
  if (isSecureSession(session)) session.delete();
  else await callSessionMethod(request, 'destroy');
}

/**
 * Detects a session of `@fastify/secure-session`. It is stored in the cookie itself, so its methods are synchronous and
 * take no callback.
 */
function isSecureSession(session: Data | undefined): session is Data & { regenerate(): void; delete(): void } {
  const hasMethod = (name: string): boolean => typeof session?.[name] === 'function';
  return hasMethod('regenerate') && hasMethod('delete') && !hasMethod('save');
}

async function callSessionMethod({ session }: RestRequest, name: 'regenerate' | 'save' | 'destroy'): Promise<void> {
  const method = session?.[name];
  if (typeof method !== 'function') {
    throw new Error('Signing in and out needs express-session, @fastify/session or @fastify/secure-session.');
  }
  await promisify(method).call(session);
}
