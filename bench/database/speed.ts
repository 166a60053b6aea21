/**
 * Compares viewsets with the hand-written controllers that they replace, on PostgreSQL. To measure only some contenders
 * or workloads, pass their names as arguments.
 */
import { deepStrictEqual } from 'node:assert';
import {
  interleave,
  MACHINE,
  measureRates,
  median,
  printHead,
  printRow,
  ratios,
  summary,
  withQuartiles,
} from '../harness.js';
import { startPostgres } from './postgres.js';
import { generatePrisma } from './prisma.js';
import { fillShop } from './shop.js';
import { ShopClient } from './shop-client.js';

const PRODUCTS = 100_000;
const NAMES = ['ours', 'hand', 'paginate', 'ours-prisma', 'ours-prisma-batching', 'hand-prisma', 'raw'];
const WORKLOADS = ['one', 'one alone', 'page', 'cursor', 'order read', 'patch', 'post', 'order write'];
const COMPARISONS = [
  ['ours', 'hand'],
  ['ours', 'raw'],
  ['ours-prisma', 'hand-prisma'],
  ['ours-prisma-batching', 'hand-prisma'],
] as const;
// At a thousand requests a second, V8 needs about six seconds of warm-up to optimize the request's code.
const [ROUNDS, WARM_UP_ROUNDS] = process.argv.includes('--quick') ? [3, 2] : [7, 12];
const SLICE_MS = 80;

function chosenOf(all: string[]): string[] {
  const chosen = all.filter((each) => process.argv.includes(each));
  return chosen.length > 0 ? chosen : all;
}

const [names, workloads] = [chosenOf(NAMES), chosenOf(WORKLOADS)];

process.env.BENCH_DATABASE_URL = await startPostgres();
if (names.some((name) => name.includes('prisma'))) generatePrisma();

await fillShop(PRODUCTS);
const clients = new Map<string, ShopClient>();
for (const name of names) clients.set(name, await ShopClient.start(name, PRODUCTS));

/** Returns the requests per second in each round, for each contender that supports the workload. */
async function measure(workload: string): Promise<Record<string, number[]>> {
  const participants = new Map([...clients].filter(([, client]) => workload in client.workloads));
  const responses: unknown[] = [];
  for (const [name, client] of participants) {
    responses.push(await client.comparableResponse(workload));
    deepStrictEqual({ name, response: responses.at(-1) }, { name, response: responses[0] });
  }
  const rate = (name: string, milliseconds: number): Promise<number> =>
    (participants.get(name) as ShopClient).rate(workload, milliseconds);
  // The warm-up is interleaved too, because a pool that is idle for ten seconds closes its connections.
  await interleave([...participants.keys()], WARM_UP_ROUNDS, (name) => rate(name, 500));
  return measureRates([...participants.keys()], ROUNDS, rate, SLICE_MS);
}

console.log(`Requests a second, the median of ${ROUNDS} rounds. ${MACHINE}.`);
const comparisons = COMPARISONS.filter((pair) => pair.every((name) => names.includes(name)));
printHead('Workload', ...names, ...comparisons.map((pair) => pair.join(' / ')));
const medians: Record<string, Record<string, number>> = {};
for (const workload of workloads) {
  const rates = await measure(workload);
  printRow(
    workload,
    ...names.map((name) => (rates[name] ? summary(rates[name]) : '')),
    ...comparisons.map(([over, under]) => withQuartiles(ratios(rates[over] ?? [], rates[under] ?? []))),
  );
  medians[workload] = Object.fromEntries(
    Object.entries(rates).map(([name, found]) => [name, Math.round(median(found))]),
  );
}
if (process.argv.includes('--json')) console.log(JSON.stringify(medians));
for (const { subject } of clients.values()) subject.stop();
