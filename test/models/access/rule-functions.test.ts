import { Controller, Inject, Injectable } from '@nestjs/common';
import { ApiView, NotAuthenticated, type RestRequest } from 'nestjs-rest-framework';
import { buildRequest } from 'nestjs-rest-framework/testing';
import { ModelAccess, ModelSerializer, unrestricted } from 'nestjs-rest-framework/typeorm';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { BROWSER } from '../../support/app.js';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import { clientOf, ENTITIES, Label, seed, snapshotOf, Topic, userOf, UserTokens } from './tracker.js';

type RuleName = 'read' | 'create' | 'update' | 'updateTo' | 'delete' | 'field';

/** Holds the rules of the running test, and counts their calls. */
@Injectable()
class Script {
  rules: Partial<Record<RuleName, (request: RestRequest) => any>> = {};
  calls: RuleName[] = [];

  run(name: RuleName, request: RestRequest) {
    this.calls.push(name);
    return this.rules[name] ? this.rules[name](request) : true;
  }
}

@Injectable()
class ScriptedAccess extends ModelAccess(Label) {
  @Inject(Script) script!: Script;
  override fields = { ownerId: { read: (request: RestRequest) => this.script.run('field', request) } };

  read(request: RestRequest) {
    return this.script.run('read', request);
  }

  write(): never {
    throw new Error('Every action has a rule of its own.');
  }

  override create(request: RestRequest) {
    return this.script.run('create', request);
  }

  override update(request: RestRequest) {
    return this.script.run('update', request);
  }

  override updateTo(request: RestRequest) {
    return this.script.run('updateTo', request);
  }

  override delete(request: RestRequest) {
    return this.script.run('delete', request);
  }
}

class Labels extends ModelSerializer(Label, { fields: ['id', 'name', 'ownerId'] }) {}
class Topics extends ModelSerializer(Topic, {
  fields: ['id', 'labels', 'badge', 'labelCount'],
  counts: { labelCount: 'labels' },
  relations: { labels: { expand: true }, badge: { expand: true } },
}) {}

@Controller('together')
class Together {
  @Inject(Labels) labels!: Labels;

  @ApiView()
  count(request: RestRequest) {
    return Promise.all([1, 2].map(() => this.labels.storageFor(request).count({})));
  }
}

const own = (request: RestRequest) => ({ ownerId: userOf(request).orgId });
const REQUESTS: Record<RuleName, [line: string, json?: object]> = {
  read: ['GET /topics'],
  field: ['PATCH /labels/1', { name: 'new' }],
  create: ['POST /labels', { name: 'new' }],
  update: ['PATCH /labels/1', { name: 'new' }],
  updateTo: ['PATCH /labels/1', { name: 'new' }],
  delete: ['DELETE /labels/3'],
};

