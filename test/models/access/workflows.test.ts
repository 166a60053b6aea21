// @module-tag slow-to-repeat
/** Access rules in the ways that apps use them: sign-ups, rows that change state, tenant keys and own transactions. */
import { Controller, Inject } from '@nestjs/common';
import {
  ApiController,
  ApiView,
  CharField,
  FormParser,
  JSONParser,
  ModelViewSet,
  NotFound,
  PermissionDenied,
  TokenAuthentication,
  XMLParser,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  BeforeUpdate,
  Column,
  DeleteDateColumn,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  VersionColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, test } from 'vitest';
import type { TestRequest } from '../../support/app.js';
import { ON_PRISMA, onEachDatabase, viewset, type Fixture } from '../../support/models.js';
import { snapshotOf } from './tracker.js';

/** A token is the user's id. */
class IdTokens extends TokenAuthentication {
  validate(token: string) {
    return { id: Number(token), username: token };
  }
}
const [ANONYMOUS, ANN, BOB, MANAGER] = [0, 1, 2, 9];
const idOf = (request: RestRequest): number => (request.user as any)?.id ?? ANONYMOUS;
const own = (request: RestRequest) => ({ ownerId: idOf(request) });
const isManager = (request: RestRequest) => idOf(request) === MANAGER;

function helpersOf(fixture: Fixture) {
  const call = (user: number, line: string, json?: unknown, more: TestRequest = {}) =>
    fixture.call(line, {
      ...(json !== undefined && { json }),
      ...more,
      headers: { ...(user && { authorization: `Token ${user}` }), ...more.headers },
    });
  const send = async (...request: Parameters<typeof call>) => {
    const { status, body, text } = await call(...request);
    if (status >= 300) throw new Error(`${request[1]} was a ${status}: ${text} ${fixture.logged.at(-1)}`);
    return body;
  };
  /** Sends a request, checks that no table has changed, and returns the status. */
  const reject = async (...request: Parameters<typeof call>) => {
    const before = await snapshotOf(fixture);
    const { status } = await call(...request);
    expect(await snapshotOf(fixture)).toEqual(before);
    return status;
  };
  return { call, send, reject };
}

@Entity()
class Account {
  @PrimaryGeneratedColumn() id!: number;
  @Column() password!: string;
  @Column({ default: 'user' }) role!: string;
  @OneToOne(() => Profile, (profile) => profile.account) profile!: Relation<Profile> | null;
}

@Entity()
class Profile {
  @PrimaryGeneratedColumn() id!: number;
  @Column() bio!: string;
  @OneToOne(() => Account, (account) => account.profile) @JoinColumn() account!: Relation<Account>;
}

@Entity()
class Report {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column() ownerId!: number;
  @Column({ default: 'draft' }) status!: string;
  @Column({ type: 'int', nullable: true }) refund!: number | null;
  @Column({ type: 'varchar', nullable: true }) verdict!: string | null;
  @OneToMany(() => Line, (line) => line.report) lines!: Line[];
  @OneToOne(() => Review) @JoinColumn() review!: Relation<Review> | null;
}

@Entity()
class Line {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
  @ManyToOne(() => Report, (report) => report.lines, { nullable: false }) report!: Relation<Report>;
  @OneToMany(() => Receipt, (receipt) => receipt.line) receipts!: Receipt[];
}

@Entity()
class Receipt {
  @PrimaryGeneratedColumn() id!: number;
  @Column() file!: string;
  @ManyToOne(() => Line, (line) => line.receipts, { nullable: false }) line!: Relation<Line>;
}

@Entity()
class Review {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
}

@Entity()
class Folder {
  @PrimaryColumn() ownerId!: number;
  @PrimaryColumn() code!: string;
  @Column() name!: string;
  @OneToMany(() => Sheet, (sheet) => sheet.folder) sheets!: Sheet[];
}

@Entity()
class Sheet {
  @PrimaryColumn() ownerId!: number;
  @PrimaryColumn() folderCode!: string;
  @PrimaryColumn() position!: number;
  @Column() text!: string;
  @ManyToOne(() => Folder, (folder) => folder.sheets, { nullable: false })
  @JoinColumn([
    { name: 'ownerId', referencedColumnName: 'ownerId' },
    { name: 'folderCode', referencedColumnName: 'code' },
  ])
  folder!: Relation<Folder>;
}

class AccountAccess extends ModelAccess(Account) {
  override fields = { role: { write: isManager } };
  read = (request: RestRequest) => request.isAuthenticated() && { id: idOf(request) };
  write = this.read;
  override create = () => true;
}

