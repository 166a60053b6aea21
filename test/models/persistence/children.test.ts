// @module-tag slow-to-repeat
import { ModuleRef } from '@nestjs/core';
import { CharField, MethodField, NestedField, PageNumberPagination, ValidationError } from 'nestjs-rest-framework';
import { ModelSerializer, type ModelContext } from 'nestjs-rest-framework/typeorm';
import {
  Check,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
} from 'typeorm';
import { PrimaryColumn, PrimaryGeneratedColumn, Unique, VersionColumn, type Relation } from 'typeorm';
import { beforeAll, expect, test } from 'vitest';
import { BATCHES, ON_PRISMA, onEachDatabase, launchFixture, viewset } from '../../support/models.js';

@Entity()
class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true, length: 10 }) name!: string;
}

@Entity()
class Part {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) sku!: string;
  @Column({ default: true }) isOffered!: boolean;
}

@Entity()
class Address {
  @PrimaryGeneratedColumn() id!: number;
  @Column() city!: string;
  @Column({ default: '' }) street!: string;
}

@Entity()
class Job {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @VersionColumn() version!: number;
  @OneToMany(() => Step, (step) => step.job) steps!: Step[];
  @OneToMany(() => Remark, (remark) => remark.job) remarks!: Remark[];
  @OneToOne(() => Address, { nullable: true }) @JoinColumn() address!: Relation<Address> | null;
  @OneToOne(() => Invoice, (invoice) => invoice.job) invoice!: Relation<Invoice> | null;
}

@Entity()
@Unique(['job', 'position'])
@Check('position <> 666')
class Step {
  @PrimaryGeneratedColumn() id!: number;
  @Column() jobId!: number;
  @ManyToOne(() => Job, (job) => job.steps, { nullable: false }) job!: Relation<Job>;
  @ManyToOne(() => Part, { nullable: false }) part!: Relation<Part>;
  @Column() position!: number;
  @Column('varchar', { unique: true, nullable: true }) serial!: string | null;
  @OneToMany(() => Probe, (probe) => probe.step) probes!: Probe[];
  @ManyToMany(() => Label) @JoinTable() labels!: Label[];
}

@Entity()
class Probe {
  @PrimaryColumn() code!: string;
  @Column() value!: number;
  @ManyToOne(() => Step, (step) => step.probes, { nullable: false }) step!: Relation<Step>;
  @ManyToOne(() => Part) part!: Relation<Part> | null;
}

@Entity()
class Remark {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Job, (job) => job.remarks, { nullable: false }) job!: Relation<Job>;
}

@Entity()
class Invoice {
  @PrimaryGeneratedColumn() id!: number;
  @Column() amount!: number;
  @OneToOne(() => Job, (job) => job.invoice, { nullable: false }) @JoinColumn() job!: Relation<Job>;
}

class LabelForm {
  @CharField({ maxLength: 10 }) name!: string;
  cleanName(name: string) {
    return name.toLowerCase();
  }
}
class Labels extends ModelSerializer(Label, { fields: ['name'], form: LabelForm }) {}
const offered = { by: 'sku', scope: () => ({ isOffered: true }) } as const;
class Probes extends ModelSerializer(Probe, { fields: ['code', 'value', 'part'], relations: { part: offered } }) {}
class Steps extends ModelSerializer(Step, {
  fields: ['id', 'jobId', 'part', 'position', 'serial', 'labels'],
  relations: { part: offered, labels: { by: 'name', create: Labels } },
}) {}
class DeepSteps extends ModelSerializer(Step, {
  fields: ['id', 'part', 'position', 'probes'],
  relations: { part: offered, probes: { children: Probes } },
}) {}
class Jobs extends ModelSerializer(Job, {
  fields: ['id', 'url', 'title', 'version', 'steps', 'stepCount'],
  relations: { steps: { children: Steps } },
  counts: { stepCount: 'steps' },
}) {}
class DeepJobs extends ModelSerializer(Job, {
  fields: ['id', 'steps'],
  relations: { steps: { children: DeepSteps } },
}) {}
class KeyedJobs extends ModelSerializer(Job, { fields: ['id', 'steps'] }) {}

