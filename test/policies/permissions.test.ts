import { Controller, Injectable, Module } from '@nestjs/common';
import {
  allOf,
  AllowAny,
  anyOf,
  ApiView,
  BrowsableAPIRenderer,
  CSVRenderer,
  IsAdminUser,
  IsAuthenticated,
  IsAuthenticatedOrReadOnly,
  JSONRenderer,
  not,
  RestRequest,
  UsePermissions,
  XMLRenderer,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { BROWSER, onEachAdapter, start } from '../support/app.js';
import { as, NameTokens } from '../support/users.js';

class IsOwner {
  message = 'Not yours.';
  hasObjectPermission(request: RestRequest, record: { ownerId: number }) {
    return request.isAuthenticated() && request.user.id === record.ownerId;
  }
}

@Controller()
class Records {
  @ApiView(['GET', 'PUT'], 'anns') async anns(request: RestRequest) {
    await request.checkObjectPermissions({ ownerId: 1 });
  }
  @ApiView(['GET'], 'list') list() {}
}

const serve = (permission: any, more: object = {}) =>
  start({ controllers: [Records], options: { authenticators: [NameTokens], permissions: [permission], ...more } });

test.each<[string, unknown, number[]]>([
  ['IsAuthenticated', IsAuthenticated, [401, 200, 200, 200]],
  ['IsAuthenticatedOrReadOnly', IsAuthenticatedOrReadOnly, [401, 200, 200, 200]],
  ['IsAdminUser', IsAdminUser, [401, 403, 403, 200]],
  ['anyOf(IsAdminUser, IsOwner)', anyOf(IsAdminUser, IsOwner), [401, 200, 403, 200]],
  ['allOf(IsAuthenticated, IsOwner)', allOf(IsAuthenticated, IsOwner), [401, 200, 403, 403]],
  ['not(IsOwner)', not(IsOwner), [200, 403, 200, 200]],
  ['not(IsAdminUser)', not(IsAdminUser), [200, 200, 200, 403]],
  ['not(anyOf(IsAdminUser, IsOwner))', not(anyOf(IsAdminUser, IsOwner)), [200, 403, 200, 403]],
  [
    'anyOf(allOf(IsAdminUser, IsOwner), not(IsAuthenticated))',
    anyOf(allOf(IsAdminUser, IsOwner), not(IsAuthenticated)),
    [200, 403, 403, 403],
  ],
])('%s decides for an anonymous user, the owner, another user and an admin', async (_, permission, statuses) => {
  const { call } = await serve(permission);
  const responses = await Promise.all([{}, as('ann'), as('bob'), as('admin')].map((sent) => call('PUT /anns', sent)));
  expect(responses.map(({ status }) => status)).toEqual(statuses);
});

test('not() rejects a request early if no object could change the result', async () => {
  const { call } = await serve(not(anyOf(IsAdminUser, IsOwner)));
  expect([(await call('GET /list', as('admin'))).status, (await call('GET /list', as('ann'))).status]).toEqual([
    403, 200,
  ]);
});

test("a 403 has the permission's message, even without authenticators", async () => {
  expect((await (await serve(anyOf(IsAdminUser, IsOwner))).call('PUT /anns', as('bob'))).body).toEqual({
    detail: 'Not yours.',
  });
  expect(await (await serve(IsOwner, { authenticators: [] })).call('GET /anns')).toMatchObject({
    status: 403,
    body: { detail: 'Not yours.' },
  });
});

test.each<[string, () => unknown]>([
  ['returns 1', () => 1],
  ['returns undefined', () => undefined],
  ['resolves to text', async () => 'true'],
  ['rejects', () => Promise.reject(new Error('bug'))],
  ['throws', () => JSON.parse('{')],
])('a permission that %s allows no request, even when it is negated', async (_, check) => {
  for (const faulty of [{ hasPermission: check }, { hasObjectPermission: check }] as any[]) {
    for (const permission of [faulty, not(faulty), not(anyOf(faulty, IsAdminUser)), allOf(AllowAny, faulty)]) {
      expect((await (await serve(permission)).call('GET /anns', as('ann'))).status).toBeOneOf([403, 500]);
    }
  }
});

test("the module's users option decides who is an admin", async () => {
  const { call } = await serve(IsAdminUser, { users: { isAdmin: ({ username }: any) => username === 'bob' } });
  expect([(await call('GET /list', as('bob'))).status, (await call('GET /list', as('admin'))).status]).toEqual([
    200, 403,
  ]);
});

test("the most specific permission list applies, and classes are built with their module's providers", async () => {
  @Injectable()
  class Roster {
    names = ['bob'];
  }
  @Injectable()
  class OnRoster {
    constructor(private readonly roster: Roster) {}
    hasPermission = (request: RestRequest) =>
      request.isAuthenticated() && this.roster.names.includes(request.user.username);
  }
  @Controller('own')
  @UsePermissions(anyOf(OnRoster))
  class Own {
    @ApiView(['GET'], 'class') byClass() {}
    @UsePermissions() @ApiView(['GET'], 'method') byMethod() {}
  }
  @Module({ controllers: [Own], providers: [Roster] })
  class Feature {}
  const { call } = await start({
    imports: [Feature],
    controllers: [Records],
    options: { authenticators: [NameTokens], permissions: [not(OnRoster)] },
  });
  const statuses = (name: 'ann' | 'bob') =>
    Promise.all(['list', 'own/class', 'own/method'].map(async (path) => (await call(`GET /${path}`, as(name))).status));
  expect([await statuses('ann'), await statuses('bob')]).toEqual([
    [200, 403, 200],
    [403, 200, 200],
  ]);
});

onEachAdapter('on %s', (adapter) => {
  test("no method, suffix, slash, letter case or format bypasses a handler's permissions", async () => {
    let runs = 0;
    @Controller('vault')
    class Vault {
      @ApiView(['GET'], ':pk') read() {}
      @ApiView(['GET', 'POST', 'PUT', 'PATCH', 'DELETE'], ':pk/gold') @UsePermissions(IsAdminUser) gold() {
        runs++;
      }
      @ApiView(['DELETE'], ':pk') @UsePermissions(IsAdminUser) remove() {
        runs++;
      }
    }
    const renderers = [JSONRenderer, BrowsableAPIRenderer, XMLRenderer, CSVRenderer];
    const { call } = await start({
      adapter,
      controllers: [Vault],
      options: { renderers, authenticators: [NameTokens], browserForms: true },
    });
    const paths = [
      '/vault/1/gold',
      '/VAULT/1/Gold',
      '/vault/1/g%6Fld',
      '//vault/1/gold',
      '/vault/1/./gold',
      '/vault/1',
    ];
    const endings = [
      '',
      '/',
      '.json',
      '.json/',
      '/.xml',
      '.api',
      '.JSON',
      '.csv.json',
      '?format=api',
      '?_method=DELETE',
      ';.json',
    ];
    const bodies = [
      {},
      { form: '_method=DELETE' },
      { headers: { 'x-http-method-override': 'delete' } },
      { headers: BROWSER },
    ];

    for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'SEARCH']) {
      for (const url of paths.flatMap((path) => endings.map((ending) => path + ending))) {
        const responses = await Promise.all(
          bodies.map((sent) => call(`${method} ${url}`, { ...sent, ...as('ann', sent.headers) })),
        );
        for (const { status } of responses) {
          expect(status).toBeOneOf(/gold|g%6Fld/i.test(url) ? [403, 404] : [200, 403, 404, 405]);
        }
      }
    }
    expect(runs).toBe(0);
    await call('POST /vault/1.json', { form: '_method=DELETE', ...as('admin') });
    expect(runs).toBe(1);
  });
});