class ReportAccess extends ModelAccess(Report) {
  override fields = { refund: { write: isManager }, verdict: { read: isManager } };
  read = (request: RestRequest) => isManager(request) || own(request);
  write = (request: RestRequest) => ({ ...own(request), status: 'draft' });
  override update = (request: RestRequest) => (isManager(request) ? { status: 'submitted' } : this.write(request));
  override updateTo = this.read;
}

class ReviewAccess extends ModelAccess(Review) {
  read = isManager;
  write = isManager;
}

class FolderAccess extends ModelAccess(Folder) {
  read = own;
  write = own;
}
class LineAccess extends ModelAccess(Line, { parent: 'report' }) {}
class ReceiptAccess extends ModelAccess(Receipt, { parent: 'line' }) {}
class SheetAccess extends ModelAccess(Sheet, { parent: 'folder' }) {}

class AccountForm {
  @CharField({ writeOnly: true }) password!: string;
}
class Profiles extends ModelSerializer(Profile, { fields: ['bio'] }) {}
class Accounts extends ModelSerializer(Account, {
  fields: ['id', 'password', 'role', 'profile'],
  form: AccountForm,
  relations: { profile: { children: Profiles } },
}) {}

class Receipts extends ModelSerializer(Receipt, { fields: ['id', 'file'] }) {}
class Lines extends ModelSerializer(Line, {
  fields: ['id', 'text', 'receipts'],
  relations: { receipts: { children: Receipts } },
}) {}
class Reviews extends ModelSerializer(Review, { fields: ['text'] }) {}
class Reports extends ModelSerializer(Report, {
  fields: ['id', 'ownerId', 'status', 'lines', 'review'],
  relations: { lines: { children: Lines }, review: { children: Reviews } },
}) {}
class Refunds extends ModelSerializer(Report, { fields: ['ownerId', 'status', 'refund', 'verdict'] }) {}

class Sheets extends ModelSerializer(Sheet, { fields: ['position', 'text'] }) {}
class Folders extends ModelSerializer(Folder, {
  fields: ['code', 'name', 'sheets'],
  relations: { sheets: { children: Sheets } },
}) {}

@ApiController('folders')
class FolderViewSet extends ModelViewSet(Folders) {
  @Inject(Folders) folders!: Folders;

  override async getObject(request: RestRequest) {
    const [folder] = await this.folders.storageFor(request).find({ filters: { code: request.params.pk } });
    if (!folder) throw new NotFound();
    return folder;
  }

  override valuesOnSave(request: RestRequest) {
    return own(request);
  }
}

let running: Fixture;

@Controller('imports')
class Imports {
  @Inject(Reports) reports!: Reports;

  /** Saves each report in one transaction of the app, and skips those that are denied. */
  @ApiView(['POST'])
  async create(request: RestRequest) {
    const bound = await this.reports.bind(request);
    const outcomes: string[] = [];
    await running.transaction(async (transaction) => {
      for (const ownerId of [BOB, ANN]) {
        const error = await bound.save({ ownerId }, { transaction }).then(
          () => undefined,
          (thrown) => thrown,
        );
        if (error && !(error instanceof PermissionDenied)) throw error;
        outcomes.push(error ? 'denied' : 'saved');
      }
    });
    return outcomes;
  }
}

