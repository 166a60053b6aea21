/** The library either follows what an app has set up around its TypeORM data source, or throws at startup. */
import { ModelSerializer, TypeOrmStorage } from 'nestjs-rest-framework/typeorm';
import { DataSource, Entity, JoinTable, ManyToMany, PrimaryColumn } from 'typeorm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { launch } from '../support/app.js';
import { DATABASES } from '../support/databases.js';
import { onEachDatabase, viewset } from '../support/models.js';

@Entity()
class Song {
  @PrimaryColumn('int') id!: number;
  @ManyToMany(() => Mix, (mix) => mix.songs) mixes!: Mix[];
}

@Entity()
class Mix {
  @PrimaryColumn('int') id!: number;
  @ManyToMany(() => Song, (song) => song.mixes) @JoinTable() songs!: Song[];
}

class MixSerializer extends ModelSerializer(Mix, { fields: ['id', 'songs'] }) {}
class SongSerializer extends ModelSerializer(Song, { fields: ['id', 'mixes'] }) {}

onEachDatabase(
  'subscribers',
  () => ({ entities: [Song, Mix], controllers: [viewset('mixes', MixSerializer), viewset('songs', SongSerializer)] }),
  (fixture) => {
    test("get the same junction events as with TypeORM's save, from either side of the relation", async () => {
      const events: string[] = [];
      const listenerFor = (name: string) => (event: any) => {
        if (event.metadata.isJunction) events.push(`${name} ${event.entityId?.mixId} ${event.entityId?.songId}`);
      };
      const names = ['beforeInsert', 'afterInsert', 'beforeRemove', 'afterRemove'];
      fixture.source.subscribers.push(Object.fromEntries(names.map((name) => [name, listenerFor(name)])));
      await fixture.sql('INSERT INTO song (id) VALUES (1), (2), (3)');
      const eventsOf = async (...steps: (() => Promise<unknown>)[]) => {
        for (const step of steps) await step();
        const recorded = events.splice(0).sort();
        await fixture.sql('DELETE FROM mix_songs_song');
        await fixture.sql('DELETE FROM mix');
        return recorded;
      };
      const { manager } = fixture.source;
      const saved = await eventsOf(
        () => manager.save(Mix, { id: 1, songs: [{ id: 1 }, { id: 2 }] }),
        () => manager.save(Mix, { id: 1, songs: [{ id: 2 }] }),
        () => manager.save(Song, { id: 3, mixes: [{ id: 1 }] }),
      );
      const served = await eventsOf(
        () => fixture.send('POST /mixes', { id: 1, songs: [1, 2] }),
        () => fixture.send('PATCH /mixes/1', { songs: [2] }),
        () => fixture.send('PATCH /songs/3', { mixes: [1] }),
      );
      expect([served, saved.length]).toEqual([saved, 8]);
    });
  },
);

describe('a data source that stands in for several tenants’ data sources', () => {
  async function openTenant() {
    const { options } = await DATABASES[0]!.open();
    const source = await new DataSource({ ...options, entities: [Song, Mix], synchronize: true } as any).initialize();
    onTestFinished(() => source.destroy());
    return source;
  }
  const serve = (source: object) =>
    launch({ providers: [{ provide: DataSource, useValue: source }], controllers: [viewset('mixes', MixSerializer)] });

  test('throws at startup if it is a proxy or an object that forwards to another', async () => {
    const first = await openTenant();
    await expect(serve(new Proxy(first, {}))).rejects.toThrow('a proxy for a DataSource');
    await expect(serve(Object.create(first))).rejects.toThrow('a proxy for a DataSource');
    expect(() => new TypeOrmStorage(new Proxy(first.getRepository(Mix), {}))).toThrow('a proxy for a DataSource');
  });

  test('gives a 500 if it switches its manager later', async () => {
    const [first, second] = [await openTenant(), await openTenant()];
    const { app, call } = await serve(first);
    const { manager } = first;
    Object.assign(first, { manager: second.manager });
    const { status } = await call('GET /mixes');
    Object.assign(first, { manager });
    expect([status, (await call('GET /mixes')).status]).toEqual([500, 200]);
    await app.close();
  });
});
