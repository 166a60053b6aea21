// @module-tag slow-to-repeat
/**
 * Reading under access rules, with models that use more of an ORM than the issue tracker does: text, bigint and
 * compound keys, one-to-one and self relations and, on TypeORM, soft deletes, embedded objects, inheritance and views.
 * The caller is the user `owner`, whose id is 1 and whose organisation is 1.
 */
import {
  ApiController,
  CharField,
  CursorPagination,
  IntegerField,
  MethodField,
  ModelViewSet,
  NestedField,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  ChildEntity,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Raw,
  RelationId,
  TableInheritance,
  ViewColumn,
  ViewEntity,
  type Relation,
} from 'typeorm';
import { beforeAll, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, viewset, type Fixture } from '../../support/models.js';
import { clientOf, userOf, UserTokens } from './tracker.js';

@Entity()
class Team {
  @PrimaryColumn({ length: 20 }) id!: string;
  @Column() orgId!: number;
  @ManyToMany(() => Person, (person) => person.teams) members!: Person[];
}

@Entity()
class Person {
  @PrimaryColumn({ length: 20 }) id!: string;
  @Column() name!: string;
  @Column() orgId!: number;
  @Column() userId!: number;
  @Column({ type: 'int', nullable: true }) salary!: number | null;
  @ManyToOne(() => Person, (person) => person.reports) manager!: Relation<Person> | null;
  @OneToMany(() => Person, (person) => person.manager) reports!: Person[];
  @OneToOne(() => Passport, (passport) => passport.holder) passport!: Relation<Passport> | null;
  @ManyToMany(() => Team, (team) => team.members) @JoinTable() teams!: Team[];
}

@Entity()
class Passport {
  @PrimaryColumn({ type: 'bigint' }) id!: string;
  @Column() serial!: string;
  @Column() orgId!: number;
  @OneToOne(() => Person, (person) => person.passport) @JoinColumn() holder!: Relation<Person> | null;
}

@Entity()
class Desk {
  @PrimaryColumn() floor!: number;
  @PrimaryColumn() seat!: number;
  @Column({ unique: true }) tag!: string;
  @Column() orgId!: number;
  @Column() rent!: number;
  @OneToMany(() => Booking, (booking) => booking.desk) bookings!: Booking[];
}

@Entity()
class Booking {
  @PrimaryGeneratedColumn() id!: number;
  @Column() userId!: number;
  @ManyToOne(() => Desk, (desk) => desk.bookings) desk!: Relation<Desk> | null;
  @ManyToOne(() => Team) team!: Relation<Team> | null;
}

const ofOrg = (request: RestRequest) => ({ orgId: userOf(request).orgId });
const ofUser = (request: RestRequest) => ({ userId: userOf(request).id });

/** Returns rules that let nobody write. */
function readOnlyAccess(entity: any, read: (request: RestRequest) => any, fields: any = {}) {
  return class extends ModelAccess(entity) {
    override fields = fields;
    read = read;
    write = () => false;
  };
}

const bookedByUser = (request: RestRequest) => ({ bookings: ON_PRISMA ? { some: ofUser(request) } : ofUser(request) });

class BookingAccess extends ModelAccess(Booking, { parent: 'desk' }) {
  override fields = { team: { read: ofUser } };
}

class PersonForm {
  @CharField({ source: 'manager.manager.name', readOnly: true }) director!: string;
}

class People extends ModelSerializer(Person, {
  fields: ['id', 'salary', 'manager', 'reports', 'reportCount', 'passport', 'teams', 'director'],
  form: PersonForm,
  counts: { reportCount: 'reports' },
  relations: { manager: { expand: { viewset: 'people' } }, reports: { expand: { viewset: 'people' } } },
}) {}

class PayrollForm {
  @MethodField() total!: number;

  getTotal(_: Person, { preloaded }: any) {
    return preloaded;
  }
}

class Payroll extends ModelSerializer(Person, { fields: ['id', 'total'], form: PayrollForm }) {
  override preload(people: readonly Person[]) {
    return people.reduce((total, { salary }) => total + (salary ?? 0), 0);
  }
}

@ApiController('payroll')
class PayrollViewSet extends ModelViewSet(People, { serializers: { list: Payroll } }) {
  override scope() {
    return { userId: ON_PRISMA ? { not: 3 } : Raw((userId) => `${userId} <> 3`) } as any;
  }
}

class Teams extends ModelSerializer(Team, { fields: ['id', 'members', 'size'], counts: { size: 'members' } }) {}
class Passports extends ModelSerializer(Passport, { fields: ['serial', 'holder'] }) {}
class Desks extends ModelSerializer(Desk, { fields: ['tag', 'rent'] }) {}
class Bookings extends ModelSerializer(Booking, {
  fields: ['id', 'desk', 'team'],
  relations: { desk: { by: 'tag' } },
}) {}