onEachDatabase(
  "a rule's function",
  () => ({
    entities: ENTITIES,
    options: { access: [ScriptedAccess, unrestricted(Topic)], authenticators: [UserTokens] },
    providers: [Script, Labels],
    controllers: [
      viewset('labels', Labels),
      viewset('topics', Topics, { shaping: true, search: ['labels.name'], filters: ['badge'] }),
      Together,
    ],
  }),
  (fixture) => {
    let script: Script;
    const call = clientOf(fixture, 'owner');
    beforeAll(async () => {
      script = fixture.app.get(Script);
      await seed(fixture);
    });
    beforeEach(() => {
      Object.assign(script, { rules: {}, calls: [] });
      fixture.logged.length = 0;
    });

    test.each<[string, () => unknown, RegExp]>([
      ['undefined', () => undefined, /ScriptedAccess\.\S+ returned undefined/],
      ['null', () => null, /returned null/],
      ['0', () => 0, /returned 0/],
      ['a string', () => 'yes', /returned 'yes'/],
      ['{}', () => ({}), /returned an empty where/],
      ['a promise of {}', async () => ({}), /returned an empty where/],
      ['an empty alternative', () => [{ ownerId: 1 }, {}], /returned an empty where/],
      ['an undefined value', () => ({ ownerId: undefined }), /contains undefined/],
      ['an unknown column', () => ({ tenant: 1 }), /tenant/],
      ['a rejected promise', () => Promise.reject(new Error('the rule failed')), /the rule failed/],
      ['nothing, because it throws', () => JSON.parse('{'), /JSON/],
      ...(ON_PRISMA
        ? [['an empty AND', () => ({ AND: [] }), /an empty where/] as [string, () => unknown, RegExp]]
        : []),
    ])('that returns %s is a logged 500, and nothing is written', async (_, rule, message) => {
      const before = await snapshotOf(fixture);
      for (const [name, [line, json]] of Object.entries(REQUESTS)) {
        script.rules = { [name]: rule };
        fixture.logged.length = 0;
        const { status, text } = await call(line, json);
        expect([name, status, text]).toEqual([name, 500, expect.not.stringMatching(/acme|globex/)]);
        expect(fixture.logged.join()).toMatch(message);
      }
      expect(await snapshotOf(fixture)).toEqual(before);
    });

    test('may reject the request with an error of its own', async () => {
      script.rules.read = () => Promise.reject(new NotAuthenticated());
      expect((await call('GET /labels')).status).toBe(401);
    });

    test.each<[unknown, number[]]>([
      [true, [1, 2, 3, 4]],
      [false, []],
      [[], []],
      [
        [false, { ownerId: 2 }, { name: 'ownerless' }],
        [2, 4],
      ],
      [
        [true, { ownerId: 2 }],
        [1, 2, 3, 4],
      ],
    ])('may return %j', async (where, ids) => {
      script.rules.read = () => where;
      expect((await call('GET /labels')).body.map(({ id }: any) => id)).toEqual(ids);
    });

    test.each<[string, unknown?, object?]>([
      ['GET /topics?expand=labels,badge&search=acme&badge=1'],
      ['PATCH /topics/2?expand=labels', { labels: [1], badge: 1 }],
      ['PUT /labels/1', { name: 'acme-red', ownerId: 1 }, { 'if-match': '*' }],
      ['OPTIONS /labels/1'],
      ['GET /labels/1', undefined, BROWSER],
      ['GET /together'],
    ])('runs at most once for %s', async (line, json, headers) => {
      for (const name of Object.keys(REQUESTS) as RuleName[]) script.rules[name] = async (request) => own(request);
      expect((await call(line, json, { headers: { ...headers } })).status).toBe(200);
      expect(script.calls).toContain('read');
      expect(script.calls).toEqual([...new Set(script.calls)]);
    });

    test('gives each of many simultaneous callers their own rows', async () => {
      script.rules.read = (request) => new Promise((resolve) => setTimeout(resolve, 2, own(request)));
      const users = Array.from({ length: 12 }, (_, index) => (index % 2 === 0 ? 'owner' : 'rival'));
      const responses = await Promise.all(users.map((user) => clientOf(fixture, user)('GET /topics/1')));
      expect(responses.map(({ body }) => body.labels)).toEqual(users.map((user) => (user === 'owner' ? [1] : [2])));
    });

    test('may read other rows through storageFor, but not rows that wait for its own result', async () => {
      const labelsFor = (request: RestRequest) => fixture.app.get(Labels).storageFor(request);
      script.rules = { read: own, delete: async (request) => (await labelsFor(request).count({})) === 99 };
      expect((await call('DELETE /labels/3')).status).toBe(403);

      script.rules = { read: async (request) => (await labelsFor(request).count({})) > 0 };
      expect((await call('GET /labels')).status).toBe(500);
      expect(fixture.logged.join()).toContain('ScriptedAccess.read reads rows that depend on its own result');
    });

    test('applies to a request that a test has built', async () => {
      script.rules.read = own;
      const request = buildRequest({ user: { id: 4, username: 'rival', orgId: 2 } as any });
      expect(await fixture.app.get(Labels).storageFor(request).find({})).toMatchObject([{ id: 2 }]);
    });

    test('update decides which rows may change, and updateTo what they may become', async () => {
      script.rules = { update: () => ({ name: 'acme-green' }), updateTo: () => ({ name: 'acme-done' }) };
      expect((await call('PATCH /labels/3', { name: 'other' })).status).toBe(403);
      expect((await call('PATCH /labels/3', { name: 'acme-done' })).status).toBe(200);
      expect((await call('PATCH /labels/3', { name: 'acme-done' })).status).toBe(403);
    });

    test('a row that the caller has saved is in the response, even if read hides it', async () => {
      script.rules = { read: () => false, field: () => ({ name: 'signed up' }) };
      const { status, body } = await clientOf(fixture, undefined)('POST /labels', { name: 'signed up', ownerId: 7 });
      expect([status, body]).toEqual([201, { id: expect.any(Number), name: 'signed up', ownerId: 7 }]);
      expect((await call(`GET /labels/${body.id}`)).status).toBe(404);
    });
  },
);
