import { randomUUID } from 'node:crypto';
import { CharField, CursorPagination, PageNumberPagination, ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  AfterInsert,
  BeforeInsert,
  BeforeRemove,
  BeforeUpdate,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  VirtualColumn,
} from 'typeorm';
import { JoinTable, ManyToMany, ManyToOne, OneToMany, OneToOne, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';
import { Tree, TreeChildren, TreeParent, type InsertEvent, type Relation, type UpdateEvent } from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { onEachDatabase, viewset } from '../support/models.js';

const listenerCalls: string[] = [];

@Entity()
class Profile {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 'new' }) bio!: string;
}

@Entity()
class Member {
  @PrimaryColumn({ length: 36 }) id: string = randomUUID();
  @Column({ default: '' }) name!: string;
  @Column({ default: '' }) slug!: string;
  @Column({ default: '', select: false }) hash!: string;
  @Column('varchar', {
    length: 50,
    transformer: { to: (text = 'none') => `<${text}>`, from: (text: string) => text.slice(1, -1) },
  })
  motto?: string;
  @OneToOne(() => Profile, { cascade: true, eager: true }) @JoinColumn() profile!: Profile;
  @OneToMany(() => Badge, (badge) => badge.member, { cascade: true }) badges!: Badge[];
  @ManyToMany(() => Profile, { cascade: true }) @JoinTable() admired!: Profile[];

  set password(text: string) {
    this.hash = `#${text}`;
  }
  @BeforeInsert() welcome() {
    this.profile ??= new Profile();
    this.badges ??= [new Badge()];
    this.admired ??= [new Profile()];
    this.slugify();
  }
  @BeforeUpdate() slugify() {
    this.slug = this.name?.toLowerCase();
  }
  @AfterInsert() tell() {
    listenerCalls.push(`inserted ${this.name} with ${this.profile.bio}`);
  }
  @BeforeRemove() leave() {
    listenerCalls.push(`removing ${this.name}`);
  }
}

@Entity()
class Badge {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Member, (member) => member.badges, { nullable: false, onDelete: 'CASCADE' })
  member!: Relation<Member>;
}

@Entity()
class Guest {
  @PrimaryColumn({ length: 36 }) id: string = randomUUID();
  @Column({ default: '' }) name!: string;
  @OneToOne(() => Profile, { cascade: true }) @JoinColumn() profile?: Profile;
}

@Entity()
class Shelf {
  @PrimaryGeneratedColumn() id!: number;
  @OneToMany(() => Item, (item) => item.deleting) deleting!: Item[];
  @OneToMany(() => Item, (item) => item.softening) softening!: Item[];
  @OneToMany(() => Item, (item) => item.unlinking) unlinking!: Item[];
  @OneToMany(() => Item, (item) => item.keeping) keeping!: Item[];
}

@Entity()
class Item {
  @PrimaryGeneratedColumn() id!: number;
  @DeleteDateColumn() deletedAt!: Date;
  @ManyToOne(() => Shelf, { orphanedRowAction: 'delete' }) deleting!: Shelf;
  @ManyToOne(() => Shelf, { orphanedRowAction: 'soft-delete' }) softening!: Shelf;
  @ManyToOne(() => Shelf) unlinking!: Shelf;
  @ManyToOne(() => Shelf, { orphanedRowAction: 'disable' }) keeping!: Shelf;
}

const trees = (['closure-table', 'materialized-path', 'nested-set'] as const).map((type, index) => {
  class Node {
    @PrimaryGeneratedColumn() id!: number;
    @Column({ default: '' }) name!: string;
    @TreeParent() parent!: Node | null;
    @TreeChildren() children!: Node[];
  }
  Object.defineProperty(Node, 'name', { value: `Node${index}` });
  Entity(`node${index}`)(Node);
  Tree(type)(Node);
  return Node;
});

class MemberForm {
  @CharField({ required: false, writeOnly: true }) password?: string;
  @CharField({ required: false }) motto?: string;
}
class Members extends ModelSerializer(Member, {
  fields: ['id', 'name', 'slug', 'password', 'motto', 'profile', 'badges', 'admired'],
  readOnly: ['id', 'slug', 'profile'],
  form: MemberForm,
}) {}
class Guests extends ModelSerializer(Guest, { fields: ['name'] }) {}
class Shelves extends ModelSerializer(Shelf, { fields: ['id', 'deleting', 'softening', 'unlinking', 'keeping'] }) {}

