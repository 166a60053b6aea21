import { DocumentBuilder } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import {
  ApiController,
  CharField,
  CursorPagination,
  FileField,
  ListField,
  ModelViewSet,
  NestedField,
} from 'nestjs-rest-framework';
import { NotFound, PageNumberPagination, type RestRequest, type Upload } from 'nestjs-rest-framework';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { ModelSerializer, TypeOrmStorage } from 'nestjs-rest-framework/typeorm';
import { ChildEntity, Column, DataSource, Entity, JoinTable, ManyToMany, ManyToOne, PrimaryColumn } from 'typeorm';
import {
  In,
  MoreThan,
  PrimaryGeneratedColumn,
  Raw,
  RelationId,
  TableInheritance,
  ViewColumn,
  ViewEntity,
  VirtualColumn,
} from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { formData, start } from '../../support/app.js';
import { onEachDatabase, launchFixture, viewset, type ModelSetup } from '../../support/models.js';

process.env.TZ = 'Asia/Tokyo';

@Entity()
class Team {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) logo!: string;
  @Column('bigint', { default: 0 }) points!: string;
  @Column('simple-json', { nullable: true }) extra!: object;
  @Column('varchar', {
    nullable: true,
    transformer: { to: (date?: Date) => date && date.toISOString(), from: (text: string) => text && new Date(text) },
  })
  founded!: Date;
  @VirtualColumn('int', { query: (alias) => `SELECT COUNT(*) FROM seat WHERE seat.team = ${alias}.id` }) size!: number;
}

@Entity()
class Seat {
  @PrimaryColumn() team!: number;
  @PrimaryColumn() place!: number;
  @Column({ default: '' }) holder!: string;
  @ManyToMany(() => Team) @JoinTable() fans!: Team[];
}

@Entity()
class Ticket {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Seat) seat!: Seat;
  @ManyToOne(() => Team) team!: Team;
  @RelationId((ticket: Ticket) => ticket.team) teamKey!: number;
  @ManyToOne(() => Team, { lazy: true }) rival!: Promise<Team>;
}

