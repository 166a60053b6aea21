import secureSession from '@fastify/secure-session';
import { Controller, Get } from '@nestjs/common';
import { ApiController, RestRequest, SessionAuthentication, SignInController } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { start, type TestResponse } from '../support/app.js';
import { USERS } from '../support/users.js';

class Sessions extends SessionAuthentication {
  validate = (id: string | number) => Object.values(USERS).find((user) => user.id === id);
}

@Controller('auth')
class SignIn extends SignInController {
  validate = (_: string, password: string) => (password === 'right' ? USERS.ann : null);
}

@ApiController('visits')
class Visits {
  @Get() count(request: RestRequest) {
    const visits = Number(request.session!.visits ?? 0) + 1;
    request.session!.visits = visits;
    return { visits, user: request.isAuthenticated() ? request.user : null };
  }
}

test('@fastify/secure-session signs a user in with an empty session, and out again', async () => {
  const { call } = await start({
    adapter: 'fastify',
    controllers: [SignIn, Visits],
    options: { authenticators: [Sessions] },
    configure: (app: any) => app.register(secureSession, { key: Buffer.alloc(32, 1), cookie: { path: '/' } }),
  });
  const after = ({ headers }: TestResponse) => ({ headers: { cookie: headers['set-cookie']![0]!.split(';')[0]! } });

  const anonymous = await call('GET /visits');
  const signedIn = await call('POST /auth/login', { form: 'username=ann&password=right', ...after(anonymous) });
  expect(signedIn.status).toBe(302);
  expect((await call('GET /visits', after(signedIn))).body).toEqual({ visits: 1, user: USERS.ann });

  const signedOut = await call('POST /auth/logout', after(signedIn));
  expect([signedOut.status, signedOut.headers['set-cookie']]).toEqual([
    302,
    [expect.stringMatching(/^session=; Max-Age=0/)],
  ]);
});
