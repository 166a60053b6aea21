/** Measures the module's overhead on plain routes, with many views, at startup, and in memory over time. */
import { readdirSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { interleave, MACHINE, median, printHead, printRow, ratios, startSubject, withQuartiles } from './harness.js';
import { Load, type Exchange } from './load.js';
import { DRAFTS, TOKEN } from './snippets.js';

/** The first argument selects the measures whose names contain it. Any further arguments select HTTP adapters. */
const [only = '', ...chosen] = process.argv.slice(2);
const ADAPTERS = chosen.length > 0 ? chosen : ['node', 'express', 'fastify'];
const JSON_TYPE = { 'content-type': 'application/json' };
const PLAIN_GET = { method: 'GET', path: '/plain' };
const PLAIN_POST = { method: 'POST', path: '/plain/7', headers: JSON_TYPE, body: '{"a":1}' };
const MODULE: Pair = ['withModule', 'withoutModule'];
const MANY: Pair = ['manyViews', 'manyRoutes'];

type Pair = readonly [over: string, under: string];

/**
 * Returns the ratio of two apps' speeds. Two processes differ more than these apps do, so both apps run in the same
 * process, and the measurement is repeated in six processes. The time slices are so short that most pairs of slices
 * run at the same machine speed and without a garbage collection.
 */
async function compare(adapter: string, [over, under]: Pair, exchange: Exchange): Promise<string> {
  const status = exchange.method === 'POST' ? 201 : 200;
  const medians = [];
  for (let count = 0; count < 6; count++) {
    const subject = await startSubject('apps');
    const open = async (app: string): Promise<Load> => Load.open((await subject.ask('listen', adapter, app)).port);
    // The app that starts first is about 2% faster, so the order of starting alternates too.
    const loads =
      count % 2 === 0
        ? { over: await open(over), under: await open(under) }
        : { under: await open(under), over: await open(over) };
    await interleave(['over', 'under'], 30, (name) => loads[name].run(exchange, status, 50));
    const slices = await interleave(['over', 'under'], 200, (name) => loads[name].run(exchange, status, 10));
    medians.push(median(ratios(slices.over, slices.under)));
    subject.stop();
  }
  return withQuartiles(medians);
}

async function addedStartUp(adapter: string, [over, under]: Pair, cores: 'one' | 'all'): Promise<string> {
  const times = await interleave([over, under], 11, async (app) => {
    const subject = await startSubject('apps', cores);
    const { startUpMs } = await subject.ask('listen', adapter, app);
    subject.stop();
    return startUpMs;
  });
  return `${Math.round(median(times[over] ?? []) - median(times[under] ?? []))} ms`;
}

/** Sends one request of a mixed load. Each has a different `Accept` header, and one in 200 is an aborted upload. */
function mixedRequest(port: number, agent: Agent, number: number): Promise<void> {
  const headers = {
    authorization: `Token ${TOKEN}`,
    accept: `application/json;v=${number}, text/html;q=0.${number % 9}`,
  };
  const exchanges: Exchange[] = [
    { method: 'GET', path: `/snippets/${(number % 100) + 1}.json` },
    { method: 'GET', path: `/snippets/1?n=${number}` },
    { method: 'POST', path: '/snippets', headers: JSON_TYPE, body: JSON.stringify(DRAFTS[number % 100]) },
    { method: 'POST', path: '/snippets', headers: JSON_TYPE, body: `{"n${number}":` },
    { method: 'POST', path: '/body', headers: { 'content-type': 'application/xml' }, body: `<a><n${number}/></a>` },
    { method: 'PUT', path: number % 49 === 5 ? '/snippets.api' : '/snippets' },
    { method: 'OPTIONS', path: '/snippets' },
  ];
  const isUpload = number % 200 === 0;
  const upload = { method: 'POST', path: '/body', headers: { 'content-type': 'multipart/form-data; boundary=b' } };
  const exchange: Exchange = isUpload ? upload : (exchanges[number % exchanges.length] as Exchange);
  return new Promise((resolve, reject) => {
    const outgoing = request(
      { ...exchange, host: '127.0.0.1', port, agent, headers: { ...headers, ...exchange.headers } },
      (response) => {
        if (Number(response.statusCode) >= 500) {
          reject(new Error(`${exchange.path} responded with ${response.statusCode}.`));
        }
        response.resume().on('end', resolve);
      },
    );
    if (!isUpload) return void outgoing.on('error', reject).end(exchange.body);
    outgoing.on('error', () => resolve());
    outgoing.write(`--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n${'x'.repeat(400_000)}`);
    void setTimeout(20).then(() => outgoing.destroy());
  });
}

async function heapOverTime(adapter: string): Promise<string[]> {
  const temporaryFiles = (): number => readdirSync(tmpdir()).filter((name) => name.startsWith('rest-upload-')).length;
  const before = temporaryFiles();
  const subject = await startSubject('apps');
  const { port } = await subject.ask('listen', adapter, 'everything');
  const agent = new Agent({ keepAlive: true });
  const readings = [];
  let sent = 0;
  for (const until of [20_000, 50_000, 100_000, 150_000, 200_000]) {
    const worker = async (): Promise<void> => {
      while (sent < until) await mixedRequest(port, agent, sent++);
    };
    await Promise.all(Array.from({ length: 16 }, worker));
    await setTimeout(200);
    readings.push(`${((await subject.ask('memory')).heapBytes / 2 ** 20).toFixed(1)} MB`);
  }
  agent.destroy();
  subject.stop();
  return [...readings, String(temporaryFiles() - before)];
}

const MEASURES: Record<string, (adapter: string) => Promise<string>> = {
  'Control: one app / the same app': (adapter) => compare(adapter, ['withoutModule', 'withoutModule'], PLAIN_POST),
  'Plain GET, with / without the module': (adapter) => compare(adapter, MODULE, PLAIN_GET),
  'Plain POST, with / without the module': (adapter) => compare(adapter, MODULE, PLAIN_POST),
  'Plain GET, behind 500 views / 500 plain routes': (adapter) => compare(adapter, MANY, PLAIN_GET),
  'An empty view / an empty plain route': (adapter) => compare(adapter, MODULE, { method: 'GET', path: '/route0' }),
  'The last of 500 views / of 500 plain routes': (adapter) =>
    compare(adapter, MANY, { method: 'GET', path: '/route499' }),
  'Startup of 500 views, less that of 500 plain routes': (adapter) => addedStartUp(adapter, MANY, 'all'),
  'The same, on one core': (adapter) => addedStartUp(adapter, MANY, 'one'),
  'The same, on all cores, each with its own form or DTO': (adapter) =>
    addedStartUp(adapter, ['manyForms', 'manyDtos'], 'all'),
};

console.log(`${MACHINE}.`);
printHead('Measure', ...ADAPTERS);
for (const [name, measure] of Object.entries(MEASURES).filter(([each]) => each.includes(only))) {
  const figures = [];
  for (const adapter of ADAPTERS) figures.push(await measure(adapter));
  printRow(name, ...figures);
}
if (only) process.exit();
printHead('Heap after', '20,000', '50,000', '100,000', '150,000', '200,000', 'Files left');
for (const adapter of ADAPTERS) printRow(adapter, ...(await heapOverTime(adapter)));
