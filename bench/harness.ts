import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import type { Commands } from './subject.js';

// Where `taskset` is available, the load generator is pinned to one core and the measured processes share another.
const isPinned = availableParallelism() > 1 && spawnSync('taskset', ['-acp', '1', String(process.pid)]).status === 0;

const onCores = (cores: string): string[] => (isPinned ? ['taskset', '-c', cores] : []);
/** Put this before a command so that the command doesn't inherit the load generator's core. */
export const ANY_CORE = onCores(`0-${cpus().length - 1}`);

export const MACHINE = `${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.version}, ${isPinned ? 'pinned' : 'not pinned'}`;

/** A child process that is being measured. `subject.ts` implements its commands. */
export interface Subject {
  ask<Name extends keyof Commands>(
    command: Name,
    ...parameters: Parameters<Commands[Name]>
  ): Promise<Awaited<ReturnType<Commands[Name]>>>;
  stop(): void;
}

/** Starts a fresh process for the apps that `file` exports, so that no contender affects how another is optimized. */
export async function startSubject(file: string, cores: 'one' | 'all' = 'one', flags: string[] = []): Promise<Subject> {
  const command = [
    process.execPath,
    '--expose-gc',
    ...flags,
    fileURLToPath(new URL('subject.js', import.meta.url)),
    file,
  ];
  const pinning = cores === 'one' ? onCores('0') : ANY_CORE;
  const [program = '', ...parameters] = [...pinning, ...command];
  const child = spawn(program, parameters, {
    stdio: ['ignore', 2, 2, 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  child.on('exit', (code) => code === 0 || process.exit(code ?? 1));
  await once(child, 'message');
  return {
    async ask(...message) {
      child.send(message);
      const [{ result }] = (await once(child, 'message')) as [{ result: never }];
      return result;
    },
    stop: () => child.disconnect(),
  };
}

/**
 * Takes one sample for each name in every round. The order changes between rounds, so that drift in the machine's speed
 * and leftover work affect all the names equally.
 */
export async function interleave<Name extends string>(
  names: readonly Name[],
  rounds: number,
  measure: (name: Name) => Promise<number>,
): Promise<Record<Name, number[]>> {
  const samples = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;
  for (let round = 0; round < rounds; round++) {
    const order = Math.floor(round / names.length) % 2 === 0 ? names : names.toReversed();
    const first = round % names.length;
    for (const name of [...order.slice(first), ...order.slice(0, first)]) samples[name].push(await measure(name));
  }
  return samples;
}

const SLICES_PER_ROUND = 5;

/**
 * Returns each name's operations per second in every round. A round is the mean of several short, interleaved time
 * slices, because a machine's speed changes quickly.
 */
export async function measureRates<Name extends string>(
  names: readonly Name[],
  rounds: number,
  rate: (name: Name, milliseconds: number) => Promise<number>,
  sliceMs = 50,
): Promise<Record<Name, number[]>> {
  const slices = await interleave(names, rounds * SLICES_PER_ROUND, (name) => rate(name, sliceMs));
  const byRound = (name: Name): number[] =>
    Array.from({ length: rounds }, (_, round) =>
      mean(slices[name].slice(round * SLICES_PER_ROUND, (round + 1) * SLICES_PER_ROUND)),
    );
  return Object.fromEntries(names.map((name) => [name, byRound(name)])) as Record<Name, number[]>;
}

const mean = (samples: readonly number[]): number => samples.reduce((sum, each) => sum + each) / samples.length;

function quantile(samples: readonly number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [below = NaN, above = NaN] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

export const median = (samples: readonly number[]): number => quantile(samples, 0.5);

/** Formats the median, followed by half the interquartile range as a percentage of the median. */
export function summary(samples: readonly number[]): string {
  const spread = (quantile(samples, 0.75) - quantile(samples, 0.25)) / 2 / median(samples);
  return `${Math.round(median(samples)).toLocaleString('en')} ±${Math.round(spread * 100)}%`;
}

/** Formats the median, followed by the lower and upper quartiles in brackets. */
export function withQuartiles(samples: readonly number[]): string {
  const [low, middle, high] = [0.25, 0.5, 0.75]
    .map((share) => quantile(samples, share))
    .map((value) => value.toFixed(value < 10 ? 2 : 0));
  return `${middle} (${low}–${high})`;
}

/** Returns the ratio of the two samples in each round. */
export function ratios(over: readonly number[], under: readonly number[]): number[] {
  return over.map((value, round) => value / (under[round] ?? NaN));
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export function printHead(...cells: string[]): void {
  console.log();
  printRow(...cells);
  printRow(...cells.map(() => '---'));
}
