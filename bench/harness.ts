import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import type { Commands } from './subject.js';

// The load stays on one core and the subjects take turns on another, where Linux lets us say so.
const isPinned = availableParallelism() > 1 && spawnSync('taskset', ['-acp', '1', String(process.pid)]).status === 0;

export const MACHINE = `${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.version}, ${isPinned ? 'pinned' : 'not pinned'}`;

export interface Subject {
  ask<Name extends keyof Commands>(
    command: Name,
    ...parameters: Parameters<Commands[Name]>
  ): Promise<Awaited<ReturnType<Commands[Name]>>>;
  stop(): void;
}

/** A fresh process with the app that `file` exports, so that no contender warms or pollutes another's code. */
export async function startSubject(file: string, name = 'contender'): Promise<Subject> {
  const command = [process.execPath, '--expose-gc', fileURLToPath(new URL('subject.js', import.meta.url)), file, name];
  const [program = '', ...parameters] = isPinned ? ['taskset', '-c', '0', ...command] : command;
  const child = spawn(program, parameters, {
    stdio: ['ignore', 2, 2, 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  child.on('exit', (code) => code && process.exit(code));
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

/** Measures each in turn, round after round, starting each round with another, so that drift hits all alike. */
export async function interleave<Name extends string>(
  names: readonly Name[],
  rounds: number,
  measure: (name: Name) => Promise<number>,
): Promise<Record<Name, number[]>> {
  const samples = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;
  for (let round = 0; round < rounds; round++) {
    const first = round % names.length;
    for (const name of [...names.slice(first), ...names.slice(0, first)]) samples[name].push(await measure(name));
  }
  return samples;
}

function quantile(samples: readonly number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.round((samples.length - 1) * share)] ?? NaN;
}

export const median = (samples: readonly number[]): number => quantile(samples, 0.5);

/** The median, and half the distance between the quartiles as a share of it. */
export function summary(samples: readonly number[]): string {
  const spread = (quantile(samples, 0.75) - quantile(samples, 0.25)) / 2 / median(samples);
  return `${Math.round(median(samples)).toLocaleString('en')} ±${Math.round(spread * 100)}%`;
}

/** The median of the ratios within each round, and their quartiles. */
export function ratio(over: readonly number[], under: readonly number[]): string {
  const ratios = over.map((value, round) => value / (under[round] ?? NaN));
  const [low, middle, high] = [0.25, 0.5, 0.75]
    .map((share) => quantile(ratios, share))
    .map((value) => value.toFixed(value < 10 ? 2 : 0));
  return `${middle} (${low}–${high})`;
}

export function printRow(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export function printHead(...cells: string[]): void {
  console.log();
  printRow(...cells);
  printRow(...cells.map(() => '---'));
}
