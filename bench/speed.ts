/** The four contenders side by side. `--json` adds a last line of operations a second; `--quick` is a rough look. */
import { deepStrictEqual } from 'node:assert';
import {
  interleave,
  MACHINE,
  median,
  printHead,
  printRow,
  ratio,
  startSubject,
  summary,
  type Subject,
} from './harness.js';
import { send, throughput, type Exchange } from './load.js';
import { DRAFTS, TOKEN } from './snippets.js';

const NAMES = ['ours', 'stock', 'zod', 'bare'] as const;
type Name = (typeof NAMES)[number];

const ROUNDS = process.argv.includes('--quick') ? 5 : 25;
const ROUND_MS = 200;
const WARM_UP_MS = 2000;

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

const results: Record<string, Record<string, Record<string, number>>> = {};

async function forEach<T>(make: (name: Name) => Promise<T>): Promise<Record<Name, T>> {
  const made: Partial<Record<Name, T>> = {};
  for (const name of NAMES) made[name] = await make(name);
  return made as Record<Name, T>;
}

async function compare(
  group: string,
  workload: string,
  measure: (name: Name, milliseconds: number) => Promise<number>,
): Promise<void> {
  const samples = await interleave(NAMES, ROUNDS, (name) => measure(name, ROUND_MS));
  (results[group] ??= {})[workload] = Object.fromEntries(
    NAMES.map((name) => [name, Math.round(median(samples[name]))]),
  );
  printRow(
    group,
    workload,
    ...NAMES.map((name) => summary(samples[name])),
    ratio(samples.ours, samples.stock),
    ratio(samples.ours, samples.zod),
  );
}

/** Refusals are worded differently, so they need only name the field. `bare` refuses nothing. */
async function checkAgreement(
  ports: Record<Name, number>,
  workload: string,
  exchange: Exchange,
): Promise<Record<Name, number>> {
  const answers = await forEach(async (name) => {
    const response = await send(ports[name], exchange);
    return { status: response.status, body: await response.json() };
  });
  for (const name of NAMES.filter((each) => each !== 'bare')) {
    const { status, body } = answers[name];
    if (workload === 'invalid') deepStrictEqual([status, JSON.stringify(body).includes('language')], [400, true]);
    else deepStrictEqual(answers[name], { ...answers.bare, status: exchange.method === 'GET' ? 200 : 201 });
    const anonymous = await send(ports[name], { ...exchange, headers: { ...exchange.headers, authorization: '' } });
    deepStrictEqual(anonymous.status, 401);
  }
  return forEach(async (name) => answers[name].status);
}

async function overHttp(adapter: string, subjects: Record<Name, Subject>): Promise<void> {
  const ports = await forEach(async (name) => (await subjects[name].ask('listen', adapter)).port);
  const measures = [];
  // Every workload is warmed before any is measured, as a real server's code has seen them all.
  for (const [workload, exchange] of Object.entries(WORKLOADS)) {
    const statuses = await checkAgreement(ports, workload, exchange);
    const measure = (name: Name, milliseconds: number): Promise<number> =>
      throughput(ports[name], exchange, statuses[name], milliseconds);
    await forEach((name) => measure(name, WARM_UP_MS));
    measures.push([workload, measure] as const);
  }
  for (const [workload, measure] of measures) await compare(adapter, workload, measure);
}

async function inProcess(subjects: Record<Name, Subject>): Promise<void> {
  for (const job of ['clean', 'serialize'] as const) {
    const answers = await forEach((name) => subjects[name].ask('answer', job));
    for (const name of NAMES) deepStrictEqual(answers[name], answers.bare);
    await forEach((name) => subjects[name].ask('repeat', job, WARM_UP_MS));
    await compare('inProcess', job, (name, milliseconds) => subjects[name].ask('repeat', job, milliseconds));
  }
}

console.log(`Operations a second, the median of ${ROUNDS} rounds. ${MACHINE}.`);
printHead('Where', 'Workload', ...NAMES, 'ours / stock', 'ours / zod');
const chosen = process.argv.slice(2).filter((argument) => !argument.startsWith('--'));
for (const group of chosen.length > 0 ? chosen : ['node', 'express', 'inProcess']) {
  const subjects = await forEach((name) => startSubject(`contenders/${name}`));
  await (group === 'inProcess' ? inProcess(subjects) : overHttp(group, subjects));
  for (const name of NAMES) subjects[name].stop();
}
if (process.argv.includes('--json')) console.log(JSON.stringify(results));