onEachDatabase(
  'workflows under access rules',
  () => ({
    entities: [Account, Profile, Report, Line, Receipt, Review, Folder, Sheet],
    options: {
      access: [AccountAccess, ReportAccess, LineAccess, ReceiptAccess, ReviewAccess, FolderAccess, SheetAccess],
      authenticators: [IdTokens],
      parsers: [JSONParser, FormParser, XMLParser],
    },
    providers: [Reports, Folders],
    controllers: [
      viewset('accounts', Accounts),
      viewset('reports', Reports),
      viewset('refunds', Refunds),
      viewset('lines', Lines, { only: ['retrieve', 'partialUpdate', 'destroy'] }),
      FolderViewSet,
      Imports,
    ],
  }),
  (fixture) => {
    beforeAll(() => void (running = fixture));
    const { call, send, reject } = helpersOf(fixture);
    const draft = { ownerId: ANN, lines: [{ text: 'taxi', receipts: [{ file: 'taxi.pdf' }] }] };
    const createSubmitted = async () => {
      const report = await send(ANN, 'POST /reports', draft);
      return send(ANN, `PUT /reports/${report.id}`, { ...report, status: 'submitted' });
    };

    test('a sign-up is sent its new row and child, which only that user can then read', async () => {
      const account = await send(ANONYMOUS, 'POST /accounts', { password: 'secret', profile: { bio: 'hello' } });
      expect(account).toEqual({ id: account.id, role: 'user', profile: { bio: 'hello' } });
      expect((await call(ANONYMOUS, `GET /accounts/${account.id}`)).status).toBe(404);
      expect(await send(account.id, `PATCH /accounts/${account.id}`, account)).toEqual(account);
      expect(await reject(ANONYMOUS, 'POST /accounts', { password: 'secret', role: 'admin' })).toBe(403);
    });

    test('create, update, updateTo and delete each decide their own step', async () => {
      expect(await reject(ANN, 'POST /reports', { ...draft, status: 'submitted' })).toBe(403);
      const { id } = await send(ANN, 'POST /reports', draft);
      expect(await reject(MANAGER, `PATCH /reports/${id}`, { status: 'approved' })).toBe(403);
      expect(await reject(ANN, `PATCH /reports/${id}`, { ownerId: BOB, lines: [] })).toBe(403);
      await send(ANN, `PATCH /reports/${id}`, { status: 'submitted' });
      expect(await reject(ANN, `PATCH /reports/${id}`, { status: 'draft' })).toBe(403);
      expect(await reject(ANN, `DELETE /reports/${id}`)).toBe(403);
      await send(MANAGER, `PATCH /reports/${id}`, { status: 'draft' });
      await send(ANN, `DELETE /reports/${id}`);
      expect(await fixture.source.manager.countBy(Report, { id })).toBe(0);
    });

    test("children follow their parent's state in a viewset of their own", async () => {
      const [open] = (await send(ANN, 'POST /reports', draft)).lines;
      expect(await send(ANN, `PATCH /lines/${open.id}`, { receipts: [] })).toMatchObject({ receipts: [] });
      const [closed] = (await createSubmitted()).lines;
      expect(await reject(ANN, `PATCH /lines/${closed.id}`, { receipts: [] })).toBe(403);
      expect(await reject(ANN, `DELETE /lines/${closed.id}`)).toBe(403);
      expect(await reject(BOB, `DELETE /lines/${closed.id}`)).toBe(404);
    });

    test('a hidden one-to-one child is kept, and can be neither replaced nor deleted with its parent', async () => {
      const path = `/reports/${(await createSubmitted()).id}`;
      await send(MANAGER, `PATCH ${path}`, { status: 'draft', review: { text: 'too much' } });
      const report = await send(ANN, `GET ${path}`);
      expect(report.review).toBeNull();
      await send(ANN, `PUT ${path}`, report);
      expect(await reject(ANN, `PATCH ${path}`, { review: { text: 'fine' } })).toBe(403);
      expect(await reject(ANN, `DELETE ${path}`)).toBe(403);
      expect((await send(MANAGER, `GET ${path}`)).review).toEqual({ text: 'too much' });
    });

    test.each<[string, (refund: number) => TestRequest]>([
      ['a form', (refund) => ({ form: `ownerId=1&status=draft&refund=${refund}&verdict=` })],
      [
        'XML',
        (refund) => ({
          type: 'application/xml',
          body: `<root><ownerId>1</ownerId><refund>${refund}</refund><verdict/></root>`,
        }),
      ],
    ])('%s may send back protected fields, but may not change them', async (_, bodyWith) => {
      const path = `/refunds/${(await createSubmitted()).id}`;
      await send(MANAGER, `PATCH ${path}`, { status: 'draft', refund: 20, verdict: 'partly' });
      expect(await reject(ANN, `PUT ${path}`, undefined, bodyWith(21))).toBe(403);
      await send(ANN, `PUT ${path}`, undefined, bodyWith(20));
      expect(await send(MANAGER, `GET ${path}`)).toMatchObject({ refund: 20, verdict: 'partly' });
    });

    test('If-Match works for each caller, and a denial comes before a 412', async () => {
      const path = `/reports/${(await send(ANN, 'POST /reports', draft)).id}`;
      const stale = { headers: { 'if-match': '"stale"' } };
      expect(await reject(ANN, `PATCH ${path}`, { lines: [] }, stale)).toBe(412);
      expect(await reject(MANAGER, `PATCH ${path}`, { lines: [] }, stale)).toBe(403);
      expect(await reject(BOB, `PATCH ${path}`, { lines: [] }, stale)).toBe(404);
      const current = { headers: { 'if-match': (await call(ANN, `GET ${path}`)).headers.etag! } };
      expect(await send(ANN, `PATCH ${path}`, { lines: [] }, current)).toMatchObject({ lines: [] });
    });

    test('two tenants may choose the same key, and each writes only their own row', async () => {
      const folder = { code: 'main', name: 'first', sheets: [{ position: 1, text: 'first' }] };
      for (const user of [ANN, BOB]) await send(user, 'POST /folders', folder);
      const changed = { ...folder, name: 'second', sheets: [{ position: 2, text: 'second' }] };
      expect(await send(BOB, 'PUT /folders/main', changed)).toEqual(changed);
      await send(BOB, 'DELETE /folders/main');
      expect(await send(ANN, 'GET /folders/main')).toEqual(folder);
    });

    test("a denied save inside the app's transaction is rolled back, and the transaction goes on", async () => {
      const lines = [{ text: 'imported', receipts: [] }];
      expect(await send(ANN, 'POST /imports', { ownerId: ANN, lines })).toEqual(['denied', 'saved']);
      expect(await fixture.source.manager.countBy(Report, { ownerId: BOB })).toBe(0);
      expect(await fixture.source.manager.countBy(Line, { text: 'imported' })).toBe(1);
    });
  },
);

