/**
 * Compares the contenders' speeds. `--json` adds a last line with the operations per second as JSON, and `--quick`
 * runs fewer rounds.
 */
import { deepStrictEqual } from 'node:assert';
import {
  MACHINE,
  measureRates,
  median,
  printHead,
  printRow,
  ratios,
  startSubject,
  summary,
  withQuartiles,
  type Subject,
} from './harness.js';
import { Load, send, type Exchange } from './load.js';
import { DRAFTS, TOKEN } from './snippets.js';

const ALL = ['ours', 'pipe', 'stock', 'zod', 'bare', 'limit'] as const;
type Name = (typeof ALL)[number];
/** The contenders in the current group. `limit` is Fastify without Nest, so it is only in the Fastify group. */
let names: readonly Name[] = ALL;

/** Measures a contender for about `milliseconds`, and returns its operations per second. */
type Rate = (name: Name, milliseconds: number) => Promise<number>;
type Samples = Record<Name, number[]>;

// Two processes that run the same app differ in speed by several percent for their whole lives, so the rounds are
// spread over several sets of fresh processes.
const [SETS, ROUNDS_EACH] = process.argv.includes('--quick') ? [1, 5] : [2, 6];
const WARM_UP_MS = 1200;

const get = (path: string): Exchange => ({ method: 'GET', path, headers: { authorization: `Token ${TOKEN}` } });
const post = (path: string, data: unknown): Exchange => ({
  method: 'POST',
  path,
  headers: { ...get(path).headers, 'content-type': 'application/json' },
  body: JSON.stringify(data),
});

const WORKLOADS = {
  one: get('/snippets/7'),
  list: get('/snippets'),
  post: post('/snippets', DRAFTS[0]),
  invalid: post('/snippets', { ...DRAFTS[0], language: 'klingon' }),
  bulk: post('/snippets/bulk', { snippets: DRAFTS }),
};

async function forEach<T>(make: (name: Name) => Promise<T>): Promise<Record<Name, T>> {
  const made: Partial<Record<Name, T>> = {};
  for (const name of names) made[name] = await make(name);
  return made as Record<Name, T>;
}

/**
 * Checks that the contenders send the same response, and returns each one's status. Validation errors are worded
 * differently, so they only have to name the field. `bare` validates nothing, so it is not expected to reject.
 */
async function checkAgreement(
  ports: Record<Name, number>,
  workload: string,
  exchange: Exchange,
): Promise<Record<Name, number>> {
  const responses = await forEach(async (name) => {
    const response = await send(ports[name], exchange);
    return { status: response.status, body: await response.json() };
  });
  for (const name of names.filter((each) => each !== 'bare')) {
    const { status, body } = responses[name];
    if (workload === 'invalid') deepStrictEqual([status, JSON.stringify(body).includes('language')], [400, true]);
    else deepStrictEqual(responses[name], { ...responses.bare, status: exchange.method === 'GET' ? 200 : 201 });
    const anonymous = await send(ports[name], { ...exchange, headers: { ...exchange.headers, authorization: '' } });
    deepStrictEqual(anonymous.status, 401);
  }
  return forEach(async (name) => responses[name].status);
}

async function overHttp(adapter: string, subjects: Record<Name, Subject>): Promise<Map<string, Rate>> {
  const ports = await forEach(async (name) => (await subjects[name].ask('listen', adapter)).port);
  const loads = await forEach((name) => Load.open(ports[name]));
  const rates = new Map<string, Rate>();
  for (const [workload, exchange] of Object.entries(WORKLOADS)) {
    const statuses = await checkAgreement(ports, workload, exchange);
    rates.set(workload, (name, milliseconds) => loads[name].run(exchange, statuses[name], milliseconds));
  }
  return rates;
}

async function inProcess(subjects: Record<Name, Subject>): Promise<Map<string, Rate>> {
  const rates = new Map<string, Rate>();
  for (const job of ['clean', 'serialize'] as const) {
    const results = await forEach((name) => subjects[name].ask('resultOf', job));
    for (const name of names) deepStrictEqual(results[name], results.bare);
    rates.set(job, (name, milliseconds) => subjects[name].ask('repeat', job, milliseconds));
  }
  return rates;
}

/** Measures one group of contenders, and returns the samples for each workload. */
async function measure(group: string): Promise<Map<string, Samples>> {
  const samples = new Map<string, Samples>();
  for (let set = 0; set < SETS; set++) {
    const subjects = await forEach((name) => startSubject(`contenders/${name}`));
    const rates = await (group === 'inProcess' ? inProcess(subjects) : overHttp(group, subjects));
    // Every workload is warmed up before any is measured, because a real server's code is optimized for them all.
    for (const rate of rates.values()) await forEach((name) => rate(name, WARM_UP_MS));
    for (const [workload, rate] of rates) {
      const [earlier, later] = [samples.get(workload), await measureRates(names, ROUNDS_EACH, rate)];
      samples.set(workload, await forEach(async (name) => [...(earlier?.[name] ?? []), ...later[name]]));
    }
    for (const name of names) subjects[name].stop();
  }
  return samples;
}

console.log(`Operations a second, the median of ${SETS * ROUNDS_EACH} rounds. ${MACHINE}.`);
printHead('Where', 'Workload', ...ALL, 'ours / stock', 'ours / zod', 'pipe / stock');
const medians: Record<string, Record<string, Record<Name, number>>> = {};
const chosen = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
for (const group of chosen.length > 0 ? chosen : ['node', 'express', 'fastify', 'inProcess']) {
  names = ALL.filter((name) => name !== 'limit' || group === 'fastify');
  for (const [workload, samples] of await measure(group)) {
    const { ours, pipe, stock, zod } = samples;
    const comparisons = [ratios(ours, stock), ratios(ours, zod), ratios(pipe, stock)].map(withQuartiles);
    printRow(
      group,
      workload,
      ...ALL.map((name) => (names.includes(name) ? summary(samples[name]) : '')),
      ...comparisons,
    );
    (medians[group] ??= {})[workload] = await forEach(async (name) => Math.round(median(samples[name])));
  }
}
if (process.argv.includes('--json')) console.log(JSON.stringify(medians));