onEachDatabase(
  "TypeORM's own features",
  () => ({
    entities: [Profile, Member, Badge, Guest, Shelf, Item, ...trees],
    providers: [Guests],
    controllers: [
      viewset('members', Members, { filters: ['motto'] }),
      viewset('shelves', Shelves),
      ...trees.map((Node, index) =>
        viewset(`node${index}`, ModelSerializer(Node, { fields: ['id', 'name', 'parent'] })),
      ),
    ],
  }),
  (fixture, database) => {
    test('listeners, setters, transformers and cascades run', async () => {
      listenerCalls.length = 0;
      const made = await fixture.send('POST /members', { name: 'Ann', password: 'a' });
      const some = expect.any(Number);
      expect(made).toMatchObject({ slug: 'ann', motto: 'none', profile: some, badges: [some], admired: [some] });
      const patched = await fixture.send(`PATCH /members/${made.id}`, { name: 'Bo', password: 'b', motto: 'on' });
      expect(patched).toEqual({ ...made, name: 'Bo', slug: 'bo', motto: 'on' });
      expect(await fixture.sql('SELECT hash, motto FROM member')).toEqual([{ hash: '#b', motto: '<on>' }]);
      expect(await fixture.send('GET /members?motto=on')).toEqual([patched]);

      const stranded = await fixture.call(`PATCH /members/${made.id}`, { json: { badges: [], name: 'Cy' } });
      expect(stranded.body).toEqual({ non_field_errors: ["A related object can't be left unlinked."] });
      await fixture.send(`DELETE /members/${made.id}`);
      expect(listenerCalls).toEqual(['inserted Ann with new', 'removing Bo']);
    });

    test("a key that a constructor generates doesn't prevent a cascade or overwrite a row", async () => {
      const guests = fixture.app.get(Guests);
      const guest = await (await guests.bind({ name: 'a' })).save({ profile: new Profile() });
      expect(await fixture.sql('SELECT "profileId" FROM guest')).toEqual([{ profileId: guest.profile!.id }]);
      await expect((await guests.bind({ name: 'b' })).save({ id: guest.id, profile: new Profile() })).rejects.toThrow();
      await (
        await guests.bind({}, { instance: guest })
      ).save({ profile: Object.assign(guest.profile!, { bio: 'old' }) });
      expect(await fixture.source.manager.find(Guest, { relations: { profile: true } })).toMatchObject([
        { name: 'a', profile: { bio: 'old' } },
      ]);
    });

    // On SQLite, TypeORM 0.3.20 doesn't notify subscribers of queries.
    test.skipIf(database === 'SQLite')('the raw results that a subscriber keeps are not mutated', async () => {
      const guests = fixture.app.get(Guests);
      await (await guests.bind({ name: 'kept' })).save();
      const kept: any[] = [];
      fixture.source.subscribers.push({ afterQuery: ({ rawResults }: any) => void kept.push(rawResults) });
      onTestFinished(() => void fixture.source.subscribers.pop());
      await guests.storage.find({});
      const [record] = kept[0].rows ?? kept[0];
      expect([record instanceof Guest, Object.values(record).length > 0]).toEqual([false, true]);
    });

    test('a subscriber that is added later gets the same events as with save, inside the transaction', async () => {
      const events: unknown[] = [];
      fixture.source.subscribers.push({
        listenTo: () => Guest,
        afterInsert: ({ entity, queryRunner }: InsertEvent<Guest>) =>
          void events.push([entity.name, queryRunner.isTransactionActive]),
        afterUpdate({ entity, databaseEntity, updatedColumns }: UpdateEvent<Guest>) {
          events.push([databaseEntity.name, entity!.name, updatedColumns.map(({ propertyName }) => propertyName)]);
          if (entity!.name === 'bad') throw new Error('Refused.');
        },
      });
      onTestFinished(() => void fixture.source.subscribers.pop());
      const guests = fixture.app.get(Guests);
      const instance = await (await guests.bind({ name: 'x' })).save();
      for (const name of ['x', 'y', 'bad']) await (await guests.bind({ name }, { instance })).save().catch(() => {});
      expect(events).toEqual([
        ['x', true],
        ['x', 'y', ['name']],
        ['y', 'bad', ['name']],
      ]);
      expect(await guests.repository.findOneBy({ id: instance.id })).toMatchObject({ name: 'y' });
    });

    test('orphanedRowAction decides what happens to a row that is left out of the list', async () => {
      const ids = (await fixture.source.manager.save(Item, [{}, {}, {}, {}])).map(({ id }) => id);
      const [deleting, softening, unlinking, keeping] = ids.map((id) => [id]);
      const { id } = await fixture.send('POST /shelves', { deleting, softening, unlinking, keeping });
      const none = { deleting: [], softening: [], unlinking: [], keeping: [] };
      expect(await fixture.send(`PUT /shelves/${id}`, none)).toEqual({ id, ...none, keeping });
      const left = await fixture.source.manager.find(Item, { withDeleted: true, order: { id: 'ASC' } });
      expect(left.map((item) => [item.id, item.deletedAt !== null])).toEqual([
        [ids[1], true],
        [ids[2], false],
        [ids[3], false],
      ]);
    });

    test.each(trees.map((_, index) => index))('tree entity %i stays consistent', async (index) => {
      const add = async (name: string, parent?: number) =>
        (await fixture.send(`POST /node${index}`, { name, parent })).id;
      const root = await add('root');
      const [a, b] = [await add('a', root), await add('b', root)];
      const leaf = await add('leaf', a);
      await fixture.send(`PATCH /node${index}/${leaf}`, { parent: b });
      await fixture.send(`PATCH /node${index}/${b}`, { name: 'c' });
      const nodes = fixture.source.getTreeRepository(trees[index]!);
      const ancestors = await nodes.findAncestors(await nodes.findOneByOrFail({ id: leaf }));
      expect(ancestors.map(({ name }) => name).toSorted()).toEqual(['c', 'leaf', 'root']);
    });
  },
);

