import { Controller } from '@nestjs/common';
import {
  ApiView,
  IsAdminUser,
  IsAuthenticated,
  PermissionDenied,
  RestRequest,
  UserRateThrottle,
} from 'nestjs-rest-framework';
import { actAs, buildRequest, resetThrottles } from 'nestjs-rest-framework/testing';
import request from 'supertest';
import { expect, test } from 'vitest';
import { start } from '../support/app.js';
import { NameTokens, USERS } from '../support/users.js';

@Controller()
class Me {
  @ApiView() me({ user, auth }: RestRequest) {
    return { user, auth };
  }
}

const serve = async () =>
  (
    await start({
      controllers: [Me],
      options: {
        authenticators: [NameTokens],
        permissions: [IsAuthenticated],
        throttles: [new UserRateThrottle({ rate: '1/day' })],
      },
    })
  ).app;

test('actAs authenticates a request as the given user, in that app only', async () => {
  const [app, other] = [await serve(), await serve()];
  const headers = actAs(app, USERS.ann, 'scope');
  await request(app.getHttpServer()).get('/').set(headers).expect(200, { user: USERS.ann, auth: 'scope' });
  await request(app.getHttpServer()).get('/').expect(401);
  await request(app.getHttpServer()).get('/').set(Object.keys(headers)[0]!, 'guess').expect(401);
  await request(other.getHttpServer()).get('/').set(headers).expect(401);
});

test('resetThrottles restores the quota', async () => {
  const app = await serve();
  const get = () => request(app.getHttpServer()).get('/').set(actAs(app, USERS.ann));
  await get().expect(200);
  await get().expect(429);
  resetThrottles(app);
  await get().expect(200);
});

test('buildRequest builds a request without an app', async () => {
  const built = buildRequest({
    method: 'post',
    url: '/a?b=1',
    data: { c: 2 },
    user: USERS.admin,
    headers: { 'X-Requested-With': 'XMLHttpRequest' },
    permissions: [{ hasObjectPermission: () => false }],
  });
  expect([built.method, built.queryParams.get('b'), await built.data(), built.isAjax, built.ip]).toEqual([
    'POST',
    '1',
    { c: 2 },
    true,
    '127.0.0.1',
  ]);
  expect([built, buildRequest()].map((each) => new IsAdminUser().hasPermission(each))).toEqual([true, false]);
  await expect(built.checkObjectPermissions({})).rejects.toThrow(PermissionDenied);
});