const peopleOptions = {
  shaping: true,
  filters: {
    passport: ['exact', 'isnull'],
    teams: ['isnull'],
    reportCount: ['exact'],
    'manager.manager.name': ['exact', 'isnull'],
    'manager.salary': ['gt', 'isnull'],
    'manager.teams.id': ['isnull'],
    'reports.passport.serial': ['exact'],
  },
  search: ['manager.manager.name', 'passport.serial'],
  ordering: ['manager.manager.name', 'passport.serial', 'reportCount', 'manager.salary'],
};

/** Saves rows one at a time, so that generated ids follow their order. */
async function save({ source: { manager } }: Fixture, entity: Function, rows: object[]) {
  for (const row of rows) await manager.save(entity, manager.create(entity, row));
}

/** Returns functions that read as the user `owner`. */
function readerOf(fixture: Fixture) {
  const call = (path: string) => clientOf(fixture, 'owner')(`GET ${path}`);
  const get = async (path: string) => (await call(path)).body;
  return { call, get, idsOf: async (path: string) => (await get(path)).map(({ id }: any) => id) };
}

onEachDatabase(
  'access rules with several kinds of keys and relations',
  () => ({
    entities: [Team, Person, Passport, Desk, Booking],
    options: {
      authenticators: [UserTokens],
      access: [
        readOnlyAccess(Team, ofOrg),
        readOnlyAccess(Person, async (request) => ofOrg(request), {
          salary: { read: async (request: RestRequest) => ofUser(request) },
        }),
        readOnlyAccess(Passport, ofOrg),
        readOnlyAccess(Desk, ofOrg, { rent: { read: bookedByUser } }),
        BookingAccess,
      ],
    },
    controllers: [
      viewset('people', People, peopleOptions),
      viewset('cursors', People, { ...peopleOptions, pagination: new CursorPagination({ pageSize: 1 }) }),
      viewset('teams', Teams),
      viewset('passports', Passports),
      viewset('desks', Desks, { lookup: 'tag' }),
      viewset('bookings', Bookings, { filters: { team: ['exact', 'isnull'], 'desk.rent': ['gt'] } }),
      PayrollViewSet,
    ],
  }),
  (fixture) => {
    const { call, get, idsOf } = readerOf(fixture);

    // Each person manages the next. Only ann, bob and cat are in the caller's organisation, and the caller is ann.
    beforeAll(async () => {
      const [red, rival] = [{ id: 'red' }, { id: 'rival' }];
      await save(fixture, Team, [
        { ...red, orgId: 1 },
        { ...rival, orgId: 2 },
      ]);
      await save(fixture, Person, [
        { id: 'top', name: 'Top', orgId: 2, userId: 4, salary: 400, teams: [red] },
        { id: 'ann', name: 'Ann', orgId: 1, userId: 1, salary: 100, manager: { id: 'top' }, teams: [red, rival] },
        { id: 'bob', name: 'Bob', orgId: 1, userId: 2, salary: 200, manager: { id: 'ann' }, teams: [red] },
        { id: 'cat', name: 'Cat', orgId: 1, userId: 3, manager: { id: 'bob' }, teams: [rival] },
        { id: 'low', name: 'Low', orgId: 2, userId: 6, salary: 600, manager: { id: 'cat' } },
      ]);
      await save(fixture, Passport, [
        { id: '11', serial: 'visible', orgId: 1, holder: { id: 'ann' } },
        { id: '12', serial: 'secret', orgId: 2, holder: { id: 'bob' } },
        { id: '13', serial: 'foreign', orgId: 1, holder: { id: 'top' } },
      ]);
      await save(fixture, Desk, [
        { floor: 1, seat: 1, tag: 'window', orgId: 1, rent: 5 },
        { floor: 1, seat: 2, tag: 'door', orgId: 1, rent: 6 },
        { floor: 2, seat: 1, tag: 'upstairs', orgId: 2, rent: 7 },
      ]);
      await save(fixture, Booking, [
        { userId: 1, desk: { floor: 1, seat: 1 }, team: red },
        { userId: 2, desk: { floor: 1, seat: 2 }, team: red },
        { userId: 1, desk: { floor: 2, seat: 1 }, team: red },
        { userId: 1, team: red },
      ]);
    });

    test('self relations, an inverse one-to-one and a dotted source show no hidden row', async () => {
      const others = { passport: null, director: null, reportCount: 1, teams: ['red'] };
      expect(await get('/people')).toEqual([
        { ...others, id: 'ann', manager: 'top', reports: ['bob'], salary: 100, passport: 11 },
        { ...others, id: 'bob', manager: 'ann', reports: ['cat'] },
        { ...others, id: 'cat', manager: 'bob', reports: [], reportCount: 0, teams: [], director: 'Ann' },
      ]);
    });

    test('the owning side of a one-to-one sends the key of a hidden row', async () => {
      expect(await get('/passports/13')).toEqual({ serial: 'foreign', holder: 'top' });
    });

    test('the inverse side of a many-to-many lists and counts only readable rows', async () => {
      expect(await get('/teams')).toEqual([{ id: 'red', members: ['ann', 'bob'], size: 2 }]);
    });

    test('rules apply at each level of an expansion', async () => {
      const fields = 'manager.salary,manager.manager,reports.id,reports.salary,reports.reports';
      expect(await get(`/people/bob?expand=manager.manager,reports.reports&fields=${fields}`)).toEqual({
        manager: { salary: 100, manager: 'top' },
        reports: [{ id: 'cat', reports: [] }],
      });
    });

    test("the rules apply on top of a scope, and an action's own serializer preloads from redacted rows", async () => {
      expect(await get('/payroll')).toEqual([
        { id: 'ann', total: 100 },
        { id: 'bob', total: 100 },
      ]);
    });

    test.each([
      ['passport__isnull=true', ['bob', 'cat']],
      ['passport__isnull=false', ['ann']],
      ['teams__isnull=true', ['cat']],
      ['reportCount=0', ['cat']],
      ['manager__manager__name=Top', []],
      ['manager__manager__name=Ann', ['cat']],
      ['manager__manager__name__isnull=true', ['ann', 'bob']],
      ['manager__salary__gt=0', ['bob']],
      ['manager__salary__isnull=true', ['ann']],
      ['manager__salary__isnull=false', ['bob']],
      ['manager__teams__id__isnull=true', ['ann']],
      ['reports__passport__serial=secret', []],
      ['search=top', []],
      ['search=secret', []],
      ['search=visible', ['ann']],
    ])('?%s matches %j', async (query, ids) => {
      expect(await idsOf(`/people?${query}`)).toEqual(ids);
    });

    test('a filter on an inverse one-to-one rejects the key of a hidden row', async () => {
      expect(await get('/people?passport=12')).toEqual({ passport: ['Invalid pk "12" - object does not exist.'] });
      expect(await idsOf('/people?passport=11')).toEqual(['ann']);
    });

    test.each([
      ['manager.manager.name', ['cat', 'ann', 'bob']],
      ['-passport.serial', ['cat', 'bob', 'ann']],
      ['reportCount', ['cat', 'ann', 'bob']],
      ['-manager.salary', ['ann', 'bob', 'cat']],
    ])('?ordering=%s gives %j, also with a cursor', async (ordering, ids) => {
      expect(await idsOf(`/people?ordering=${ordering}`)).toEqual(ids);
      const paged = [];
      let query: string | null = `?ordering=${ordering}`;
      while (query && paged.length <= ids.length) {
        const { results, next } = await get(`/cursors${query}`);
        paged.push(results[0].id);
        query = next && new URL(next).search;
      }
      expect(paged).toEqual(ids);
    });

    test('a field rule that goes through a relation applies to a model with a compound key', async () => {
      expect(await get('/desks')).toEqual([{ tag: 'window', rent: 5 }, { tag: 'door' }]);
      expect(await get('/desks/door')).toEqual({ tag: 'door' });
      expect(await idsOf('/bookings?desk__rent__gt=0')).toEqual([1]);
    });

    test('a row is unreadable if its parent, behind a compound foreign key, is hidden or null', async () => {
      expect(await get('/bookings')).toEqual([
        { id: 1, desk: 'window', team: 'red' },
        { id: 2, desk: 'door' },
      ]);
    });

    test.each(['team=red', 'team__isnull=false'])('?%s does not match an unreadable relation', async (query) => {
      expect(await idsOf(`/bookings?${query}`)).toEqual([1]);
    });

    test('an ETag does not depend on an unreadable foreign key', async () => {
      const etags = async () => [(await call('/bookings/1')).headers.etag, (await call('/bookings/2')).headers.etag];
      const before = await etags();
      await fixture.sql(`UPDATE "booking" SET "teamId" = 'rival'`);
      const after = await etags();
      await fixture.sql(`UPDATE "booking" SET "teamId" = 'red'`);
      expect(after[0]).not.toBe(before[0]);
      expect(after[1]).toBe(before[1]);
    });
  },
);