@Entity()
class Tally {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') votes!: number;
  @Column('text') voters!: string;
  @Column('macaddr', { nullable: true }) host!: string | null;
  @Column({ type: 'int', generatedType: 'STORED', asExpression: '100 / votes' }) weight!: number;
  @VirtualColumn('int', { query: (alias) => `SELECT ${alias}.votes / ${alias}.voters::int` }) mean!: number;
}

onEachDatabase(
  'a column that the database fails to compute',
  () => {
    class TallyForm {
      @CharField({ required: false, allowNull: true }) host?: string | null;
    }
    const TallySerializer = ModelSerializer(Tally, { fields: ['votes', 'voters', 'host', 'mean'], form: TallyForm });
    const filters = { host: ['exact'], mean: ['gt'] } as const;
    return {
      entities: [Tally],
      controllers: [
        viewset('tallies', TallySerializer, { filters }),
        viewset('paged', TallySerializer, { filters, pagination: new PageNumberPagination({ pageSize: 5 }) }),
        viewset('cursored', TallySerializer, { pagination: new CursorPagination({ pageSize: 5, ordering: 'id' }) }),
      ],
    };
  },
  (fixture) => {
    test('makes a write a 400', async () => {
      const rejected = await fixture.call('POST /tallies', { json: { votes: 0, voters: '1' } });
      expect([rejected.status, Object.keys(rejected.body)]).toEqual([400, ['non_field_errors']]);
    });

    test.each(['0', 'many', '99999999999'])('makes a read a 500 instead of hiding rows, for %s', async (voters) => {
      await fixture.sql('DELETE FROM tally');
      const [{ id }] = await fixture.sql(`INSERT INTO tally (votes, voters) VALUES (1, '${voters}') RETURNING id`);
      for (const path of ['tallies', `tallies/${id}`, 'paged', 'paged?mean__gt=0&page=last', 'cursored']) {
        expect([path, (await fixture.call(`GET /${path}`)).status]).toEqual([path, 500]);
      }
      // An invalid value from the client still matches no rows, and is not an error.
      expect((await fixture.call('GET /tallies?host=nowhere')).body).toEqual([]);
      expect((await fixture.call('GET /paged?host=nowhere&page=last')).body.count).toBe(0);
    });
  },
  ['PostgreSQL'],
);

