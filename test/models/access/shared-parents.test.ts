// @module-tag slow-to-repeat
/** A report belongs to one user, but some of its lines and tags belong to another. */
import { Inject } from '@nestjs/common';
import {
  ApiController,
  ApiView,
  CharField,
  IntegerField,
  MethodField,
  ModelViewSet,
  NestedField,
  Serializer,
  UseSerializer,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { describe, expect, test } from 'vitest';
import { untilBlocked } from '../../support/locks.js';
import { onEachDatabase, viewset } from '../../support/models.js';
import { clientOf, userOf, UserTokens } from './tracker.js';

@Entity()
class Report {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) ownerId!: number;
  @Column({ default: 'trip' }) title!: string;
  @OneToMany(() => Line, (line) => line.report) lines!: Line[];
  @ManyToMany(() => Tag) @JoinTable() tags!: Tag[];
}

@Entity()
class Tag {
  @PrimaryGeneratedColumn() id!: number;
  @Column() ownerId!: number;
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: 1 }) ownerId!: number;
  @Column({ default: 'taxi' }) text!: string;
  @Column({ type: 'json', nullable: true }) card!: any;
  @Column() reportId!: number;
  @ManyToOne(() => Report, (report) => report.lines, { nullable: false }) report!: Relation<Report>;
  @OneToMany(() => Receipt, (receipt) => receipt.line) receipts!: Receipt[];
}

@Entity()
class Receipt {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '1234' }) pin!: string;
  @Column({ default: 7 }) score!: number;
  @ManyToOne(() => Line, (line) => line.receipts, { nullable: false }) line!: Relation<Line>;
}

const own = (request: RestRequest) => userOf(request) && { ownerId: userOf(request).id };

class ReportAccess extends ModelAccess(Report) {
  override fields = { lines: { write: own } };
  read = own;
  write = own;
}

class TagAccess extends ModelAccess(Tag) {
  read = own;
  write = own;
}

class LineAccess extends ModelAccess(Line, { parent: 'report' }) {
  override update = own;
  override delete = own;
}

class ReceiptAccess extends ModelAccess(Receipt, { parent: 'line' }) {
  override fields = { score: { read: () => false, write: () => true } };
}

class PinForm {
  @CharField({ writeOnly: true, required: false }) pin!: string;
}
class CardForm extends PinForm {
  @CharField() brand!: string;
}
class LineForm {
  @NestedField(() => CardForm, { required: false, allowNull: true }) card!: any;
  @MethodField() size!: number;
}
class MoveForm {
  @IntegerField({ writeOnly: true, required: false }) moveTo!: number;
}
class IdForm {
  @IntegerField({ readOnly: true }) id!: number;
}

class Receipts extends ModelSerializer(Receipt, { fields: ['id', 'pin', 'score'], form: PinForm }) {}

class Lines extends ModelSerializer(Line, {
  fields: ['id', 'text', 'card', 'size', 'receipts'],
  form: LineForm,
  relations: { receipts: { children: Receipts } },
}) {
  override async preload(rows: readonly Line[]) {
    return new Map(rows.map(({ id, text }) => [id, text.length]));
  }

  getSize(row: Line, { preloaded }: any) {
    return preloaded.get(row.id);
  }
}

class MovingLines extends ModelSerializer(Line, { fields: ['id', 'text', 'moveTo'], form: MoveForm }) {
  override create({ moveTo, ...data }: any, context: any) {
    return super.create({ ...data, report: { id: moveTo } }, context);
  }

  override update(row: any, { moveTo, ...data }: any, context: any) {
    return super.update(row, { ...data, reportId: moveTo }, context);
  }
}

const reportsWith = (children: any): any =>
  class Reports extends ModelSerializer(Report, {
    fields: ['id', 'title', 'tags', 'lines'],
    relations: { lines: { children } },
  }) {};
const Reports = reportsWith(Lines);

class OverriddenReports extends Reports {
  update(row: any, data: any, context: any) {
    return super.update(row, data, context);
  }
}

class Ids extends Serializer(IdForm) {}

@ApiController('custom')
class CustomController extends ModelViewSet(Reports) {
  @Inject(Reports) private readonly reports: any;

  override async destroy(request: RestRequest) {
    const { reports: serializer } = this;
    const row = await this.getObject(request);
    await serializer.update(row, { title: 'deleted' });
    await serializer.storage.remove(row);
  }

  @ApiView(['GET', 'POST'], ':pk/tags')
  @UseSerializer(Ids)
  async tags(request: RestRequest) {
    return ((await this.getObject(request)) as Report).tags;
  }
}

