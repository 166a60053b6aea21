import { CharField, CursorPagination } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { ON_PRISMA, launchFixture, viewset } from '../../support/models.js';

@Entity()
class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ select: false, default: '' }) hash!: string;
}

@Entity()
class Vault {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) name!: string;
  @Column({ default: '' }) pin!: string;
  @Column({ nullable: true }) keeperId!: number;
  @ManyToOne(() => Member) keeper!: Member;
  @OneToMany(() => Drawer, (drawer) => drawer.vault) drawers!: Drawer[];
}

@Entity()
class Drawer {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) pin!: string;
  @ManyToOne(() => Member) user!: Member;
  @ManyToOne(() => Vault, (vault) => vault.drawers) vault!: Relation<Vault>;
}

class PinForm {
  @CharField({ writeOnly: true }) pin!: string;
}
class RenamedForm {
  @CharField({ writeOnly: true, source: 'pin' }) code!: string;
}

const scope = () => ({ id: 1 });
class Drawers extends ModelSerializer(Drawer, {
  fields: ['id', 'pin', 'user'],
  form: PinForm,
  relations: { user: { scope } },
}) {}
class Vaults extends ModelSerializer(Vault, {
  fields: ['id', 'name', 'pin', 'keeper', 'drawers'],
  form: PinForm,
  relations: { keeper: { scope }, drawers: { children: Drawers } },
}) {}
const vaults = (options: object) => ModelSerializer(Vault, options as never);

async function warningsOf(options: object, serializer: any = Vaults): Promise<string[]> {
  const fixture = await launchFixture('SQLite', {
    entities: [Member, Vault, Drawer],
    controllers: [viewset('vaults', serializer, options)],
  });
  onTestFinished(() => fixture.close());
  expect((await fixture.call('GET /vaults')).status).toBe(200);
  return fixture.logged;
}

test.each<[object, string]>([
  [{ filters: { pin: ['exact', 'istartswith'] } }, '"pin" in filters'],
  [{ search: ['name', 'pin'] }, '"pin" in search'],
  [{ search: ['drawers.pin'] }, '"drawers.pin" in search'],
  [{ ordering: ['pin'] }, '"pin" in ordering'],
  [{ defaultOrdering: ['-pin'] }, '"pin" in defaultOrdering'],
  [{ pagination: new CursorPagination({ ordering: 'pin' }) }, '"pin" in its paginator\'s ordering'],
  [{ search: ['pin'], serializers: { list: vaults({ fields: ['id'] }) } }, '"pin" in search'],
])('filtering, searching or ordering by a write-only field logs a warning (case %#)', async (options, subject) => {
  expect(await warningsOf(options)).toEqual([expect.stringContaining(`has ${subject}, but it is write-only`)]);
});

test('a write-only field that is named by its source logs a warning', async () => {
  const serializer = vaults({ fields: ['code'], form: RenamedForm });
  expect(await warningsOf({ search: ['pin'] }, serializer)).toEqual([expect.stringContaining('"pin" in search')]);
});

// The Prisma client in these suites omits no column, so it has no hidden column.
test.skipIf(ON_PRISMA)('ordering by a hidden column of a related model logs a warning', async () => {
  expect(await warningsOf({ ordering: ['keeper.hash'] })).toEqual([
    expect.stringContaining('"keeper.hash" in ordering'),
  ]);
});

const unscopedDrawers = { drawers: { children: ModelSerializer(Drawer, { fields: ['id', 'user'] }) } };
test.each<[object, string]>([
  [{ serializers: { create: vaults({ fields: ['keeper'] }) } }, 'writes the relation "keeper"'],
  [{ serializers: { update: vaults({ fields: ['keeperId'] }) } }, 'writes the relation "keeper"'],
  [
    { serializers: { update: vaults({ fields: ['drawers'], relations: unscopedDrawers }) } },
    'writes the relation "drawers.user"',
  ],
  [{ serializers: { list: vaults({ fields: ['keeper'] }) }, filters: ['keeper'] }, 'filters by the relation "keeper"'],
])("an action's serializer that lacks a relation's scope logs a warning (case %#)", async (options, subject) => {
  expect(await warningsOf(options)).toEqual([
    expect.stringContaining(`${subject} without the scope that Vaults gives it`),
  ]);
});

test('safe declarations log no warning', async () => {
  const serializers = {
    list: vaults({ fields: ['id', 'pin', 'keeper'] }),
    create: vaults({ fields: ['keeper'], relations: { keeper: { scope } } }),
    update: vaults({ fields: ['name', 'keeper'], readOnly: ['keeper'] }),
  };
  expect(
    await warningsOf({ serializers, search: ['name', 'pin'], ordering: ['keeper'], filters: ['drawers.id'] }),
  ).toEqual([]);
});
