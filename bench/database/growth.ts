/** Measures how a viewset's response time grows with its table, and how much memory an unpaginated list takes. */
import { MACHINE, measureRates, median, printHead, printRow, ratios, startSubject, withQuartiles } from '../harness.js';
import { send } from '../load.js';
import { startPostgres } from './postgres.js';
import { fillShop, runSql } from './shop.js';
import { ShopClient } from './shop-client.js';

const SIZES = { small: 100_000, large: 1_000_000 };
const NAMES = ['small', 'large'] as const;
const LISTS = [
  ['raw', '/rows'],
  ['raw', '/everything'],
  ['hand', '/everything'],
  ['ours', '/everything'],
] as const;
const WARM_UP_MS = 4000;
const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(0)} MB`;

const server = (process.env.BENCH_DATABASE_URL = await startPostgres());
const useDatabase = (name: string): string => (process.env.BENCH_DATABASE_URL = new URL(name, server).href);

async function openShop(name: keyof typeof SIZES): Promise<void> {
  useDatabase('postgres');
  await runSql(`CREATE DATABASE ${name}`);
  useDatabase(name);
  await fillShop(SIZES[name]);
}

async function measureMemory(): Promise<void> {
  printHead(`A list of ${SIZES.small.toLocaleString('en')}`, 'Rise in live memory', 'Response');
  for (const [name, path] of LISTS) {
    // With these flags, every garbage collection is a full one, and runs after only a little allocation.
    const subject = await startSubject(`database/contenders/${name}`, 'all', [
      '--gc-global',
      '--max-semi-space-size=2',
    ]);
    const { port } = await subject.ask('listen', 'node');
    await (await send(port, { method: 'GET', path: '/products/1' })).text();
    await subject.ask('watchMemory');
    const body = await (await send(port, { method: 'GET', path })).text();
    const { length } = JSON.parse(body) as { length: number };
    if (length !== SIZES.small) throw new Error(`${name} sent ${length} rows.`);
    printRow(
      path === '/rows' ? "the driver's rows alone" : name,
      megabytes(await subject.ask('highestRise')),
      megabytes(body.length),
    );
    subject.stop();
  }
}

async function measureTime(): Promise<void> {
  const start = (name: keyof typeof SIZES): Promise<ShopClient> => {
    useDatabase(name);
    return ShopClient.start('ours', SIZES[name]);
  };
  const clients = { small: await start('small'), large: await start('large') };
  printHead('Workload', ...NAMES.map((name) => `${SIZES[name].toLocaleString('en')} rows`), 'Time grows by');
  for (const workload of ['one', 'page', 'cursor', 'patch', 'post']) {
    for (const name of NAMES) await clients[name].rate(workload, WARM_UP_MS);
    const rates = await measureRates(NAMES, 6, (name, milliseconds) => clients[name].rate(workload, milliseconds), 80);
    const counts = NAMES.map((name) => Math.round(median(rates[name])).toLocaleString('en'));
    printRow(workload, ...counts, withQuartiles(ratios(rates.small, rates.large)));
  }
  for (const name of NAMES) clients[name].subject.stop();
}

console.log(`${MACHINE}.`);
await openShop('small');
await measureMemory();
if (!process.argv.includes('memory')) {
  await openShop('large');
  await measureTime();
}
