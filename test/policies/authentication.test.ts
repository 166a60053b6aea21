import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { Controller, Get, Injectable, UseGuards, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import session from 'express-session';
import jwt from 'jsonwebtoken';
import {
  AnonymousUser,
  ApiController,
  ApiView,
  BasicAuthentication,
  CsrfExempt,
  CurrentUser,
  IsAuthenticated,
  RestRequest,
  SessionAuthentication,
  SignInController,
  UseAuthenticators,
  UsePermissions,
} from 'nestjs-rest-framework';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { describe, expect, test } from 'vitest';
import { onEachAdapter, start } from '../support/app.js';
import { as, NameTokens, USERS } from '../support/users.js';

class Passwords extends BasicAuthentication {
  validate(username: string, password: string) {
    return username === 'zoë' && password === 'a:b' && USERS.ann;
  }
}
class Bearer extends NameTokens {
  override keyword = 'Bearer';
}
class Sessions extends SessionAuthentication {
  validate(id: number) {
    return Object.values(USERS).find((user) => user.id === id);
  }
}

@Controller()
class Who {
  @ApiView(['GET', 'POST'], 'open') open(request: RestRequest) {
    return { user: request.user instanceof AnonymousUser ? null : request.user.username, auth: request.auth };
  }
  @ApiView(['GET', 'POST'], 'closed') @UsePermissions(IsAuthenticated) closed(@CurrentUser() user: object) {
    return user;
  }
  @ApiView(['POST'], 'exempt') @CsrfExempt() exempt() {}
}

@Controller('auth')
class SignIn extends SignInController {
  validate(username: string, password: string) {
    return password === 'right' && USERS[username as 'ann'];
  }
}

onEachAdapter('authentication on %s', (adapter) => {
  const serve = (...authenticators: any[]) => start({ adapter, controllers: [Who], options: { authenticators } });

  test('BasicAuthentication accepts UTF-8 or Latin-1, and a colon in the password', async () => {
    const { call } = await serve(Passwords);
    const send = (credentials: string) => call('GET /open', { headers: { authorization: `basic ${credentials}` } });
    for (const encoding of ['utf8', 'latin1'] as const) {
      expect((await send(Buffer.from('zoë:a:b', encoding).toString('base64'))).body.user).toBe('ann');
    }
    for (const bad of ['', '!!!', 'a b', btoa('zoe'), btoa('zoe:\0')]) {
      expect(await send(bad)).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Basic realm="api"' } });
    }
  });

  test('authenticators run in order, and the first decides between 401 and 403', async () => {
    const passes = { authenticate: () => null };
    const [first, second] = [await serve(Bearer, NameTokens), await serve(passes, NameTokens)];
    expect((await first.call('GET /open', as('bob'))).body).toEqual({ user: 'bob', auth: 'bob' });
    expect((await first.call('GET /open')).body).toEqual({ user: null });
    expect(await first.call('GET /closed')).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' } });
    const rejected = await second.call('GET /open', { headers: { authorization: 'Token no' } });
    expect([rejected.status, rejected.headers['www-authenticate']]).toEqual([403, undefined]);
  });

  test.each([() => Promise.reject(new Error('bug')), () => ({ user: null }), () => USERS.ann])(
    'an authenticator that throws or returns an invalid result is a 500, case %#',
    async (authenticate) => {
      expect((await (await serve({ authenticate })).call('GET /open')).status).toBe(500);
    },
  );

  test("successful authentication sets req.user before the controller's guards run", async () => {
    class Staff implements CanActivate {
      canActivate = (context: ExecutionContext) => context.switchToHttp().getRequest().user?.isStaff === true;
    }
    @ApiController()
    @UseGuards(Staff)
    @UseAuthenticators(NameTokens)
    class Guarded {
      @Get() read() {}
    }
    const { call } = await start({ adapter, controllers: [Guarded] });
    expect([(await call('GET /', as('admin'))).status, (await call('GET /', as('ann'))).status]).toEqual([200, 403]);
  });

  test("UpstreamAuthentication takes the user from a route's Passport JWT guard", async () => {
    @Injectable()
    class Jwt extends PassportStrategy(Strategy) {
      constructor() {
        super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: 'key' });
      }
      validate = ({ sub }: { sub: string }) => ({ id: sub });
    }
    @ApiController()
    @UsePermissions(IsAuthenticated)
    class Guarded {
      @Get() @UseGuards(AuthGuard('jwt')) read(@CurrentUser() user: object) {
        return user;
      }
    }
    const { call } = await start({ adapter, controllers: [Guarded], providers: [Jwt] });
    const signed = (key: string) => ({ headers: { authorization: `Bearer ${jwt.sign({ sub: '7' }, key)}` } });
    expect((await call('GET /', signed('key'))).body).toEqual({ id: '7' });
    expect(await call('GET /', signed('other'))).toMatchObject({ status: 401, body: { detail: 'Unauthorized' } });
  });

  describe('sessions', () => {
    async function signedIn() {
      const running = await start({
        adapter,
        controllers: [Who, SignIn],
        options: { authenticators: [Sessions], browserForms: true, trustedOrigins: ['https://app.example.com/'] },
        async configure(app: any) {
          if (adapter !== 'fastify') return app.use(session({ secret: 's', resave: false, saveUninitialized: true }));
          await app.register(fastifyCookie);
          await app.register(fastifySession, { secret: 's'.repeat(32), cookie: { secure: false } });
        },
      });
      const cookieOf = (response: any): string => response.headers['set-cookie'][0].split(';')[0];
      const planted = cookieOf(await running.call('GET /open'));
      const cookie = cookieOf(
        await running.call('POST /auth/login', { form: 'username=ann&password=right', headers: { cookie: planted } }),
      );
      return { ...running, planted, cookie };
    }

    test('signing in changes the session id, and signing out ends the session', async () => {
      const { call, planted, cookie } = await signedIn();
      expect((await call('GET /closed', { headers: { cookie: planted } })).status).toBe(403);
      expect(await call('GET /closed', { headers: { cookie } })).toMatchObject({
        body: USERS.ann,
        headers: { vary: 'Accept, Cookie' },
      });
      expect((await call('GET /auth/logout', { headers: { cookie } })).status).toBe(405);
      expect((await call('POST /auth/logout', { headers: { cookie } })).status).toBe(302);
      expect((await call('GET /closed', { headers: { cookie } })).status).toBe(403);
    });

    test('a write must come from the same origin or a trusted one', async () => {
      const { call, url, cookie } = await signedIn();
      const origin = 'https://other.example.com';
      for (const [status, headers] of [
        [200, {}],
        [200, { origin: url }],
        [200, { 'sec-fetch-site': 'same-origin', origin: 'null' }],
        [200, { 'sec-fetch-site': 'cross-site', origin: 'https://app.example.com' }],
        [403, { 'sec-fetch-site': 'same-site', origin: url }],
        [403, { origin }],
        [403, { origin: 'null' }],
        [403, { origin, 'x-forwarded-host': 'other.example.com' }],
      ] as const) {
        expect([headers, (await call('POST /closed', { headers: { cookie, ...headers } })).status]).toEqual([
          headers,
          status,
        ]);
      }
      expect((await call('GET /closed', { headers: { cookie, origin } })).status).toBe(200);
      expect((await call('POST /exempt', { headers: { cookie, origin } })).status).toBe(200);
      expect(
        (await call('POST /auth/login', { form: 'username=ann&password=right', headers: { origin } })).status,
      ).toBe(403);
      expect(
        (await call('POST /open', { form: '_content={}&_content_type=application/json', headers: { origin } })).status,
      ).toBe(403);
    });

    test("the next parameter can't redirect to another site", async () => {
      const { call, url } = await signedIn();
      const after = async (next: string) =>
        (await call('POST /auth/login', { form: { username: 'ann', password: 'right', next } })).headers.location;
      expect([await after('/a/é?b=1'), await after(`${url}/a`)]).toEqual(['/a/%C3%A9?b=1', '/a']);
      for (const next of [
        '//example.com',
        '/\\example.com',
        '/\t/example.com',
        '/.//example.com',
        'https://example.com',
        'javascript:alert(1)',
      ]) {
        expect(await after(next)).toBe('/');
      }
    });
  });
});
