/** Viewsets beside the controllers that they replace, on PostgreSQL. Name contenders or workloads to measure only those. */
import { deepStrictEqual } from 'node:assert';
import { interleave, MACHINE, median, printHead, printRow, race, ratios, summary, withQuartiles } from '../harness.js';
import { startPostgres } from './postgres.js';
import { generatePrisma } from './prisma.js';
import { fillShop } from './shop.js';
import { Shopkeeper } from './shop-client.js';

const PRODUCTS = 100_000;
const NAMES = ['ours', 'hand', 'paginate', 'ours-prisma', 'ours-prisma-batching', 'hand-prisma', 'raw'];
const WORKLOADS = ['one', 'one alone', 'page', 'cursor', 'order read', 'patch', 'post', 'order write'];
const LEADS = [
  ['ours', 'hand'],
  ['ours', 'raw'],
  ['ours-prisma', 'hand-prisma'],
  ['ours-prisma-batching', 'hand-prisma'],
] as const;
// At a thousand requests a second, the engine takes some six seconds to compile what they run.
const [ROUNDS, WARM_UP_TURNS] = process.argv.includes('--quick') ? [3, 2] : [7, 12];
const TURN_MS = 80;

function chosenOf(all: string[]): string[] {
  const chosen = all.filter((each) => process.argv.includes(each));
  return chosen.length > 0 ? chosen : all;
}

const [names, workloads] = [chosenOf(NAMES), chosenOf(WORKLOADS)];

process.env.BENCH_DATABASE_URL = await startPostgres();
if (names.some((name) => name.includes('prisma'))) generatePrisma();

await fillShop(PRODUCTS);
const keepers = new Map<string, Shopkeeper>();
for (const name of names) keepers.set(name, await Shopkeeper.start(name, PRODUCTS));

/** Requests a second in each round, of those who take part. */
async function measure(workload: string): Promise<Record<string, number[]>> {
  const takers = new Map([...keepers].filter(([, keeper]) => workload in keeper.workloads));
  const answers: unknown[] = [];
  for (const [name, keeper] of takers) {
    answers.push(await keeper.answer(workload));
    deepStrictEqual({ name, answer: answers.at(-1) }, { name, answer: answers[0] });
  }
  const rate = (name: string, milliseconds: number): Promise<number> =>
    (takers.get(name) as Shopkeeper).rate(workload, milliseconds);
  // In turns, since a pool that is left idle for ten seconds closes its connections.
  await interleave([...takers.keys()], WARM_UP_TURNS, (name) => rate(name, 500));
  return race([...takers.keys()], ROUNDS, rate, TURN_MS);
}

console.log(`Requests a second, the median of ${ROUNDS} rounds. ${MACHINE}.`);
const leads = LEADS.filter((pair) => pair.every((name) => names.includes(name)));
printHead('Workload', ...names, ...leads.map((pair) => pair.join(' / ')));
const medians: Record<string, Record<string, number>> = {};
for (const workload of workloads) {
  const rates = await measure(workload);
  printRow(
    workload,
    ...names.map((name) => (rates[name] ? summary(rates[name]) : '')),
    ...leads.map(([over, under]) => withQuartiles(ratios(rates[over] ?? [], rates[under] ?? []))),
  );
  medians[workload] = Object.fromEntries(
    Object.entries(rates).map(([name, found]) => [name, Math.round(median(found))]),
  );
}
if (process.argv.includes('--json')) console.log(JSON.stringify(medians));
for (const { subject } of keepers.values()) subject.stop();
