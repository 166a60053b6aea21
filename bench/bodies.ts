/**
 * Measures how memory and time grow with a body's size and structure. Arguments such as `yaml to-csv` limit the run to
 * the costliest bodies for that request format and response format.
 */
import { deepStrictEqual } from 'node:assert';
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { XMLRenderer, YAMLRenderer } from 'nestjs-rest-framework';
import { measureCosts } from './costs.js';
import { interleave, MACHINE, printHead, printRow, ratios, startSubject, withQuartiles } from './harness.js';
import { send } from './load.js';
import { DRAFTS, type Draft } from './snippets.js';

const MEGABYTE = 2 ** 20;
const MULTIPART = 'multipart/form-data; boundary=boundary';
const partHead = (disposition: string): string =>
  `--boundary\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n`;

async function upload(port: number, megabytes: number): Promise<void> {
  const content = Array<Buffer>(megabytes).fill(Buffer.alloc(MEGABYTE, 'data\r\n'));
  const outgoing = request(`http://127.0.0.1:${port}/body`, { method: 'POST', headers: { 'content-type': MULTIPART } });
  Readable.from([partHead('name="f"; filename="f"'), ...content, '\r\n--boundary--']).pipe(outgoing);
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  deepStrictEqual(await json(response), { uploaded: megabytes * MEGABYTE });
}

/** Returns how far a large upload raises the peak resident memory, taking the highest of three fresh servers. */
async function peakRise(adapter: string): Promise<string> {
  const { rises } = await interleave(['rises'], 3, async () => {
    const subject = await startSubject('apps');
    const { port } = await subject.ask('listen', adapter, 'everything');
    await upload(port, 1);
    const { residentBytes } = await subject.ask('memory');
    await upload(port, 90);
    return subject
      .ask('memory')
      .then(({ peakBytes }) => (peakBytes - residentBytes) / MEGABYTE)
      .finally(() => subject.stop());
  });
  return `${Math.round(Math.max(...rises))} MB`;
}

const FORMATS: Record<string, (drafts: Draft[]) => string> = {
  'application/json': (drafts) => JSON.stringify(drafts),
  'application/xml': (drafts) => new XMLRenderer().render(drafts),
  'application/yaml': (drafts) => new YAMLRenderer().render(drafts),
  'application/x-www-form-urlencoded': (drafts) => new URLSearchParams(inFields(drafts)).toString(),
  [MULTIPART]: (drafts) =>
    `${inFields(drafts)
      .map(([name, text]) => `${partHead(`name="${name}"`)}${text}\r\n`)
      .join('')}--boundary--`,
};

/** Puts ten snippets in each field, which keeps the larger body within the `formFields` limit. */
function inFields(drafts: Draft[]): [string, string][] {
  return Array.from({ length: drafts.length / 10 }, (_, index) => [
    `f${index}`,
    JSON.stringify(drafts.slice(index * 10, index * 10 + 10)),
  ]);
}

async function measureGrowth(): Promise<void> {
  printHead('Adapter', 'Rise in peak memory from a 90 MB upload');
  for (const adapter of ['node', 'express']) printRow(adapter, await peakRise(adapter));

  printHead('Format', 'Time for 10,000 snippets / time for 1,000');
  const subject = await startSubject('apps');
  const { port } = await subject.ask('listen', 'node', 'everything');
  for (const [type, write] of Object.entries(FORMATS)) {
    const [usual, tenfold] = [10, 100].map((copies) => write(Array<Draft[]>(copies).fill(DRAFTS).flat()));
    const time = async (size: 'usual' | 'tenfold'): Promise<number> => {
      const start = performance.now();
      const response = await send(port, {
        method: 'POST',
        path: '/body',
        headers: { 'content-type': type },
        body: size === 'usual' ? usual : tenfold,
      });
      deepStrictEqual(await response.json(), { uploaded: 0 });
      return performance.now() - start;
    };
    await interleave(['usual', 'tenfold'], 3, time);
    const samples = await interleave(['usual', 'tenfold'], 15, time);
    printRow(type.replace(/;.*/, ''), withQuartiles(ratios(samples.tenfold, samples.usual)));
  }
  subject.stop();
}

const only = process.argv.slice(2);
console.log(`${MACHINE}.`);
if (only.length === 0) await measureGrowth();
await measureCosts(only);