class RemarkForm {
  @MethodField() among!: number;
}
const preloads: number[] = [];
class Remarks extends ModelSerializer(Remark, { fields: ['id', 'text', 'among'], form: RemarkForm }) {
  override async create(data: Pick<Remark, 'text' | 'job'>, context: ModelContext<Remark>) {
    if (data.text === 'rude') throw new ValidationError({ text: ['Be nice.'] });
    return super.create({ ...data, text: `${data.text} on ${data.job.title} by ${context.request?.method}` }, context);
  }
  override async preload(rows: readonly Remark[]) {
    preloads.push(rows.length);
    return rows.length;
  }
  getAmong(_: Remark, { preloaded }: { preloaded: number }) {
    return preloaded;
  }
}
class Details extends ModelSerializer(Job, {
  fields: ['id', 'title', 'remarks', 'address', 'invoice'],
  relations: {
    remarks: { children: Remarks },
    address: { children: ModelSerializer(Address, { fields: ['id', 'city', 'street'] }) },
    invoice: { children: ModelSerializer(Invoice, { fields: ['amount'] }) },
  },
}) {}

const entities = [Label, Part, Address, Job, Step, Probe, Remark, Invoice];
const step = (position: number, more?: object) => ({ part: 'a', position, ...more });

onEachDatabase(
  'children',
  () => ({
    entities,
    controllers: [
      viewset('jobs', Jobs, { pagination: new PageNumberPagination({ pageSize: 100 }) }),
      viewset('deep', DeepJobs),
      viewset('details', Details),
      viewset('keyed', KeyedJobs),
    ],
  }),
  (fixture, name) => {
    beforeAll(async () => {
      await fixture.source.manager.insert(Part, [{ sku: 'a' }, { sku: 'b' }, { sku: 'old', isOffered: false }]);
      // TypeORM creates no CHECK constraints on MariaDB.
      if (name === 'MariaDB') await fixture.sql('ALTER TABLE step ADD CHECK (position <> 666)');
    });
    const errors = async (line: string, json: unknown) => {
      const { status, body } = await fixture.call(line, { json });
      expect(status, JSON.stringify(body)).toBe(400);
      return body;
    };
    const count = async (table: string) => Number((await fixture.sql(`SELECT COUNT(*) AS n FROM ${table}`))[0].n);
    const job = (...steps: object[]) => fixture.send('POST /jobs', { steps });

    test('a list updates, adds and deletes children, and increments the version only if something changed', async () => {
      const { id, steps } = await job(step(1), step(2), step(3));
      const same = await fixture.send(`PUT /jobs/${id}`, { steps });
      expect([same.version, same.steps]).toEqual([1, steps]);
      const changed = await fixture.send(`PATCH /jobs/${id}`, { steps: [{ id: steps[2].id, part: 'b' }, step(1)] });
      expect(changed).toMatchObject({
        // Prisma has no version column.
        version: ON_PRISMA ? 1 : 2,
        stepCount: 2,
        steps: [{ id: steps[2].id, part: 'b', position: 3 }, { position: 1 }],
      });
      expect(await errors(`PATCH /jobs/${id}`, { steps: [{ position: 9 }] })).toEqual({
        steps: [{ part: ['This field is required.'] }],
      });
    });

    test('a list of keys rejects leaving out a row whose foreign key is required', async () => {
      const { id, steps } = await job(step(1), step(2));
      expect(await errors(`PATCH /keyed/${id}`, { steps: [steps[0].id] })).toEqual({
        non_field_errors: ["A related object can't be left unlinked."],
      });
      expect((await fixture.send(`GET /jobs/${id}`)).steps).toEqual(steps);
    });

    test('an only child that is sent back unchanged does not increment the version', async () => {
      const { id, steps } = await job(step(1));
      const { version } = await fixture.send(`PATCH /jobs/${id}`, { steps: [{ id: steps[0].id, position: 1 }] });
      expect(version).toBe(1);
    });

    test.skipIf(name === 'SQLite')('an update or a delete locks the children once', async () => {
      const { id, steps } = await job(step(1), step(2), step(3));
      const countLocks = async (line: string, json?: object) => {
        const statements = await fixture.statementsOf(() => fixture.send(line, json));
        return statements.filter((sql) => /FROM \S*step\W.* FOR (NO KEY )?UPDATE/.test(sql)).length;
      };
      const changed = steps.map((child: Step) => ({ id: child.id, part: 'b' }));
      const swapped = [2, 1].map((position, index) => ({ id: steps[index].id, position }));
      expect(await countLocks(`PATCH /jobs/${id}`, { steps: changed })).toBe(1);
      // After a deletion the other children are read again. On MySQL only a locking read is sure to be current.
      expect(await countLocks(`PATCH /jobs/${id}`, { steps: [...swapped, step(4)] })).toBe(name === 'MariaDB' ? 2 : 1);
      expect(await countLocks(`DELETE /deep/${id}`)).toBe(1);
    });

    test.runIf(name === 'MariaDB' && !ON_PRISMA)(
      'a child is written even if its new value equals the one in the transaction’s old snapshot',
      async () => {
        const { id, steps } = await job(step(1), step(2));
        const jobs = await fixture.app.get(ModuleRef).create(Jobs);
        // The first bind prepares the serializers of the children.
        await jobs.bind({});
        const [instance] = await jobs.storage.find({ filters: { id } });
        await fixture.source.transaction('REPEATABLE READ', async (transaction) => {
          await transaction.query('SELECT COUNT(*) FROM step');
          const data = { steps: [{ id: steps[0].id, position: 1 }] };
          const bound = await jobs.bind(data, { instance, partial: true, transaction });
          await fixture.sql(`UPDATE step SET position = 5 WHERE id = ${steps[0].id}`);
          await bound.save();
        });
        expect((await fixture.send(`GET /jobs/${id}`)).steps).toMatchObject([{ position: 1 }]);
      },
    );

    test("another parent's child can't be reached by its primary key or by the foreign key", async () => {
      const [mine, theirs] = [await job(step(1)), await job(step(1))];
      const errorsForKey = (id: unknown) => errors(`PATCH /jobs/${mine.id}`, { steps: [{ id, position: 5 }] });
      for (const id of [theirs.steps[0].id, 99_999, 'x']) {
        expect(await errorsForKey(id)).toEqual({ steps: [{ id: [`Invalid pk "${id}" - object does not exist.`] }] });
      }
      expect((await errors('POST /jobs', { steps: [step(1, { id: theirs.steps[0].id })] })).steps[0]).toHaveProperty(
        'id',
      );
      const twice = await errors(`PATCH /jobs/${mine.id}`, { steps: [mine.steps[0], mine.steps[0]] });
      expect(twice).toEqual({ steps: [{}, { id: ['This object is already in the list.'] }] });
      await fixture.send(`PATCH /jobs/${mine.id}`, {
        steps: [{ id: mine.steps[0].id, jobId: theirs.id }, step(7, { jobId: theirs.id })],
      });
      expect(await fixture.send(`GET /jobs/${theirs.id}`)).toEqual(theirs);
    });

    test('uniqueness is checked against the final state, so children can swap values', async () => {
      const { id, steps } = await job(step(1, { serial: 's1' }), step(2, { serial: 's2' }));
      const unique = { non_field_errors: ['The fields jobId, position must make a unique set.'] };
      expect(await errors('POST /jobs', { steps: [step(1), step(2), step(1)] })).toEqual({ steps: [{}, {}, unique] });
      expect(await errors(`PATCH /jobs/${id}`, { steps: [step(1), { id: steps[0].id }] })).toEqual({
        steps: [unique, {}],
      });
      const taken = { serial: ['step with this serial already exists.'] };
      expect(await errors('POST /jobs', { steps: [step(1, { serial: 's1' })] })).toEqual({ steps: [taken] });
      expect(await errors('POST /jobs', { steps: [step(1, { serial: 'n' }), step(2, { serial: 'n' })] })).toEqual({
        steps: [{}, taken],
      });

      const swapped = [
        { ...steps[0], position: 2, serial: 's2' },
        { ...steps[1], position: 1, serial: 's1' },
      ];
      expect((await fixture.send(`PUT /jobs/${id}`, { steps: swapped })).steps).toEqual(swapped);
      const renewed = await fixture.send(`PUT /jobs/${id}`, { steps: [step(1, { serial: 's2' })] });
      expect(renewed.steps).toMatchObject([{ serial: 's2' }]);
    });

    test('a database error on the last child rolls back the whole write', async () => {
      const before = [await count('job'), await count('step'), await count('label')];
      const body = await errors('POST /jobs', { steps: [step(1, { labels: ['doomed'] }), step(666)] });
      expect(body).toEqual({ steps: [{}, { non_field_errors: ['The data breaks a constraint of the database.'] }] });
      expect([await count('job'), await count('step'), await count('label')]).toEqual(before);
    });

    test('scopes, unique keys and deletes apply to grandchildren', async () => {
      const probes = [
        { code: 'p1', value: 1 },
        { code: 'p2', value: 2, part: 'a' },
      ];
      const { id, steps } = await fixture.send('POST /deep', { steps: [step(1, { probes })] });
      const nested = (probe: object) => ({ steps: [step(1, { probes: [] }), step(2, { probes: [probe] })] });
      for (const part of ['old', 'none']) {
        expect(await errors('POST /deep', nested({ code: 'p3', value: 1, part }))).toEqual({
          steps: [{}, { probes: [{ part: [`Object with sku=${part} does not exist.`] }] }],
        });
      }
      expect(await errors('POST /deep', nested({ code: 'p1', value: 9 }))).toEqual({
        steps: [{}, { probes: [{ code: ['probe with this code already exists.'] }] }],
      });
      const patched = await fixture.send(`PATCH /deep/${id}`, {
        steps: [
          {
            id: steps[0].id,
            probes: [
              { code: 'p2', value: 5 },
              { code: 'p4', value: 4 },
            ],
          },
        ],
      });
      expect(patched.steps[0].probes).toEqual([
        { code: 'p2', value: 5, part: 'a' },
        { code: 'p4', value: 4, part: null },
      ]);
      await fixture.send(`DELETE /deep/${id}`);
      expect([await count('probe'), await count(`step WHERE "jobId" = ${id}`)]).toEqual([0, 0]);
    });

    test('concurrent writes of one parent leave the complete result of one of them', async () => {
      const { id } = await job(step(1));
      const versions = Array.from({ length: 6 }, (_, n) => ({
        title: `v${n}`,
        steps: [step(n * 10), step(n * 10 + 1)],
      }));
      await Promise.all(versions.map((version) => fixture.send(`PUT /jobs/${id}`, version)));
      const last = await fixture.send(`GET /jobs/${id}`);
      expect(last).toMatchObject(versions[Number(last.title[1])]!);
    });

    test('get-or-create inserts an unknown value once, even for concurrent requests', async () => {
      const labels = ['Red', 'red', 'blue'];
      const jobs = await Promise.all(
        [1, 2, 3, 4].map((n) => job(step(1, { labels: n % 2 ? labels : labels.toReversed() }))),
      );
      for (const { steps } of jobs) expect(steps[0].labels.toSorted()).toEqual(['blue', 'red']);
      expect(await count("label WHERE name IN ('red', 'blue')")).toBe(2);
      expect(await errors('POST /jobs', { steps: [step(1, { labels: ['far too long a name'] })] })).toEqual({
        steps: [{ labels: ['Ensure this field has no more than 10 characters.'] }],
      });
    });

    test("one-to-one children work from either side, and a child serializer's create and preload run", async () => {
      const made = await fixture.send('POST /details', {
        title: 'roof',
        remarks: [{ text: 'ok' }, { text: 'so so' }],
        address: { city: 'Oslo' },
        invoice: { amount: 5 },
      });
      expect(made).toMatchObject({
        remarks: [{ text: 'ok on roof by POST', among: 2 }, {}],
        address: { city: 'Oslo' },
        invoice: { amount: 5 },
      });
      const line = `PATCH /details/${made.id}`;
      const patched = await fixture.send(line, {
        address: { street: 'High' },
        invoice: { amount: 6 },
        remarks: [made.remarks[1]],
      });
      expect(patched).toMatchObject({
        address: { ...made.address, street: 'High' },
        invoice: { amount: 6 },
        remarks: [{ among: 1 }],
      });
      expect(await errors(line, { remarks: [{ text: 'fine' }, { text: 'rude' }] })).toEqual({
        remarks: [{}, { text: ['Be nice.'] }],
      });
      const other = await fixture.send('POST /details', { remarks: [{ text: 'x' }], address: { city: 'Rome' } });
      expect((await errors(line, { address: other.address })).address).toHaveProperty('id');

      preloads.length = 0;
      await fixture.send('GET /details');
      expect(preloads).toEqual([2]);
      expect(await fixture.send(line, { address: null, invoice: null })).toMatchObject({
        address: null,
        invoice: null,
      });
      for (const { id } of [made, other]) await fixture.send(`DELETE /details/${id}`);
      expect([await count('address'), await count('invoice'), await count('remark')]).toEqual([0, 0, 0]);
    });

    test.runIf(BATCHES)('the number of statements does not grow with the number of children', async () => {
      const counts = [];
      for (const length of [2, 200]) {
        const steps = Array.from({ length }, (_, n) =>
          step(n, { part: n % 2 ? 'a' : 'b', serial: `${length}-${n}`, labels: [`${length}-${n}`] }),
        );
        let made: any;
        const create = await fixture.statementsOf(async () => (made = await job(...steps)));
        const next = [
          ...made.steps.map((each: any) => ({ ...each, position: each.position + 1000 })),
          step(-1),
          step(-2),
        ];
        const update = await fixture.statementsOf(() => fixture.send(`PUT /jobs/${made.id}`, { steps: next }));
        const empty = await fixture.statementsOf(() => fixture.send(`PUT /jobs/${made.id}`, { steps: [] }));
        counts.push([create.length, update.length, empty.length]);
      }
      // On SQLite, Prisma sends at most 999 values in one statement, so the long list needs one more.
      if (ON_PRISMA && name === 'SQLite') counts[0]![0]!++;
      expect(counts[1]).toEqual(counts[0]);
      for (let n = 0; n < 100; n++) await job(step(1));
      expect(await fixture.statementsOf(() => fixture.send('GET /jobs'))).toHaveLength(ON_PRISMA ? 6 : 3);
    });
  },
);