@Entity()
class Board {
  @PrimaryGeneratedColumn() id!: number;
  @VersionColumn() version!: number;
  @OneToMany(() => Card, (card) => card.board) cards!: Card[];
  @ManyToMany(() => Card, (card) => card.pinnedOn) pins!: Card[];
}

@Entity()
class Card {
  @PrimaryGeneratedColumn() id!: number;
  @Column() ownerId!: number;
  @Column({ default: 'new' }) text!: string;
  @Column({ default: false }) isPrivate!: boolean;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Board, (board) => board.cards, { orphanedRowAction: 'soft-delete' }) board!: Relation<Board>;
  @ManyToMany(() => Board, (board) => board.pins) @JoinTable() pinnedOn!: Board[];

  @BeforeUpdate()
  handOver() {
    if (this.text === 'for Bob') this.ownerId = BOB;
  }
}

class BoardAccess extends ModelAccess(Board) {
  read = () => true;
  write = () => true;
}

class CardAccess extends ModelAccess(Card) {
  read = (request: RestRequest) => [own(request), { isPrivate: false }];
  write = own;
}

class Boards extends ModelSerializer(Board, { fields: ['id', 'version', 'cards', 'pins'] }) {}
class Cards extends ModelSerializer(Card, { fields: ['id', 'text'] }) {}

onEachDatabase(
  "access rules with TypeORM's own features",
  () => ({
    entities: [Board, Card],
    options: { access: [BoardAccess, CardAccess], authenticators: [IdTokens] },
    controllers: [viewset('boards', Boards), viewset('cards', Cards)],
  }),
  (fixture) => {
    const { send, reject } = helpersOf(fixture);
    /** Returns a board's path and its cards' ids. Ann owns the first card, and Bob's second card is private. */
    const createBoard = async () => {
      const board = await fixture.source.manager.save(new Board());
      const owners = [{ ownerId: ANN }, { ownerId: BOB }, { ownerId: BOB, isPrivate: true }];
      const rows = owners.map((card) => ({ ...card, board, pinnedOn: [board] }));
      const [anns, bobs, hidden] = (await fixture.source.manager.save(Card, rows)).map(({ id }) => id);
      return { path: `/boards/${board.id}`, anns, bobs, hidden };
    };

    test.each(['cards', 'pins'])("the inverse list %s removes only the caller's own rows", async (list) => {
      const { path, anns, bobs, hidden } = await createBoard();
      expect(await reject(ANN, `PATCH ${path}`, { [list]: [anns] })).toBe(403);
      expect(await send(ANN, `PATCH ${path}`, { [list]: [anns, bobs] })).toMatchObject({ version: 1 });
      expect(await send(ANN, `PATCH ${path}`, { [list]: [bobs] })).toMatchObject({ version: 2, [list]: [bobs] });
      expect((await send(BOB, `GET ${path}`))[list]).toEqual([bobs, hidden]);
      expect(await reject(ANN, 'POST /boards', { cards: [], pins: [], [list]: [bobs] })).toBe(403);
    });

    test('what a listener writes is checked', async () => {
      const { anns } = await createBoard();
      expect(await reject(ANN, `PATCH /cards/${anns}`, { text: 'for Bob' })).toBe(403);
    });

    test('a soft delete needs the delete rule', async () => {
      const { bobs } = await createBoard();
      expect(await reject(ANN, `DELETE /cards/${bobs}`)).toBe(403);
      await send(BOB, `DELETE /cards/${bobs}`);
      expect(await reject(BOB, `DELETE /cards/${bobs}`)).toBe(404);
    });
  },
  ON_PRISMA ? [] : undefined,
);
