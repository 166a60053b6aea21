/** Compares the CPU time of the costliest bodies with that of ordinary ones, on a server with a small heap. */
import { ok } from 'node:assert';
import { median, printHead, printRow, startSubject } from './harness.js';
import { send } from './load.js';
import { ACCEPT_HEADERS, BODY_BYTES, FORMATS, type Shape } from './shapes.js';

const SMALL_BYTES = 10_000;
const ROUNDS = 3;
const CANDIDATES = 3;

interface Case {
  readonly shape: string;
  readonly body: string;
  readonly isSmall: boolean;
}

/** `only` can name request formats, such as `yaml`, and response formats, such as `to-xml`. */
export async function measureCosts(only: readonly string[]): Promise<void> {
  const chosen = <T>(all: Record<string, T>, prefix: string): [string, T][] => {
    const named = Object.entries(all).filter(([name]) => only.includes(prefix + name));
    return named.length > 0 ? named : Object.entries(all);
  };
  const subject = await startSubject('apps', 'one', ['--max-old-space-size=256']);
  const { port } = await subject.ask('listen', 'node', 'echo');

  const post = async (type: string, body: string, accept: string): Promise<boolean> => {
    const response = await send(port, {
      method: 'POST',
      path: '/echo',
      headers: { 'content-type': type, accept },
      body,
    });
    const text = Buffer.from(await response.arrayBuffer()).toString('latin1', 0, 20_000);
    ok(response.status < 500, text);
    return response.ok || !/(?:weight|depth) limit/.test(text);
  };

  /** Returns the body at full size and, if a limit rejects that, also at the largest size that is accepted. */
  const bodiesOf = async (type: string, shape: Shape, bytes: number): Promise<string[]> => {
    if (await post(type, shape(bytes), ACCEPT_HEADERS.json)) return [shape(bytes)];
    let [accepted, rejected] = [0, bytes];
    while (rejected - accepted > Math.max(rejected / 25, 10)) {
      const size = Math.floor((accepted + rejected) / 2);
      if (await post(type, shape(size), ACCEPT_HEADERS.json)) accepted = size;
      else rejected = size;
    }
    return [shape(bytes), shape(accepted)];
  };

  const cpuOf = async (type: string, body: string, accept: string): Promise<number> => {
    const before = await subject.ask('cpuMs');
    await post(type, body, accept);
    return (await subject.ask('cpuMs')) - before;
  };

  printHead('Body', 'Response', 'Ordinary', 'Worst / ordinary', 'Its shape', 'Worst under 10 kB / ordinary');
  for (const [format, { type, ordinary, dense, hostile }] of chosen(FORMATS, '')) {
    const usual = ordinary(BODY_BYTES);
    const cases: Case[] = [];
    for (const [shape, make] of Object.entries({ ...dense, ...hostile })) {
      for (const bytes of [BODY_BYTES, SMALL_BYTES]) {
        for (const body of await bodiesOf(type, make, bytes)) {
          cases.push({ shape, body, isSmall: Buffer.byteLength(body) <= SMALL_BYTES });
        }
      }
    }

    for (const [responseFormat, accept] of chosen(ACCEPT_HEADERS, 'to-')) {
      const sample = async (body: string, rounds: number): Promise<number> => {
        const costs: number[] = [];
        for (let round = 0; round < rounds; round++) costs.push(await cpuOf(type, body, accept));
        return median(costs);
      };
      // One sample of each body finds the costliest few, which are then measured alternately with the ordinary body.
      await sample(usual, ROUNDS);
      const screened: (Case & { ms: number })[] = [];
      for (const each of cases) screened.push({ ...each, ms: await sample(each.body, 1) });
      const usualCosts: number[] = [];
      const worstOf = async (isSmall: boolean): Promise<{ shape: string; ratio: number }> => {
        const candidates = screened.filter((each) => each.isSmall === isSmall).toSorted((a, b) => b.ms - a.ms);
        const measured: { shape: string; ms: number }[] = [];
        for (const { shape, body } of candidates.slice(0, CANDIDATES)) {
          if (!isSmall) usualCosts.push(await sample(usual, ROUNDS));
          measured.push({ shape, ms: await sample(body, ROUNDS) });
        }
        const [{ shape, ms } = { shape: '', ms: NaN }] = measured.toSorted((a, b) => b.ms - a.ms);
        return { shape, ratio: ms / median(usualCosts) };
      };
      const [large, small] = [await worstOf(false), await worstOf(true)];
      const usualMs = `${Math.round(median(usualCosts))} ms`;
      printRow(format, responseFormat, usualMs, large.ratio.toFixed(1), large.shape, small.ratio.toFixed(2));
    }
  }
  subject.stop();
}