class Raw {
  @NestedField(() => LabelForm, { many: true }) remarks!: object[];
}

test("a form's field can have a relation's name if an overridden create handles it", async () => {
  class ByHand extends ModelSerializer(Job, { fields: ['title', 'remarks'], form: Raw }) {
    override create({ remarks }: { remarks: object[] }) {
      return super.create({ title: `${remarks.length} remarks` });
    }
  }
  const fixture = await launchFixture('SQLite', {
    entities,
    controllers: [viewset('a', ByHand, { actions: ['create'] })],
  });
  expect(await fixture.send('POST /a', { remarks: [{ name: 'x' }] })).toEqual({ title: '1 remarks', remarks: [] });
  await fixture.close();
  await expect(launchFixture('SQLite', { entities, controllers: [viewset('a', ByHand)] })).rejects.toThrow(
    /writes to a relation.*override create and update/,
  );
});

test.each<[Function, object, RegExp]>([
  [Step, { labels: { children: Labels } }, /may have other parents/],
  [Job, { steps: { children: Labels } }, /holds Step rows/],
  [Job, { steps: { children: ModelSerializer(Step, { fields: ['position'] }) } }, /needs "id" in its fields/],
  [Job, { steps: { children: undefined } }, /circular import/],
  [Step, { part: { by: 'isOffered' } }, /Make that column unique/],
  [Step, { labels: { by: 'name', create: Labels, scope: () => [] } }, /both create and scope/],
  [Step, { part: { link: true } }, /no viewset has a detail route for Part/],
])("a relation option that can't work throws at startup: %#", async (entity, relations, message) => {
  const serializer = ModelSerializer(entity as never, { fields: Object.keys(relations), relations } as never);
  await expect(launchFixture('SQLite', { entities, controllers: [viewset('a', serializer)] })).rejects.toThrow(message);
});