@ViewEntity({ expression: 'SELECT team, COUNT(*) AS seats FROM seat GROUP BY team' })
class Tally {
  @ViewColumn() team!: number;
  @ViewColumn() seats!: number;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Animal {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  get sound() {
    return '';
  }
}
@ChildEntity()
class Dog extends Animal {
  @Column({ default: 0 }) tricks!: number;
  override get sound() {
    return 'woof';
  }
}

const entities = [Team, Seat, Ticket, Tally, Animal, Dog];

class Teams extends ModelSerializer(Team, { fields: ['id', 'points', 'size'] }) {}
class Seats extends ModelSerializer(Seat, { fields: ['team', 'place', 'holder', 'fans'] }) {}
class TicketForm {
  @CharField({ readOnly: true, source: 'seat.holder' }) holder!: string;
}
class Tickets extends ModelSerializer(Ticket, {
  fields: ['holder', 'teamKey'],
  readOnly: ['teamKey'],
  form: TicketForm,
}) {}
class LogoForm {
  @FileField() logo!: Upload;
}
class Logos extends ModelSerializer(Team, { fields: ['logo'], form: LogoForm }) {}
class StoringForm extends LogoForm {
  cleanLogo({ name }: Upload) {
    return `/files/${name}`;
  }
}

@ApiController('unconverted')
class Unconverted extends ModelViewSet(Logos) {
  override valuesOnSave() {
    return {};
  }
}

@ApiController('guarded')
class Guarded extends ModelViewSet(Teams) {
  override async getObject(request: RestRequest) {
    if (request.params.pk === '2') throw new NotFound();
    return super.getObject(request);
  }
}

onEachDatabase(
  'entity declarations',
  () => ({
    entities,
    providers: [Seats, Tickets],
    controllers: [
      viewset('teams', Teams, {
        filters: ['size'],
        ordering: ['size'],
        pagination: new CursorPagination({ pageSize: 2 }),
      }),
      viewset('seats', Seats, { actions: ['list', 'create'], pagination: new CursorPagination({ pageSize: 2 }) }),
      viewset('tickets', Tickets),
      viewset('tally', ModelSerializer(Tally, { fields: ['team'], readOnly: ['team'] }), {
        actions: ['list'],
        pagination: new PageNumberPagination(),
      }),
      viewset('animals', ModelSerializer(Animal, { fields: ['id', 'name', 'sound'] })),
      viewset('dogs', ModelSerializer(Dog, { fields: ['id', 'name', 'tricks'] })),
      viewset('stored', ModelSerializer(Team, { fields: ['logo'], form: StoringForm })),
      Unconverted,
      Guarded,
    ],
  }),
  (fixture, name) => {
    const walk = async (path: string) => {
      const rows = [];
      for (let next: string | null = fixture.url + path; next;) {
        const page: any = await fixture.send(`GET ${next.slice(fixture.url.length)}`);
        rows.push(...page.results);
        next = page.next;
      }
      return rows;
    };

    test('a row with a compound key is created, linked, listed and updated, and a virtual column filters and orders', async () => {
      for (let count = 0; count < 3; count++) await fixture.send('POST /teams', {});
      const seats = [
        [1, 1],
        [1, 2],
        [1, 3],
        [3, 1],
      ].map(([team, place]) => ({ team, place, holder: `${team}.${place}`, fans: [place] }));
      for (const seat of seats.toReversed()) expect(await fixture.send('POST /seats', seat)).toEqual(seat);
      expect((await fixture.call('POST /seats', { json: seats[0] })).body).toHaveProperty('non_field_errors');
      expect(await walk('/seats')).toEqual(seats);

      const serializer = fixture.app.get(Seats);
      const instance = await serializer.repository.findOneByOrFail({ team: 1, place: 2 });
      const bound = await serializer.bind({ holder: 'Ann', fans: [1, 3] }, { instance, partial: true });
      expect(serializer.serialize(await bound.save())).toEqual({ team: 1, place: 2, holder: 'Ann', fans: [1, 3] });

      expect((await walk('/teams?ordering=-size')).map(({ id, size }) => `${id}:${size}`)).toEqual([
        '1:3',
        '3:1',
        '2:0',
      ]);
      expect(await walk('/teams?size=1')).toMatchObject([{ id: 3 }]);
      expect(await fixture.send('GET /tally')).toMatchObject({ count: 2, results: [{ team: 1 }, { team: 3 }] });
    });

    test('a compound foreign key, a lazy relation and @RelationId are supported', async () => {
      const extra = { seat: { team: 1, place: 2 }, team: 3, rival: Promise.resolve({ id: 2 }) };
      const { id } = await (await fixture.app.get(Tickets).bind({})).save(extra);
      expect(await fixture.send(`GET /tickets/${id}`)).toEqual({ holder: 'Ann', teamKey: 3 });
      expect(await fixture.sql('SELECT "rivalId" FROM ticket')).toEqual([{ rivalId: 2 }]);
    });

    test('entities that share a table by inheritance are served separately', async () => {
      const [cat, dog] = [
        await fixture.send('POST /animals', { name: 'cat' }),
        await fixture.send('POST /dogs', { name: 'dog', tricks: 2 }),
      ];
      expect((await fixture.send('GET /animals')).map(({ sound }: Animal) => sound)).toEqual(['', 'woof']);
      expect(await fixture.send('GET /dogs')).toEqual([dog]);
      expect((await fixture.call(`PATCH /dogs/${cat.id}`, { json: {} })).status).toBe(404);
      expect(await fixture.send(`PATCH /animals/${dog.id}`, { name: 'rex' })).toMatchObject({ sound: 'woof' });
    });

    test('an uploaded file is never passed to the driver', async () => {
      const multipart = formData([['logo', new File(['bytes'], 'a.png')]]);
      expect((await fixture.call('POST /stored', { multipart })).status).toBe(201);
      expect((await fixture.call('POST /unconverted', { multipart })).status).toBe(500);
      expect(fixture.logged.at(-1)).toMatch(/"logo" can't hold a file\. Store it in a hook/);
      expect(await fixture.sql("SELECT logo FROM team WHERE logo <> ''")).toEqual([{ logo: '/files/a.png' }]);
    });

    test('other objects are never passed to the driver, and a scope that TypeORM would ignore throws', async () => {
      const [teams, tickets] = [Team, Ticket].map(
        (entity) => new TypeOrmStorage<any>(fixture.source.getRepository(entity)),
      );
      await expect(teams!.find({ filters: { logo: new Map() } })).rejects.toThrow(/can't take a value of the type Map/);
      await expect(teams!.find({ scope: { logo: new Map() } })).rejects.toThrow(/can't take a value/);
      for (const team of [3, [], new Team()]) {
        await expect(tickets!.find({ scope: { team } })).rejects.toThrow(/match every row/);
      }
      const scope = [{ id: In([1, 9]) }, { id: MoreThan(2), logo: Raw((sql) => `${sql} = :logo`, { logo: '' }) }];
      expect(
        (await teams!.find({ scope, ordering: [{ field: 'id', descending: false }], offset: 1 })).map(({ id }) => id),
      ).toEqual([3]);
    });

    test('a large bigint keeps every digit, and matches its OpenAPI schema', async () => {
      await fixture.sql('UPDATE team SET points = 9007199254740993 WHERE id = 1');
      const document = await createDocument(fixture.app, new DocumentBuilder().build());
      const fits = new Ajv({ strict: false, validateFormats: false }).compile(document.components!.schemas!.Teams!);
      const teams = [await fixture.send('GET /teams/1'), await fixture.send('GET /teams/2')];
      expect(teams.map((team) => [team.points, fits(team)])).toEqual([
        ['9007199254740993', true],
        [0, true],
      ]);
      expect(fits({ points: 'many' })).toBe(false);
    });

    test('OPTIONS calls an overridden getObject', async () => {
      expect((await fixture.send('OPTIONS /guarded/1')).actions).toHaveProperty('PUT');
      expect((await fixture.send('OPTIONS /guarded/2')).actions).toBeUndefined();
    });

    class Listed {
      @ListField() logo!: string[];
    }
    class Inner {
      @NestedField(() => LogoForm) extra!: object;
    }
    // Startup checks don't depend on the database, so one database is enough.
    test.runIf(name === 'SQLite').each<[Partial<ModelSetup>, RegExp]>([
      [{ controllers: [viewset('a', Seats)] }, /Seat has no primary key of one column.*actions: \['list', 'create'\]/],
      [{ controllers: [viewset('a', Logos)] }, /Logos\.logo gives a file, which Team\.logo can't hold.*cleanLogo/],
      [
        { controllers: [viewset('a', ModelSerializer(Team, { fields: ['logo'], form: Listed }))] },
        /a list or an object/,
      ],
      [{ controllers: [viewset('a', ModelSerializer(Team, { fields: ['extra'], form: Inner }))] }, /gives a file/],
      [
        { controllers: [viewset('a', ModelSerializer(Team, { fields: ['founded'] }))] },
        /transformer fails on.*Declare a field/,
      ],
      [
        { controllers: [viewset('a', ModelSerializer(Tally, { fields: [] }), { actions: ['create'] })] },
        /Tally has no primary key/,
      ],
      [
        { controllers: [viewset('a', Teams, { pagination: new CursorPagination({ ordering: 'nope' }) })] },
        /no column "nope"/,
      ],
      [{ controllers: [viewset('a', Teams, { ordering: ['extra'] })] }, /more than one value/],
      [{ providers: [ModelSerializer(Ticket, { fields: ['seat'] })] }, /"seat" can't be sent or written as a key/],
      [{ providers: [ModelSerializer(Ticket, { fields: ['rival'] })] }, /"rival" is a lazy relation/],
      [
        { providers: [ModelSerializer(Ticket, { fields: ['team'], relations: { team: { nested: Teams } } })] },
        /Teams is a serializer, where a form is needed/,
      ],
    ])("a declaration that can't work throws at startup (case %#)", async (setup, message) => {
      await expect(launchFixture(name, { entities, ...setup })).rejects.toThrow(message);
    });
  },
);

test('an unsupported database throws an error that names it', async () => {
  const providers = [Teams, { provide: DataSource, useValue: { options: { type: 'oracle' } } }];
  await expect(start({ providers })).rejects.toThrow(/does not support oracle databases/);
});

@Entity()
class Lists {
  @PrimaryGeneratedColumn() id!: number;
  @Column('date', { array: true }) days!: string[];
  @Column('numeric', { array: true }) sums!: string[];
  @Column({ type: Number, array: true }) counts!: number[];
  @Column({ type: Boolean, array: true }) flags!: boolean[];
  @Column('time', { array: true }) hours!: string[];
  @Column('timestamptz', { array: true }) moments!: Date[];
  @Column('jsonb', { array: true }) blobs!: unknown[];
  @Column('bigint', { array: true }) large!: string[];
  @Column('enum', { enum: ['a', 'b c'], array: true }) kinds!: string[];
}

@Entity()
class Oddities {
  @PrimaryGeneratedColumn() id!: number;
  @Column('tinyint') isOn!: boolean;
  @Column('set', { enum: ['a', 'b'] }) kinds!: string[];
  @Column('enum', { enum: ['z', 'a', 'm'] }) rank!: string;
  @Column('float') weight!: number;
  @Column('bigint', { unsigned: true }) large!: string;
  @Column('json') blob!: unknown;
}

onEachDatabase(
  'array columns',
  () => {
    const fields = ['days', 'sums', 'counts', 'flags', 'hours', 'moments', 'blobs', 'large', 'kinds'] as const;
    return { entities: [Lists], controllers: [viewset('lists', ModelSerializer(Lists, { fields }))] };
  },
  (fixture) =>
    test('are read back as they were written', async () => {
      const data = {
        days: ['2020-01-02', '2020-03-04'],
        sums: ['12345678901234567890.12'],
        counts: [1],
        flags: [true, false],
        hours: ['09:30:00'],
        moments: ['2020-01-02T03:04:05Z'],
        blobs: [{ a: 1 }, [2], 'text'],
        large: ['9007199254740993', 1],
        kinds: ['b c'],
      };
      expect(await fixture.send('POST /lists', data)).toEqual(data);
      expect(await fixture.send('PATCH /lists/1', { counts: [] })).toEqual({ ...data, counts: [] });
    }),
  ['PostgreSQL'],
);

onEachDatabase(
  "MySQL's own column types",
  () => {
    const serializer = ModelSerializer(Oddities, { fields: ['isOn', 'kinds', 'rank', 'weight', 'large', 'blob'] });
    const options = {
      filters: ['weight'],
      ordering: ['rank', 'weight'],
      pagination: new CursorPagination({ pageSize: 1 }),
    };
    return { entities: [Oddities], controllers: [viewset('odd', serializer, options)] };
  },
  (fixture) =>
    test('are stored, filtered and paginated', async () => {
      onTestFinished(() => void fixture.logged.splice(0));
      const rows = ['z', 'a', 'm'].map((rank, n) => ({
        isOn: n > 0,
        kinds: ['a', 'b'],
        rank,
        weight: [1.1, 2.2, 3.3][n],
        large: '18446744073709551615',
        blob: '1',
      }));
      for (const row of rows) expect(await fixture.send('POST /odd', row)).toEqual(row);
      expect((await fixture.send('GET /odd?weight=2.2')).results).toEqual([rows[1]]);
      for (const ordering of ['rank', 'weight']) {
        let page = await fixture.send(`GET /odd?ordering=${ordering}`);
        for (const row of rows) {
          expect(page.results).toEqual([row]);
          page = page.next && (await fixture.send(`GET ${page.next.slice(fixture.url.length)}`));
        }
      }
    }),
  ['MariaDB'],
);
