// @module-tag slow-to-repeat
import type { RestRequest } from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, viewset, type Fixture } from '../../support/models.js';
import {
  clientOf,
  ENTITIES,
  member,
  Membership,
  Org,
  restorerOf,
  seed,
  snapshotOf,
  userOf,
  UserTokens,
  type UserName,
} from './tracker.js';

const anyOf = (...wheres: object[]): any => (ON_PRISMA ? { OR: wheres } : wheres);
const inOrg = (request: RestRequest) => member(request, 'owner', 'member', 'guest');
const inOwnedOrg = (request: RestRequest) => ({ org: member(request, 'owner') });

class OwnedOrgs extends ModelAccess(Org) {
  read = inOrg;
  write = (request: RestRequest) => member(request, 'owner');
}
class SharedOrgs extends ModelAccess(Org) {
  read = inOrg;
  write = inOrg;
}

/** Each of these says that only an organisation's owners may make somebody an owner of it. */
const RULES = {
  'the parent option': [OwnedOrgs, class extends ModelAccess(Membership, { parent: 'org' }) {}],
  'a write rule': [
    SharedOrgs,
    class extends ModelAccess(Membership) {
      read = (request: RestRequest) => ({ org: inOrg(request) });
      write = inOwnedOrg;
    },
  ],
  'a rule with alternatives': [
    SharedOrgs,
    class extends ModelAccess(Membership, { parent: 'org' }) {
      override write = (request: RestRequest) =>
        anyOf(inOwnedOrg(request), { userId: userOf(request).id, role: 'guest' });
    },
  ],
  'an updateTo rule alone': [
    SharedOrgs,
    class extends ModelAccess(Membership) {
      read = () => true;
      write = inOwnedOrg;
      override update = () => true;
      override updateTo = inOwnedOrg;
    },
  ],
  'a field rule': [
    SharedOrgs,
    class extends ModelAccess(Membership, { parent: 'org' }) {
      override fields = { role: { write: inOwnedOrg }, org: { write: inOwnedOrg } };
    },
  ],
};

class Memberships extends ModelSerializer(Membership, { fields: ['id', 'userId', 'role', 'org'] }) {}
class Members extends ModelSerializer(Membership, { fields: ['id', 'userId', 'role'] }) {}
class Orgs extends ModelSerializer(Org, {
  fields: ['id', 'name', 'memberships'],
  relations: { memberships: { children: Members } },
}) {}
class LinkedOrgs extends ModelSerializer(Org, { fields: ['id', 'memberships'] }) {}

/** The organisation comes from the app, so no relation field has looked it up. */
class AcmeMembers extends Members {
  override create(data: any, context: any) {
    return super.create({ ...data, org: { id: 1 } }, context);
  }
}

function setUp(fixture: Fixture) {
  let restore: () => Promise<void>;
  beforeAll(async () => {
    await seed(fixture);
    restore = await restorerOf(fixture);
  });
  beforeEach(() => restore());

  return async function expectDenied(user: UserName, line: string, body: object) {
    const before = await snapshotOf(fixture);
    expect((await clientOf(fixture, user)(line, body)).status).toBe(403);
    expect(await snapshotOf(fixture)).toEqual(before);
  };
}

describe.each(Object.entries(RULES))('%s', (name, access) => {
  const app = () => ({
    entities: ENTITIES,
    options: { access, authenticators: [UserTokens] },
    controllers: [
      viewset('memberships', Memberships),
      viewset('acme-members', AcmeMembers),
      viewset('orgs', Orgs),
      viewset('linked-orgs', LinkedOrgs),
    ],
  });

  onEachDatabase('a row does not grant the right to write itself', app, (fixture) => {
    const expectDenied = setUp(fixture);

    test('a guest cannot add themselves as an owner', () =>
      expectDenied('guest', 'POST /memberships', { userId: 3, role: 'owner', org: 1 }));

    test('a guest cannot promote themselves', () => expectDenied('guest', 'PATCH /memberships/3', { role: 'owner' }));

    test('an outsider cannot join an organisation that the app has chosen', () =>
      expectDenied('rival', 'POST /acme-members', { userId: 4, role: 'owner' }));

    test('an owner cannot move their membership to another organisation', () =>
      expectDenied('both', 'PATCH /memberships/5', { org: 2 }));

    test('an owner cannot move their membership from the side of the organisation', () =>
      expectDenied('both', 'PATCH /linked-orgs/2', { memberships: [4, 5, 6] }));

    test('a guest cannot add themselves as a child of the organisation', async () => {
      const { memberships } = (await clientOf(fixture, 'guest')('GET /orgs/1')).body;
      await expectDenied('guest', 'PATCH /orgs/1', { memberships: [...memberships, { userId: 3, role: 'owner' }] });
    });

    test('an owner can add and promote members', async () => {
      const owner = clientOf(fixture, 'owner');
      expect((await owner('POST /memberships', { userId: 9, role: 'owner', org: 1 })).status).toBe(201);
      expect((await owner('PATCH /memberships/3', { role: 'owner' })).status).toBe(200);
    });

    test('a new organisation can be saved with its first owner', async () => {
      const memberships = [{ userId: 3, role: 'owner' }];
      const { status, body } = await clientOf(fixture, 'guest')('POST /orgs', { name: 'initech', memberships });
      expect([status, body]).toMatchObject([201, { memberships }]);
    });

    if (name === 'a rule with alternatives') {
      test('the other alternative still allows a row', async () => {
        const both = clientOf(fixture, 'both');
        expect((await both('POST /memberships', { userId: 5, role: 'guest', org: 2 })).status).toBe(201);
      });
    }
  });
});
