import { ApiController, ModelViewSet, RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { onEachAdapter } from '../../support/app.js';
import { launchFixture, viewset, type Fixture } from '../../support/models.js';

@Entity()
class Board {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ type: 'text', default: '' }) notes!: string;
  @OneToMany(() => Card, (card) => card.board) cards!: Card[];
}

@Entity()
class Card {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Board, (board) => board.cards) board!: Relation<Board>;
}

class Boards extends ModelSerializer(Board, {
  fields: ['id', 'notes', 'cards'],
  relations: { cards: { expand: { viewset: 'cards' } } },
}) {}
class Cards extends ModelSerializer(Card, { fields: ['id', 'board'], relations: { board: { expand: true } } }) {}

@ApiController('batches')
class Batches extends ModelViewSet(Cards, { actions: ['list'], shaping: true }) {
  override async list(request: RestRequest) {
    return ((await super.list(request)) as Card[]).map((card) => [card]);
  }
}

/** Maps each board's id to its number of cards and the length of its notes. */
const BOARDS = { 1: [2400, 0], 2: [100, 0], 3: [10, 1_000_000], 4: [1, 6_000_000] } as const;
const TOO_LARGE = { expand: [expect.stringMatching(/repeat more than 5000000 characters/)] };

onEachAdapter('an expansion on %s', (adapter) => {
  let fixture: Fixture;
  beforeAll(async () => {
    fixture = await launchFixture('SQLite', {
      adapter,
      entities: [Board, Card],
      controllers: [viewset('boards', Boards, { shaping: true }), viewset('cards', Cards, { shaping: true }), Batches],
    });
    for (const [id, [count, length]] of Object.entries(BOARDS).toReversed()) {
      const board = { id: Number(id), notes: 'x'.repeat(length) };
      await fixture.source.query('INSERT INTO board (id, notes) VALUES (?, ?)', [board.id, board.notes]);
      await fixture.sql(`INSERT INTO card (boardId) VALUES ${Array.from({ length: count }, () => `(${id})`).join()}`);
    }
  });
  afterAll(() => fixture.close());

  test.each([
    '/boards/1?expand=cards.board',
    '/boards/3?expand=cards.board',
    '/boards/3?expand=cards.board.cards',
    '/cards?expand=board',
    '/batches?expand=board',
  ])('that repeats too much data is rejected: %s', async (url) => {
    const { status, bytes, body } = await fixture.call(`GET ${url}`);
    expect([status, bytes.length > 1000 ? bytes.length : body]).toEqual([400, TOO_LARGE]);
  });

  test('may repeat rows within the limit', async () => {
    const { cards } = await fixture.send('GET /boards/2?expand=cards.board');
    expect(cards.map(({ board }: any) => board.cards.length)).toEqual(Array.from({ length: 100 }, () => 100));
  });

  test('counts only the fields that are sent', async () => {
    const { cards } = await fixture.send('GET /boards/1?expand=cards.board&fields=cards.board.id');
    expect(cards).toEqual(Array.from({ length: 2400 }, () => ({ board: { id: 1 } })));
  });

  test('sends a row of any size once', async () => {
    expect((await fixture.send('GET /boards/4?expand=cards.board')).cards[0].board.notes).toHaveLength(6_000_000);
  });

  test('that repeats too much data falls back to references in the response to a write', async () => {
    const { cards } = await fixture.send('PATCH /boards/1?expand=cards.board', { notes: '' });
    expect(cards).toEqual(Array.from({ length: 2400 }, () => expect.any(Number)));
  });
});
