// @module-tag slow-to-repeat
import { CharField, type RestRequest } from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { describe, expect, test } from 'vitest';
import { whileUncommitted } from '../../support/locks.js';
import { BATCHES, onEachDatabase, viewset } from '../../support/models.js';
import { clientOf, snapshotOf, userOf, UserTokens } from './tracker.js';

@Entity()
class Report {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) ownerId!: number;
  @Column({ default: 'draft' }) status!: string;
  @OneToMany(() => Line, (line) => line.report) lines!: Line[];
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Report, (report) => report.lines, { nullable: false }) report!: Relation<Report>;
  @OneToMany(() => Receipt, (receipt) => receipt.line) receipts!: Receipt[];
  @OneToMany(() => Remark, (remark) => remark.line) remarks!: Remark[];
}

@Entity()
class Receipt {
  @PrimaryGeneratedColumn() id!: number;
  @Column() amount!: number;
  @ManyToOne(() => Line, (line) => line.receipts, { nullable: false }) line!: Relation<Line>;
}

@Entity()
class Remark {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Line, (line) => line.remarks, { nullable: false }) line!: Relation<Line>;
}

@Entity()
class Poll {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) ownerId!: number;
  @Column({ default: 5 }) prize!: number;
  @OneToMany(() => Choice, (choice) => choice.poll) choices!: Choice[];
  @OneToMany(() => Vote, (vote) => vote.poll) votes!: Vote[];
  @OneToMany(() => Sponsor, (sponsor) => sponsor.poll) sponsors!: Sponsor[];
}

@Entity()
class Choice {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Poll, (poll) => poll.choices, { nullable: false }) poll!: Relation<Poll>;
}

@Entity()
class Vote {
  @PrimaryGeneratedColumn() id!: number;
  @Column() ownerId!: number;
  @Column() note!: string;
  @Column() pin!: string;
  @Column() score!: number;
  @ManyToOne(() => Poll, (poll) => poll.votes, { nullable: false }) poll!: Relation<Poll>;
}

@Entity()
class Sponsor {
  @PrimaryGeneratedColumn() id!: number;
  @Column() ownerId!: number;
  @ManyToOne(() => Poll, (poll) => poll.sponsors) poll!: Relation<Poll> | null;
}

const own = (request: RestRequest) => userOf(request) && { ownerId: userOf(request).id };
const ownDraft = (request: RestRequest) => ({ ...own(request), status: 'draft' });
const always = () => true;

class ReportAccess extends ModelAccess(Report) {
  read = own;
  write = ownDraft;
  override create = own;
  override updateTo = own;
}

class LineAccess extends ModelAccess(Line, { parent: 'report' }) {}

class ReceiptAccess extends ModelAccess(Receipt, { parent: 'line' }) {
  override fields = { amount: { write: (request: RestRequest) => ({ line: { report: own(request) } }) } };
  override delete = () => ({ line: { report: { status: 'draft' } } });
}

class RemarkAccess extends ModelAccess(Remark, { parent: 'line' }) {
  override read = () => ({ line: { report: { status: 'submitted' } } });
}

class PollAccess extends ModelAccess(Poll) {
  override fields = { prize: { write: own }, choices: { read: own } };
  read = always;
  write = always;
}

class VoteAccess extends ModelAccess(Vote) {
  override fields = { score: { read: own, write: always } };
  read = always;
  write = own;
}

class SponsorAccess extends ModelAccess(Sponsor) {
  override fields = { poll: { read: own } };
  read = always;
  write = own;
}

class Receipts extends ModelSerializer(Receipt, { fields: ['id', 'amount'] }) {}
class Remarks extends ModelSerializer(Remark, { fields: ['id', 'text'] }) {}
class Lines extends ModelSerializer(Line, {
  fields: ['id', 'text', 'receipts', 'remarks'],
  relations: { receipts: { children: Receipts }, remarks: { children: Remarks } },
}) {}
class Reports extends ModelSerializer(Report, {
  fields: ['id', 'status', 'lines'],
  relations: { lines: { children: Lines } },
}) {}

class VoteForm {
  @CharField({ writeOnly: true }) pin!: string;
}
class Choices extends ModelSerializer(Choice, { fields: ['id', 'text'] }) {}
class Votes extends ModelSerializer(Vote, { fields: ['id', 'note', 'pin', 'score'], form: VoteForm }) {}
class Polls extends ModelSerializer(Poll, {
  fields: ['id', 'ownerId', 'prize', 'choices', 'votes', 'sponsors'],
  relations: { choices: { children: Choices }, votes: { children: Votes } },
}) {}

const newLine = () => ({ text: 'taxi', receipts: [{ amount: 20 }], remarks: [] });