class Address {
  @Column() city!: string;
  @Column() zip!: string;
}

@Entity()
class Shop {
  @PrimaryGeneratedColumn() id!: number;
  @Column() orgId!: number;
  @Column({ select: false }) userId!: number;
  @Column({ transformer: { to: (kind) => kind?.toUpperCase(), from: (kind) => kind?.toLowerCase() } }) kind!: string;
  @Column(() => Address) address!: Address;
  @DeleteDateColumn() deletedAt!: Date | null;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Item {
  @PrimaryGeneratedColumn() id!: number;
  @Column() cost!: number;
  @ManyToOne(() => Shop, { eager: true }) shop!: Relation<Shop>;
  @RelationId((item: Item) => item.shop) shopKey!: number;
}

@ChildEntity()
class Gift extends Item {}

@ViewEntity({ expression: (source) => source.createQueryBuilder().select('cost').from(Item, 'item') })
class Cost {
  @ViewColumn() cost!: number;
}

class AddressForm {
  @CharField() city!: string;
  @CharField() zip!: string;
}

class ShopForm {
  @NestedField(() => AddressForm, { readOnly: true }) address!: Address;
}

class CostForm {
  @IntegerField() cost!: number;
}

class Shops extends ModelSerializer(Shop, { fields: ['id', 'address'], form: ShopForm }) {}
class Items extends ModelSerializer(Item, { fields: ['id', 'shopKey'] }) {}
class Gifts extends ModelSerializer(Gift, { fields: ['id'] }) {}
class Costs extends ModelSerializer(Cost, { fields: ['cost'], form: CostForm }) {}

class ItemAccess extends ModelAccess(Item, { parent: 'shop' }) {
  override fields = { shop: { read: (request: RestRequest) => ({ shop: ofUser(request) }) } };
}

const ofOrgOrPublic = (request: RestRequest) => [
  { orgId: Raw((orgId) => `${orgId} = :orgId`, ofOrg(request)) },
  { kind: 'public' },
];

describe.skipIf(ON_PRISMA)('TypeORM only', () => {
  onEachDatabase(
    "access rules with TypeORM's own features",
    () => ({
      entities: [Shop, Item, Gift, Cost],
      options: {
        authenticators: [UserTokens],
        access: [
          readOnlyAccess(Shop, ofOrgOrPublic, { 'address.zip': { read: ofUser } }),
          readOnlyAccess(Gift, (request) => ({ shop: ofUser(request) })),
          readOnlyAccess(Cost, () => [{ cost: 10 }, { cost: 20 }], { cost: { read: () => ({ cost: 10 }) } }),
          ItemAccess,
        ],
      },
      controllers: [
        viewset('shops', Shops, { filters: { 'address.zip': ['exact'] } }),
        viewset('items', Items),
        viewset('gifts', Gifts),
        viewset('costs', Costs, { actions: ['list'] }),
      ],
    }),
    (fixture) => {
      const { get, idsOf } = readerOf(fixture);
      const address = { city: 'Oslo', zip: '0150' };

      beforeAll(async () => {
        await save(fixture, Shop, [
          { orgId: 1, userId: 1, kind: 'private', address },
          { orgId: 2, userId: 4, kind: 'public', address },
          { orgId: 2, userId: 4, kind: 'private', address },
          { orgId: 1, userId: 1, kind: 'public', address, deletedAt: new Date() },
        ]);
        await save(
          fixture,
          Gift,
          [1, 2, 3, 4].map((id) => ({ cost: id * 10, shop: { id } })),
        );
        await save(fixture, Item, [{ cost: 50, shop: { id: 1 } }]);
      });

      test('a rule may have alternatives, Raw, and transformed or unselected columns', async () => {
        expect(await get('/shops')).toEqual([
          { id: 1, address },
          { id: 2, address: { city: 'Oslo' } },
        ]);
      });

      test('a filter does not match an unreadable column of an embedded object', async () => {
        expect(await idsOf('/shops?address__zip=0150')).toEqual([1]);
      });

      test("a soft-deleted parent hides its rows, and a relation's rule covers its @RelationId", async () => {
        expect(await get('/items')).toEqual([{ id: 1, shopKey: 1 }, { id: 2 }, { id: 5, shopKey: 1 }]);
      });

      test('a child entity has rules of its own', async () => {
        expect(await idsOf('/gifts')).toEqual([1]);
      });

      test('rules apply to a view that has no primary key', async () => {
        const rows = await get('/costs');
        expect(rows.map(({ cost }: Cost) => cost ?? 'left out').toSorted()).toEqual([10, 'left out']);
      });
    },
  );
});
