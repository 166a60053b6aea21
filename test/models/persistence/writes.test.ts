import { TypeOrmModule } from '@nestjs/typeorm';
import { buildRequest } from 'nestjs-rest-framework/testing';
import { ModelSerializer, type ModelContext } from 'nestjs-rest-framework/typeorm';
import {
  BeforeUpdate,
  Column,
  DeleteDateColumn,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from 'typeorm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launch, type RunningApp } from '../../support/app.js';
import { DATABASES } from '../../support/databases.js';

@Entity()
class Label {
  @PrimaryColumn('bigint') id!: string;
  @Column({ default: '' }) name!: string;
  @DeleteDateColumn() deletedAt!: Date;
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) text!: string;
  @Column({ default: '' }) summary!: string;
  @Column('simple-json', { default: () => "('{}')" }) flags!: Record<string, boolean>;
  @Column('bigint', { nullable: true }) mainId!: string | null;
  @ManyToOne(() => Label, { eager: true }) main!: Label | null;
  @ManyToOne(() => Note) parent!: Note | null;
  @ManyToMany(() => Label, { cascade: true }) @JoinTable() labels!: Label[];
  @DeleteDateColumn() deletedAt!: Date;

  @BeforeUpdate() summarise() {
    this.summary = `${this.text}/${this.main?.name}`;
  }
}

class LabelSerializer extends ModelSerializer(Label, { fields: ['id', 'name'] }) {}
class NoteSerializer extends ModelSerializer(Note, { fields: ['id', 'text', 'main', 'parent', 'labels'] }) {}
class ScopedSerializer extends ModelSerializer(Note, {
  fields: ['labels'],
  relations: { labels: { scope: () => [] } },
}) {}
class BusySerializer extends ModelSerializer(Note, { fields: ['text'] }) {
  override async create(data: { text: string }, context?: ModelContext<Note>) {
    const note = await super.create(data, context);
    await this.repository.count();
    return note;
  }
  override update(note: Note, data: { text?: string }, context?: ModelContext<Note>) {
    note.flags.isEdited = true;
    return super.update(note, data, context);
  }
}

for (const { name, isMissing, open } of DATABASES) {
  describe.skipIf(isMissing)(`writes on ${name}`, () => {
    let running: RunningApp;
    let drop: () => Promise<void>;
    let notes: NoteSerializer;
    let labels: LabelSerializer;

    beforeAll(async () => {
      const opened = await open();
      const options = { ...opened.options, entities: [Label, Note], synchronize: true, poolSize: 3 };
      drop = opened.drop;
      running = await launch({
        imports: [TypeOrmModule.forRoot(options as object)],
        providers: [LabelSerializer, NoteSerializer, ScopedSerializer, BusySerializer],
      });
      [notes, labels] = [running.app.get(NoteSerializer), running.app.get(LabelSerializer)];
      for (const id of [1, 2]) await (await labels.bind({ id, name: `label ${id}` })).save();
    });
    afterAll(async () => {
      await running.app.close();
      await drop();
    });

    const create = async (data: object, extra?: Record<string, unknown>) => (await notes.bind(data)).save(extra);
    const patch = async (instance: Note, data: object, extra?: Record<string, unknown>) =>
      (await notes.bind(data, { instance, partial: true })).save(extra);

    test("values passed to save override the client's, whether they name the relation or its foreign key", async () => {
      const note = await create({ main: 2 }, { mainId: '1' });
      expect(notes.serialize(note).main).toBe(1);
      expect(notes.serialize(await patch(note, { main: 1 }, { mainId: '2' })).main).toBe(2);
    });

    test('an update that only sets null is written, and a listener sees eager relations', async () => {
      const note = await create({ main: 1, parent: (await create({})).id });
      expect(await patch(note, { text: 'a' })).toMatchObject({ summary: 'a/label 1' });
      expect(await patch(note, { parent: null })).toMatchObject({ parent: null });
    });

    test('a delete does not cascade to relations that were loaded only for the response', async () => {
      await notes.storage.remove(await create({ labels: [1, 2] }));
      expect(await labels.storage.count({})).toBe(2);
    });

    test('an existing link to a row outside the scope can stay, but a new one is rejected', async () => {
      const options = { instance: await create({ labels: [1] }), request: buildRequest() };
      const isValid = async (keys: number[]) =>
        (await running.app.get(ScopedSerializer).bind({ labels: keys }, options)).isValid;
      expect([await isValid([1]), await isValid([1, 2])]).toEqual([true, false]);
    });

    test('overrides can run queries and change the instance while the pool is busy', async () => {
      const busy = running.app.get(BusySerializer);
      const [instance] = await Promise.all(Array.from({ length: 12 }, async () => (await busy.bind({})).save()));
      await (await busy.bind({ text: 'b' }, { instance })).save();
      expect(await notes.repository.findOneBy({ id: instance!.id })).toMatchObject({
        text: 'b',
        flags: { isEdited: true },
      });
    });

    test('two rows can be linked to each other concurrently', async () => {
      for (let round = 0; round < 5; round++) {
        const [a, b] = [await create({}), await create({})];
        // MariaDB locks the row that a foreign key refers to, so one of the two writes may get a 409 and need a retry.
        const point = (row: Note, parent: number) =>
          patch(row, { parent }).catch((error) =>
            name === 'MariaDB' && error.status === 409 ? patch(row, { parent }) : Promise.reject(error),
          );
        const saved = await Promise.all([point(a, b.id), point(b, a.id)]);
        expect(saved.map(({ parent }) => parent?.id)).toEqual([b.id, a.id]);
      }
    });

    test('a bigint key keeps every digit, or is rejected', async () => {
      const id = '1234567890123456789';
      const bound = await labels.bind({ id });
      expect(bound.isValid).toBe(name !== 'SQLite');
      const [instance] = await labels.storage.find({ filters: { id: labels.storage.parseKey('1') } });
      expect(await (await labels.bind({ id: 1, name: 'label 1' }, { instance })).save()).toBe(instance);
      if (!bound.isValid) return;
      await bound.save();
      expect(labels.serialize(await labels.storage.find({ filters: { id: labels.storage.parseKey(id) } }))).toEqual([
        { id, name: '' },
      ]);
    });

    test('a scope with a value that is invalid for its column matches no rows', async () => {
      const scope = { id: 'abc' };
      expect([await labels.storage.find({ scope }), await labels.storage.count({ scope })]).toEqual([[], 0]);
    });
  });
}