onEachDatabase(
  'children under access rules',
  () => ({
    entities: [Report, Line, Receipt, Remark, Poll, Choice, Vote, Sponsor],
    options: {
      access: [ReportAccess, LineAccess, ReceiptAccess, RemarkAccess, PollAccess, VoteAccess, SponsorAccess],
      authenticators: [UserTokens],
    },
    controllers: [viewset('reports', Reports), viewset('polls', Polls)],
  }),
  (fixture, name) => {
    const call = clientOf(fixture, 'owner');
    const insert = (entity: Function, values: object): Promise<any> => fixture.source.manager.save(entity, values);

    describe('a report that can be changed only until it is submitted', () => {
      const createDraft = async (length: number) =>
        (await call('POST /reports', { lines: Array.from({ length }, newLine) })).body;
      const submit = (report: any) => call(`PUT /reports/${report.id}`, { ...report, status: 'submitted' });

      test('can be created as submitted, with its lines', async () => {
        const created = await call('POST /reports', { status: 'submitted', lines: [newLine()] });
        expect(created).toMatchObject({ status: 201, body: { lines: [newLine()] } });
      });

      test('can be submitted together with a changed and a new line, and not changed afterwards', async () => {
        const report = await createDraft(1);
        report.lines = [{ ...report.lines[0], text: 'train' }, newLine()];
        expect(await submit(report)).toMatchObject({ status: 200, body: { lines: report.lines } });
        expect((await call(`PATCH /reports/${report.id}`, { lines: [] })).status).toBe(403);
      });

      test('can be submitted without a line whose receipts may be deleted only from a draft', async () => {
        const report = await createDraft(2);
        const dropped = report.lines.pop();
        expect(await submit(report)).toMatchObject({ status: 200, body: { lines: report.lines } });
        expect(await fixture.source.manager.countBy(Receipt, { id: dropped.receipts[0].id })).toBe(0);
      });

      test('keeps a hidden grandchild that submitting makes visible', async () => {
        const { id, lines } = await createDraft(1);
        await insert(Remark, { text: 'too much', line: { id: lines[0].id } });
        const report = (await call(`GET /reports/${id}`)).body;
        expect(report.lines[0].remarks).toEqual([]);
        expect((await submit(report)).body.lines[0].remarks).toMatchObject([{ text: 'too much' }]);
      });

      test.skipIf(!BATCHES)('takes no statement for each line to check the field rules of its receipts', async () => {
        const statementCount = async (length: number) => {
          const report = await createDraft(length);
          return (await fixture.statementsOf(async () => expect((await submit(report)).status).toBe(200))).length;
        };
        // The first update also reads the database's metadata.
        await statementCount(2);
        expect(await statementCount(8)).toBe(await statementCount(2));
      });
    });

    describe('a child that the caller may not update', () => {
      const createVote = async () =>
        insert(Vote, { ownerId: 2, note: ' padded ', pin: '1234', score: 7, poll: await insert(Poll, {}) });

      test('may be sent back, although cleaning would change a value and a required field is missing', async () => {
        const { id, poll } = await createVote();
        const before = await snapshotOf(fixture);
        const { body } = await call(`GET /polls/${poll.id}`);
        expect(body.votes).toEqual([{ id, note: ' padded ' }]);
        expect(await call(`PUT /polls/${poll.id}`, body)).toMatchObject({ status: 200, body });
        expect(await snapshotOf(fixture)).toEqual(before);
      });

      test.each([
        ['a write-only field', { pin: '1234' }, { pin: '0000' }],
        ['an unreadable field', { score: 7 }, { score: 8 }],
      ])('does not confirm a guess at %s', async (_, right, wrong) => {
        const { id, poll } = await createVote();
        for (const guess of [right, wrong]) {
          expect((await call(`PATCH /polls/${poll.id}`, { votes: [{ id, ...guess }] })).status).toBe(403);
        }
      });
    });

    test('an inverse list does not confirm a guess at a hidden foreign key', async () => {
      const [linked, other] = [await insert(Poll, {}), await insert(Poll, {})];
      const sponsor = await insert(Sponsor, { ownerId: 2, poll: linked });
      for (const { id } of [linked, other]) {
        expect((await call(`PATCH /polls/${id}`, { sponsors: [sponsor.id] })).status).toBe(403);
      }
    });

    describe('a protected field that is sent back unchanged', () => {
      test.each([[[]], [[{ text: 'yes' }]]])(
        'does not keep its row from leaving the rule, with %j',
        async (choices) => {
          const poll = (await call('POST /polls', { ownerId: 1, choices, votes: [], sponsors: [] })).body;
          const handOver = (changes: object) => call(`PUT /polls/${poll.id}`, { ...poll, ownerId: 2, ...changes });
          expect((await handOver({ choices: [{ text: 'no' }] })).body).toEqual({
            detail: 'You do not have permission to set "choices".',
          });
          expect(await handOver({})).toMatchObject({ status: 200, body: { ownerId: 2 } });
        },
      );

      test.skipIf(name === 'SQLite')('is not written once the caller may no longer write it', async () => {
        const { id } = await insert(Poll, {});
        const handOver = `UPDATE "poll" SET "ownerId" = 2, "prize" = 99 WHERE "id" = ${id}`;
        const response = await whileUncommitted(fixture, handOver, () => call(`PATCH /polls/${id}`, { prize: 5 }));
        expect(response.status).toBe(403);
        expect((await call(`GET /polls/${id}`)).body.prize).toBe(99);
      });
    });
  },
);