@Entity()
class Emblem {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ length: 20, unique: true, charset: 'utf8mb3' }) name!: string;
}

@Entity()
class Banner {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToMany(() => Emblem) @JoinTable() emblems!: Emblem[];
}

onEachDatabase(
  "get-or-create with text that the column's character set can't hold",
  () => {
    const relations = { emblems: { by: 'name', create: ModelSerializer(Emblem, { fields: ['name'] }) } } as const;
    return {
      entities: [Emblem, Banner],
      controllers: [viewset('banners', ModelSerializer(Banner, { fields: ['emblems'], relations }))],
    };
  },
  (fixture) => {
    test('reports the error on its field, and creates no row', async () => {
      const { status, body } = await fixture.call('POST /banners', { json: { emblems: ['lion', '🦁'] } });
      expect([status, body]).toEqual([400, { emblems: [expect.stringContaining("the column can't hold it")] }]);
      expect(await fixture.sql('SELECT id FROM emblem')).toEqual([]);
    });
  },
  ['MariaDB'],
);

@Entity()
class Device {
  @PrimaryGeneratedColumn() id!: number;
  @Column('macaddr', { unique: true }) address!: string;
  @Column('uuid', { unique: true, nullable: true }) serial!: string | null;
}

@Entity()
class Network {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToMany(() => Device) @JoinTable() devices!: Device[];
}

class DeviceForm {
  @CharField() address!: string;
  @CharField({ required: false, allowNull: true }) serial?: string | null;
}
const DeviceSerializer = ModelSerializer(Device, { fields: ['address', 'serial'], form: DeviceForm });
const LinkingSerializer = ModelSerializer(Network, { fields: ['devices'], relations: { devices: { by: 'address' } } });

onEachDatabase(
  'a value that only the database can validate, when it is looked up inside a transaction',
  () => {
    const relations = { devices: { by: 'address', create: DeviceSerializer } } as const;
    return {
      entities: [Device, Network],
      providers: [DeviceSerializer, LinkingSerializer],
      controllers: [
        viewset('networks', ModelSerializer(Network, { fields: ['devices'], relations })),
        viewset('linking', LinkingSerializer),
      ],
    };
  },
  (fixture) => {
    const address = '08:00:2b:01:02:03';

    test('is rejected on its field by get-or-create, and no row is created', async () => {
      const { status, body } = await fixture.call('POST /networks', { json: { devices: [address, 'nowhere'] } });
      expect([status, Object.keys(body)]).toEqual([400, ['devices']]);
      expect(await fixture.sql('SELECT id FROM device')).toEqual([]);
      expect((await fixture.call('POST /networks', { json: { devices: [address] } })).body).toEqual({
        devices: [address],
      });
    });

    test.each([1, 5000])('is named in the error, with %i invalid values beside valid ones', async (count) => {
      const good = ['08:00:2b:01:02:0a', '08:00:2b:01:02:0b'];
      await fixture.sql('DELETE FROM device');
      await fixture.sql(`INSERT INTO device (address) VALUES ('${good[0]}'), ('${good[1]}')`);
      const bad = Array.from({ length: count }, (_, index) => `nowhere${index}`);
      const { status, body } = await fixture.call('POST /linking', { json: { devices: [...good, ...bad] } });
      expect([status, body]).toEqual([400, { devices: ['Object with address=nowhere0 does not exist.'] }]);
    });

    test.each([
      ['a relation', LinkingSerializer, { devices: ['nowhere'] }],
      ['a unique column', DeviceSerializer, { address: 'nowhere' }],
      ['a unique column with a looser field', DeviceSerializer, { address: '08:00:2b:01:02:04', serial: 'none' }],
    ])("is rejected for %s, and the app's own transaction stays usable", async (_, serializer, data) => {
      await fixture.sql('DELETE FROM device');
      const save = async (type: any, input: object, transaction: object) =>
        (await fixture.app.get(type).bind(input, { transaction })).save();
      await fixture.transaction(async (transaction) => {
        await expect(save(serializer, data, transaction)).rejects.toThrow(ValidationError);
        await save(DeviceSerializer, { address }, transaction);
      });
      expect(await fixture.sql('SELECT address FROM device')).toEqual([{ address }]);
    });
  },
  ['PostgreSQL'],
);
