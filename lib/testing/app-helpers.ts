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

function runningAppOf(app: INestApplicationContext): App {
  const { running } = app.get(ViewRegistry);
  if (!running) throw new Error('Call app.init() before using the testing helpers.');
  return running;
}

/**
 * Returns headers that authenticate a request to this app as `user`: `request(server).get('/me/').set(actAs(app,
 * user))`. The headers hold a random key that only this app object accepts, and only because `actAs` was called on it.
 *
 * @example
 * ```ts
 * const headers = actAs(app, { id: 1, username: 'tester' });
 * await supertest(app.getHttpServer()).get('/me/').set(headers).expect(200);
 * ```
 */
export function actAs(app: INestApplicationContext, user: RestUser, auth?: unknown): Record<string, string> {
  const authenticator = (runningAppOf(app).testAuthenticator ??= new TestAuthenticator()) as TestAuthenticator;
  const key = randomUUID();
  authenticator.identities.set(key, { user, auth });
  return { [HEADER]: key };
}

/**
 * Gives every throttle of this app its full quota again. It switches to new keys instead of deleting the old counts, so
 * it works with any throttle store.
 *
 * @example
 * ```ts
 * beforeEach(() => resetThrottles(app));
 * ```
 */
export function resetThrottles(app: INestApplicationContext): void {
  const running = runningAppOf(app);
  const store = originalStores.get(running) ?? running.throttleStore;
  const prefix = `${randomUUID()}:`;
  originalStores.set(running, store);
  running.throttleStore = { increment: (key, windowSeconds) => store.increment(prefix + key, windowSeconds) };
}
