/** A read that can't get a connection is a 503. The tests fake the clock, so that they don't wait for 30 seconds. */
import { setTimeout } from 'node:timers/promises';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Entity, PrimaryColumn } from 'typeorm';
import { afterEach, expect, test, vi } from 'vitest';
import { onEachDatabase } from '../../support/models.js';

@Entity()
class Token {
  @PrimaryColumn('int') id!: number;
}

class TokenSerializer extends ModelSerializer(Token, { fields: ['id'] }) {}

const POOL_SIZE = 10;

onEachDatabase(
  'waiting for a connection',
  () => ({ entities: [Token], providers: [TokenSerializer] }),
  (fixture) => {
    afterEach(() => void vi.useRealTimers());

    /** Starts a read, advances the clock by a minute, and returns the read's rows, its error or 'pending'. */
    async function readForAMinute() {
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
      const state: { outcome: unknown } = { outcome: 'pending' };
      const reading = fixture.app
        .get(TokenSerializer)
        .storage.find({})
        .then(
          (rows) => (state.outcome = rows),
          (error) => (state.outcome = error),
        );
      for (const milliseconds of [0, 29_000, 31_000]) {
        await vi.advanceTimersByTimeAsync(milliseconds);
        await setTimeout(200);
      }
      vi.useRealTimers();
      return { outcome: state.outcome, reading };
    }

    /** Opens `count` transactions as the app would, and returns a function that ends them. */
    async function hold(count: number, sql = 'SELECT 1') {
      let release!: () => void;
      let open = 0;
      const released = new Promise<void>((resolve) => (release = resolve));
      const held = Array.from({ length: count }, () =>
        fixture.transaction(async (own: any) => {
          await (own.query?.(sql) ?? own.$executeRawUnsafe(sql));
          open++;
          await released;
        }),
      );
      await vi.waitUntil(() => open === count, { timeout: 10_000 });
      return () => (release(), Promise.all(held));
    }

    test('a read is a 503 while the app holds every connection, and leaks no connection', async () => {
      const release = await hold(POOL_SIZE);
      const { outcome } = await readForAMinute();
      await release();
      expect(outcome).toMatchObject({ status: 503 });
      await (
        await hold(POOL_SIZE)
      )();
    });

    test('a slow read that already has a connection is allowed to finish', async () => {
      const release = await hold(1, 'LOCK TABLE token');
      const { outcome, reading } = await readForAMinute();
      await release();
      expect([outcome, await reading]).toEqual(['pending', []]);
    });
  },
  ['PostgreSQL'],
);
