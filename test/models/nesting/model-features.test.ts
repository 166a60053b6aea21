import {
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  Unique,
  type Relation,
} from 'typeorm';
import { ApiController, ModelViewSet } from 'nestjs-rest-framework';
import { beforeAll, expect, test } from 'vitest';
import { whileUncommitted } from '../../support/locks.js';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import { serializerOf } from './tracker.js';

@Entity()
class Hotel {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column({ default: '' }) name!: string;
  @DeleteDateColumn() deletedAt!: Date | null;
}

/** A room's primary key includes its parent. */
@Entity()
class Room {
  @PrimaryColumn('uuid') hotelId!: string;
  @PrimaryColumn() number!: number;
  @ManyToOne(() => Hotel, { nullable: false }) hotel!: Relation<Hotel>;
}

/** A booking's foreign key has two columns, and the database doesn't enforce it. */
@Entity()
@Unique(['hotelId', 'roomNumber', 'guest', 'night'])
class Booking {
  @PrimaryGeneratedColumn() id!: number;
  @Column('uuid') hotelId!: string;
  @Column() roomNumber!: number;
  @Column() guest!: string;
  @Column() night!: number;
  @ManyToOne(() => Room, { nullable: false, createForeignKeyConstraints: false })
  @JoinColumn([
    { name: 'hotelId', referencedColumnName: 'hotelId' },
    { name: 'roomNumber', referencedColumnName: 'number' },
  ])
  room!: Relation<Room>;
}

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id!: number;
  @OneToOne(() => Booking, { nullable: false }) @JoinColumn() booking!: Relation<Booking>;
}

@Entity()
class Folder {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Folder) parent!: Relation<Folder> | null;
}

let beforeSave: (() => Promise<unknown>) | undefined;

@ApiController('hotels/:hotel/rooms')
class Rooms extends ModelViewSet(serializerOf(Room, { fields: ['url', 'hotelId', 'number'] }), {
  parent: 'hotel',
  lookup: 'number',
} as any) {
  override async valuesOnSave() {
    await beforeSave?.();
    return {};
  }
}

const FolderSerializer = serializerOf(Folder, { fields: ['url', 'parent'] });
const controllers = [
  viewset('hotels', serializerOf(Hotel, { fields: ['url', 'id', 'name'] })),
  Rooms,
  viewset(
    'hotels/:hotel/rooms/:room/bookings',
    serializerOf(Booking, { fields: ['url', 'roomNumber', 'guest', 'night'] }),
    { parent: 'room' },
  ),
  viewset('hotels/:hotel/rooms/:room/bookings/:booking/invoices', serializerOf(Invoice, { fields: ['url'] }), {
    parent: 'booking',
  }),
  viewset('folders', FolderSerializer),
  viewset('folders/:folder/subfolders', FolderSerializer, { parent: 'parent' }),
];

onEachDatabase(
  'nested viewsets of unusual models',
  () => ({ entities: [Hotel, Room, Booking, Invoice, Folder], controllers }),
  (fixture, database) => {
    const create = async (path: string, json: object = {}) =>
      new URL((await fixture.send(`POST ${path}`, json)).url).pathname;
    let hotel: string;
    beforeAll(async () => void (hotel = await create('/hotels')));

    test('compound keys and a one-to-one parent work at every level', async () => {
      const room = await create(`${hotel}rooms`, { number: 7 });
      expect(room).toBe(`${hotel}rooms/7/`);
      await create(`${await create('/hotels')}rooms`, { number: 7 });
      expect((await fixture.call(`POST ${hotel}rooms`, { json: { number: 7 } })).body).toEqual({
        number: ['room with this number already exists.'],
      });

      const json = { guest: 'a', night: 1, roomNumber: 8 };
      const booking = await create(`${room}bookings`, json);
      expect((await fixture.send(`GET ${booking}`)).roomNumber).toBe(7);
      expect((await fixture.call(`POST ${room}bookings`, { json })).body).toEqual({
        non_field_errors: ['The fields guest, night must make a unique set.'],
      });

      expect(await create(`${booking}invoices`)).toBe(`${booking}invoices/1/`);
      expect((await fixture.call(`POST ${booking}invoices`, { json: {} })).body).toEqual({
        non_field_errors: ['invoice with this booking already exists.'],
      });
      expect((await fixture.call('GET /hotels/not-a-uuid/rooms')).status).toBe(404);
    });

    test('a model may be its own parent', async () => {
      const folder = await create('/folders');
      const subfolder = await create(`${folder}subfolders`);
      expect([folder, subfolder]).toEqual(['/folders/1/', '/folders/1/subfolders/2/']);
      expect((await fixture.send('GET /folders/2')).url).toBe(`${fixture.url}/folders/2/`);
      expect((await fixture.call('GET /folders/2/subfolders/2')).status).toBe(404);
    });

    test.skipIf(database === 'SQLite')(
      'a parent that is being deleted gets no orphan, even with no foreign key',
      async () => {
        const room = await create(`${hotel}rooms`, { number: 13 });
        const book = () => fixture.call(`POST ${room}bookings`, { json: { guest: 'orphan', night: 1 } });
        expect((await whileUncommitted(fixture, 'DELETE FROM "room" WHERE "number" = 13', book)).status).toBe(404);
        expect(await fixture.sql(`SELECT "id" FROM "booking" WHERE "guest" = 'orphan'`)).toEqual([]);
      },
    );

    test.skipIf(ON_PRISMA)('a parent that is soft-deleted during a create gets no new row', async () => {
      const closing = await create('/hotels');
      beforeSave = () => fixture.send(`DELETE ${closing}`);
      const { status } = await fixture.call(`POST ${closing}rooms`, { json: { number: 99 } });
      beforeSave = undefined;
      expect([status, await fixture.sql('SELECT "number" FROM "room" WHERE "number" = 99')]).toEqual([404, []]);
    });
  },
);