onEachDatabase(
  "a row that holds another user's rows",
  () => ({
    entities: [Report, Tag, Line, Receipt],
    options: { access: [ReportAccess, TagAccess, LineAccess, ReceiptAccess], authenticators: [UserTokens] },
    providers: [Reports],
    controllers: [
      viewset('reports', Reports),
      viewset('moving', reportsWith(MovingLines)),
      viewset('overridden', OverriddenReports as any),
      CustomController,
    ],
  }),
  (fixture, name) => {
    const call = clientOf(fixture, 'owner');
    const insert = (entity: Function, values: object): Promise<any> => fixture.source.manager.save(entity, values);
    const countLines = (reportId: number) => fixture.source.manager.countBy(Line, { reportId });

    async function insertReport(lineOwnerId: number) {
      const tag = await insert(Tag, { ownerId: 2 });
      const { id } = await insert(Report, { tags: [tag] });
      const line = await insert(Line, { ownerId: lineOwnerId, reportId: id, card: { brand: 'visa', pin: '1234' } });
      const receipt = await insert(Receipt, { line });
      return { id, tagId: tag.id, lineId: line.id, receiptId: receipt.id };
    }

    test.each([1, 2])('can be sent back with a line of user %i that has a computed field', async (lineOwnerId) => {
      const { id } = await insertReport(lineOwnerId);
      const { body } = await call(`GET /reports/${id}`);
      expect(await call(`PUT /reports/${id}`, body)).toMatchObject({ status: 200, body });
    });

    test.each<[string, unknown[], (guess: unknown, id: number) => object]>([
      ["a grandchild's write-only field", ['1234', '0'], (pin, id) => ({ receipts: [{ id, pin }] })],
      ["a grandchild's unreadable field", [7, 8], (score, id) => ({ receipts: [{ id, score }] })],
      ["a nested form's write-only field", ['1234', '0'], (pin) => ({ card: { brand: 'visa', pin } })],
    ])('does not confirm a guess at %s in a read-only line', async (_, guesses, valuesOf) => {
      const { id, lineId, receiptId } = await insertReport(2);
      for (const guess of guesses) {
        const lines = [{ id: lineId, ...valuesOf(guess, receiptId) }];
        expect((await call(`PATCH /reports/${id}`, { lines })).status).toBe(403);
      }
    });

    test.each(['create', 'update'])(
      "does not let an overridden %s put a line in another user's report",
      async (method) => {
        const { id, lineId } = await insertReport(1);
        const { id: moveTo } = await insert(Report, { ownerId: 2 });
        const lines = method === 'update' ? [{ id: lineId, moveTo }] : [{ id: lineId }, { moveTo }];
        expect([(await call(`PATCH /moving/${id}`, { lines })).status, await countLines(moveTo)]).toEqual([403, 0]);
      },
    );

    test("keeps the caller's rules after the app has updated it", async () => {
      const { id } = await insertReport(2);
      expect([(await call(`DELETE /custom/${id}`)).status, await countLines(id)]).toEqual([403, 1]);
    });

    test.each(['GET', 'POST'])('does not send its hidden tags from a custom %s route', async (method) => {
      const { id } = await insertReport(1);
      expect((await call(`${method} /custom/${id}/tags`)).body).toEqual([]);
    });

    describe.skipIf(name === 'SQLite').each(['reports', 'overridden'])(
      'while another transaction has it, /%s',
      (path) => {
        test('does not restore a hidden link that the transaction removes', async () => {
          const { id, tagId } = await insertReport(1);
          const { pending } = await fixture.source.transaction(async (manager) => {
            await manager.update(Report, id, { title: 'locked' });
            await manager.createQueryBuilder().relation(Report, 'tags').of(id).remove(tagId);
            const request = call(`PATCH /${path}/${id}`, { tags: [] });
            await untilBlocked(fixture, request);
            return { pending: request };
          });
          expect((await pending).status).toBe(200);
          const report = await fixture.source.manager.findOne(Report, { where: { id }, relations: { tags: true } });
          expect(report?.tags).toEqual([]);
        });

        test('does not lock its lines first, which would deadlock', async () => {
          const { id, lineId } = await insertReport(1);
          const { pending } = await fixture.source.transaction(async (manager) => {
            await manager.update(Report, id, { title: 'locked' });
            const request = call(`PATCH /${path}/${id}`, { lines: [{ id: lineId, text: 'bus' }] });
            await untilBlocked(fixture, request);
            await manager.update(Line, lineId, { text: 'train' });
            return { pending: request };
          });
          expect((await pending).body.lines).toMatchObject([{ text: 'bus' }]);
        });
      },
    );
  },
);
