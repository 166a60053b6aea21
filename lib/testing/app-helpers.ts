import { randomUUID } from 'node:crypto';
import type { INestApplicationContext } from '@nestjs/common';
import type { App } from '../cycle/app.js';
import type { Authenticator, Identity } from '../http/authenticator.js';
import type { RestRequest } from '../http/request.js';
import type { RestUser } from '../http/user.js';
import { ViewRegistry } from '../routing/view-registry.js';

const HEADER = 'x-test-identity';
const originalStores = new WeakMap<App, App['throttleStore']>();

class TestAuthenticator implements Authenticator {
  readonly identities = new Map<unknown, Identity>();

  authenticate({ headers }: RestRequest): Identity | null {
    return this.identities.get(headers[HEADER]) ?? null;
  }
}

function viewsOf(app: INestApplicationContext): App {
  const { running } = app.get(ViewRegistry);
  if (!running) throw new Error('Call app.init() before using the testing helpers.');
  return running;
}

/**
 * Headers that make a request to this app come from `user`: `request(server).get('/me/').set(actAs(app, user))`.
 * They hold a random key that means something only to this app object, and only because this was called on it.
 */
export function actAs(app: INestApplicationContext, user: RestUser, auth?: unknown): Record<string, string> {
  const authenticator = (viewsOf(app).testAuthenticator ??= new TestAuthenticator()) as TestAuthenticator;
  const key = randomUUID();
  authenticator.identities.set(key, { user, auth });
  return { [HEADER]: key };
}

/** Gives every throttle of this app a full quota. Counts move to new keys, so it suits any store and deletes nothing. */
export function resetThrottles(app: INestApplicationContext): void {
  const views = viewsOf(app);
  const store = originalStores.get(views) ?? views.throttleStore;
  const prefix = `${randomUUID()}:`;
  originalStores.set(views, store);
  views.throttleStore = { increment: (key, windowSeconds) => store.increment(prefix + key, windowSeconds) };
}
