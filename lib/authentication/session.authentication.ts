import { promisify } from 'node:util';
import type { Authenticator, FoundUser, Identity } from '../http/authenticator.js';
import type { Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { idOf, type RestUser } from '../http/user.js';
import { isSafeMethod } from './same-site.js';

export const USER_ID = 'userId';

/** The user whose id is in `session.userId`. A subclass looks the user up. Writes must come from this site. */
export abstract class SessionAuthentication implements Authenticator {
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

/** Starts a session for the user, under a new id so that one planted earlier is worth nothing. */
export async function signIn(request: RestRequest, user: RestUser): Promise<void> {
  const id = idOf(user, request.environment.users);
  const { session } = request;
  if (isSecureSession(session)) {
    session.regenerate();
    session[USER_ID] = id;
    return;
  }
  await callSession(request, 'regenerate');
  Object.assign(request.session ?? {}, { [USER_ID]: id });
  await callSession(request, 'save');
}

/** Ends the session. */
export async function signOut(request: RestRequest): Promise<void> {
  const { session } = request;
  if (isSecureSession(session)) session.delete();
  else await callSession(request, 'destroy');
}

/** A session of `@fastify/secure-session` is kept in its cookie, so its methods are synchronous and take no callback. */
function isSecureSession(session: Data | undefined): session is Data & { regenerate(): void; delete(): void } {
  const has = (name: string): boolean => typeof session?.[name] === 'function';
  return has('regenerate') && has('delete') && !has('save');
}

async function callSession({ session }: RestRequest, name: 'regenerate' | 'save' | 'destroy'): Promise<void> {
  const method = session?.[name];
  if (typeof method !== 'function') {
    throw new Error('Signing in and out needs express-session, @fastify/session or @fastify/secure-session.');
  }
  await promisify(method).call(session);
}
