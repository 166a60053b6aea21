import {
  ApiController,
  FileField,
  ListField,
  ModelViewSet,
  NestedField,
  type RestRequest,
  type Upload,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { expect, test } from 'vitest';
import { formData } from '../../support/app.js';
import { onEachDatabase, launchFixture, viewset } from '../../support/models.js';

@Entity()
class Album {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @OneToMany(() => Photo, (photo) => photo.album) photos!: Photo[];
}

@Entity()
class Photo {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Album, (album) => album.photos) album!: Relation<Album>;
}

const entities = [Album, Photo];
const received: string[] = [];

class CoverForm {
  @FileField() cover!: Upload;
}
class StoringForm extends CoverForm {
  cleanCover({ name }: Upload) {
    received.push(name);
  }
}
class ListForm {
  @ListField({ child: FileField() }) cover!: Upload[];
}
class NestingForm {
  @NestedField(() => CoverForm) cover!: object;
}
class NestingStoringForm {
  @NestedField(() => StoringForm, { source: '*' }) cover!: object;
}
class TitleForm {
  @FileField() title!: Upload;
}
const albums = (form: new () => { cover: unknown }) => ModelSerializer(Album, { fields: ['id', 'cover'], form });

class Overriding extends albums(CoverForm) {
  override create({ cover }: any) {
    return super.create({ title: cover.name } as never);
  }
}

@ApiController('extra')
class WithValues extends ModelViewSet(albums(CoverForm)) {
  override async valuesOnSave(request: RestRequest) {
    return { title: ((await request.data()) as CoverForm).cover.name };
  }
}

onEachDatabase(
  'a file field that is not a column',
  () => ({
    entities,
    controllers: [
      viewset('hook', albums(StoringForm)),
      viewset('inner-hook', albums(NestingStoringForm)),
      viewset('override', Overriding, { actions: ['create'] }),
      viewset('read', albums(CoverForm), { actions: ['list', 'retrieve'] }),
      WithValues,
    ],
  }),
  (fixture, name) => {
    test('is passed to a hook or to an override', async () => {
      const post = async (path: string, key = 'cover') =>
        (
          await fixture.call(`POST ${path}`, {
            multipart: formData([[key, new File(['bytes'], `${path.slice(1)}.png`)]]),
          })
        ).status;
      expect([
        await post('/hook'),
        await post('/inner-hook', 'cover.cover'),
        await post('/override'),
        await post('/extra'),
      ]).toEqual([201, 201, 201, 201]);
      expect(received).toEqual(['hook.png', 'inner-hook.png']);
      expect(await fixture.sql("SELECT title FROM album WHERE title <> ''")).toEqual([
        { title: 'override.png' },
        { title: 'extra.png' },
      ]);
    });

    const children = ModelSerializer(Photo, { fields: ['id', 'cover'], form: CoverForm });
    test.each([
      ['by itself', albums(CoverForm)],
      ['in a list', albums(ListForm)],
      ['in a nested form', albums(NestingForm)],
      ['in a child', ModelSerializer(Album, { fields: ['photos'], relations: { photos: { children } } })],
      ['where only create is overridden', Overriding],
    ])('throws at startup %s', async (_, serializer) => {
      await expect(launchFixture(name, { entities, controllers: [viewset('a', serializer)] })).rejects.toThrow(
        /cover takes a file, but \w+ has no column "cover", so the upload would be dropped. Store it in a cleanCover hook/,
      );
    });

    test('a file field on a text column also throws at startup', async () => {
      const controllers = [viewset('a', ModelSerializer(Album, { fields: ['title'], form: TitleForm }))];
      await expect(launchFixture(name, { entities, controllers })).rejects.toThrow(/title gives a file.*cleanTitle/);
    });
  },
  ['SQLite'],
);
