import { ApiController, FileField, JSONField, ModelViewSet, type Upload } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { AfterInsert, BeforeInsert, Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { expect, onTestFinished, test } from 'vitest';
import { formData } from '../support/app.js';
import { onEachDatabase, launchFixture, viewset } from '../support/models.js';

interface Settings {
  theme: string;
}

class Money {
  constructor(readonly cents: number) {}
}

const converted = (
  type: 'varchar' | 'int' | 'simple-json',
  to: (value: any) => unknown,
  from: (stored: any) => unknown,
) =>
  Column({
    type,
    nullable: true,
    transformer: {
      to: (value) => (value == null ? value : to(value)),
      from: (stored) => (stored == null ? stored : from(stored)),
    },
  });
const seal = (value: unknown) => `v1:${Buffer.from(JSON.stringify(value)).toString('base64')}`;
const unseal = (text: string) => JSON.parse(Buffer.from(text.split(':')[1]!, 'base64').toString());
const announced: string[] = [];

@Entity()
class Profile {
  @PrimaryGeneratedColumn() id!: number;
  @converted('varchar', JSON.stringify, JSON.parse) settings!: Settings;
  @converted('varchar', JSON.stringify, JSON.parse) tags!: string[];
  @converted('varchar', seal, unseal) sealedTags!: string[];
  @converted('varchar', (date) => date.toISOString(), (text) => new Date(text)) since!: Date | null;
  @converted('varchar', (flag) => (flag ? 'Y' : 'N'), (text) => text === 'Y') isOn!: boolean;
  @converted('varchar', (bytes) => bytes.toString('hex'), (text) => Buffer.from(text, 'hex')) key!: Buffer;
  @converted('int', (money) => money.cents, (cents) => new Money(cents)) price!: Money;
  @converted('simple-json', (set) => [...set], (list) => new Set(list)) roles!: Set<string>;

  @converted('varchar', seal, unseal) sealed!: Settings;
  @converted('varchar', seal, unseal) secret!: string | null;
  @converted('varchar', String, (text) => new URL(text)) site!: URL;
  @converted('varchar', String, (text) => text.split(',')) words!: string[];
  @converted('varchar', (date) => new Date(date).toISOString(), (text) => new Date(text)) seen!: Date;
  @converted('int', (flag) => (flag ? 1 : 0), Boolean) flag!: boolean;
  @Column({ default: '' }) logo!: string;
  photo?: Upload;

  set banner({ name }: Upload) {
    this.logo = name;
  }

  @AfterInsert() announce() {
    if (this.photo) announced.push(this.photo.name);
  }
}

@Entity()
class Parsed {
  @PrimaryGeneratedColumn() id!: number;
  @converted('varchar', JSON.stringify, JSON.parse) settings!: Settings;

  @BeforeInsert() parse() {
    this.settings = { theme: this.settings as unknown as string };
  }
}

class SettingsForm {
  @JSONField() settings!: Settings;
}
class FilesForm {
  @FileField() photo!: Upload;
  @FileField({ writeOnly: true }) banner!: Upload;
}
class LogoForm {
  @FileField() logo!: Upload;
}

const entities = [Profile, Parsed];
const profiles = (...fields: Exclude<keyof Profile, 'announce'>[]) =>
  ModelSerializer(Profile, { fields: ['id', ...fields] });

onEachDatabase(
  'a transformer',
  () => ({
    entities,
    controllers: [
      viewset('declared', ModelSerializer(Profile, { fields: ['id', 'settings'], form: SettingsForm })),
      viewset('read', profiles('settings', 'tags', 'price'), { actions: ['retrieve'] }),
      viewset('plain', profiles('secret', 'site', 'words', 'seen', 'flag')),
      viewset('sealed', profiles('sealed')),
      viewset('files', ModelSerializer(Profile, { fields: ['photo', 'banner'], form: FilesForm }), {
        actions: ['create'],
      }),
    ],
  }),
  (fixture, name) => {
    const settings = { theme: 'dark' };
    const seed = async (values: object) => (await fixture.source.getRepository(Profile).save({ ...values })).id;

    test('that produces an object is written through a declared field', async () => {
      const row = await fixture.send('POST /declared', { settings });
      expect(await fixture.send(`PUT /declared/${row.id}`, row)).toEqual({ id: row.id, settings });
    });

    test('that produces an object is sent as JSON by a derived field', async () => {
      const values = { settings, tags: ['a,b', 'c'], price: new Money(5) };
      const id = await seed(values);
      expect(await fixture.send(`GET /read/${id}`)).toEqual({ id, ...values, price: { cents: 5 } });
    });

    test('whose values can be written as text or a number needs no declared field', async () => {
      const data = {
        secret: 's',
        site: 'https://example.com/a',
        words: 'a,b',
        seen: '2020-01-02T03:04:05.678Z',
        flag: 0,
      };
      const row = await fixture.send('POST /plain', data);
      expect(await fixture.send(`PUT /plain/${row.id}`, row)).toEqual({ id: row.id, ...data });
    });

    test("whose objects the startup check can't detect does not lose them on a write", async () => {
      const id = await seed({ sealed: settings });
      for (const sealed of [settings, '[object Object]']) {
        const { status, body } = await fixture.call(`PUT /sealed/${id}`, { json: { sealed } });
        expect([status, Object.keys(body)]).toEqual([400, ['sealed']]);
      }
      expect(await fixture.send(`GET /sealed/${id}`)).toEqual({ id, sealed: settings });
      expect(await fixture.send(`PUT /sealed/${id}`, { sealed: null })).toEqual({ id, sealed: null });
    });

    // The remaining tests don't depend on the database, so one database is enough.
    const testOnSqlite = test.runIf(name === 'SQLite');

    testOnSqlite.each(['settings', 'tags', 'sealedTags', 'since', 'isOn', 'key', 'price', 'roles'] as const)(
      "that doesn't suit the derived field %s throws at startup, despite @AfterInsert and valuesOnSave",
      async (field) => {
        @ApiController('a')
        class Owned extends ModelViewSet(profiles(field), { actions: ['create'] }) {
          override valuesOnSave() {
            return { logo: 'ours' };
          }
        }
        await expect(launchFixture(name, { entities, controllers: [Owned] })).rejects.toThrow(
          new RegExp(`\\.${field} gives a value that its transformer fails on.*Declare a field`),
        );
      },
    );

    testOnSqlite('logs only a warning if a @BeforeInsert listener might convert the value', async () => {
      const controllers = [viewset('a', ModelSerializer(Parsed, { fields: ['settings'] }), { actions: ['create'] })];
      const own = await launchFixture(name, { entities, controllers });
      onTestFinished(() => own.close());
      expect(own.logged).toEqual([expect.stringMatching(/settings gives a value that its transformer fails on/)]);
      expect(await own.send('POST /a', { settings: 'dark' })).toEqual({ settings });
    });

    testOnSqlite('a setter or an @AfterInsert listener can receive a file, unless the field is a column', async () => {
      const multipart = formData(['photo', 'banner'].map((key) => [key, new File(['bytes'], `${key}.png`)]));
      expect((await fixture.call('POST /files', { multipart })).status).toBe(201);
      expect(announced).toEqual(['photo.png']);
      expect(await fixture.sql("SELECT logo FROM profile WHERE logo <> ''")).toEqual([{ logo: 'banner.png' }]);

      const logos = ModelSerializer(Profile, { fields: ['logo'], form: LogoForm });
      await expect(
        launchFixture(name, { entities, controllers: [viewset('a', logos, { actions: ['create'] })] }),
      ).rejects.toThrow(/logo gives a file/);
    });
  },
);
