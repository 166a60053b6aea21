// @module-tag slow-to-repeat
/**
 * A property test of the access rules. The seed decides the models, their rules and their viewsets. Each run fills the
 * tables of one group of models with new rows, and sends requests from two tenants and from an anonymous caller.
 */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fuzz, FUZZ_TIMEOUT } from '../../support/fuzz.js';
import { ON_PRISMA, onEachDatabase } from '../../support/models.js';
import { declareApp } from './fuzz/app.js';
import { Coverage } from './fuzz/coverage.js';
import { Exchange } from './fuzz/exchange.js';
import { randoms, type Random } from './fuzz/random.js';
import { describeFailure } from './fuzz/report.js';
import { READS, RequestGenerator, WRITES } from './fuzz/requests.js';
import { CALLERS } from './fuzz/rules.js';
import { advanceSequences, randomTables, replaceTables } from './fuzz/tables.js';
import { randomGroup } from './fuzz/views.js';
import { World } from './fuzz/world.js';

// A request takes about twice as long on Prisma.
const RUNS = ON_PRISMA ? 9 : 18;
const REQUESTS_PER_RUN = 20;

// Generating a Prisma client takes seconds, so one app serves all the groups.
const groups = fc
  .sample(randoms, { ...fuzz(1), numRuns: 6 })
  .map((random, index) => randomGroup(random, `Fuzz${index}`));
const app = declareApp(groups);

/** The cases that a run must reach. Without them, a generator that only caused 404s would pass. */
const OUTCOMES = [
  ['list 200', 'list 400', 'next page', 'next cursor', 'ignored ordering', 'GET 200', 'GET 404', 'OPTIONS offers PUT'],
  ['POST 201', 'POST 400', 'POST 403', 'PUT 200', 'PUT 403', 'PATCH 200', 'PATCH 403', 'PATCH 404'],
  ['DELETE 204', 'DELETE 403', 'DELETE 404', 'hidden like missing 400', 'hidden like missing 404'],
  ['omitted column', 'omitted relation', 'denied field', 'hidden to-one', 'hidden list item', 'expanded row'],
  ['kept hidden to-one', 'kept hidden list item', 'changed inverse list', 'created child', 'updated child'],
  ['hidden key in body', 'denied create', 'denied updateTo', 'denied saved field', 'denied new child'],
].flat();

onEachDatabase(
  'random models, rules and requests',
  () => app,
  (fixture, name) => {
    test('responses and tables follow the rules', { timeout: 3 * FUZZ_TIMEOUT }, async () => {
      if (name === 'PostgreSQL') await advanceSequences(fixture);
      const coverage = new Coverage();
      let runCount = 0;
      const run = async (random: Random) => {
        const group = groups[runCount++ % groups.length]!;
        let tables = randomTables(random, group.models);
        await replaceTables(fixture, group.models, tables);
        for (let count = 0; count < REQUESTS_PER_RUN; count++) {
          // Each signed-in caller is chosen twice as often as the anonymous one.
          const world = new World(tables, random.pick([...CALLERS, ...CALLERS.slice(0, -1)]));
          const generate = (kinds: string[]) => new RequestGenerator(random, world).request(group.views, kinds);
          const request = random.chance(0.3)
            ? coverage.rarest(
                world,
                Array.from({ length: 12 }, () => generate(WRITES)),
              )
            : generate(random.chance(0.65) ? READS : WRITES);
          tables = await new Exchange(fixture, group, world, request, coverage.note).check().catch((cause) => {
            throw new Error(describeFailure(group, world, request), { cause });
          });
        }
      };
      await fc.assert(fc.asyncProperty(randoms, run), fuzz(RUNS));
      expect(OUTCOMES.filter((outcome) => coverage.count(outcome) === 0)).toEqual([]);
    });
  },
);
