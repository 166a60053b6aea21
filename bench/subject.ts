/** A process under measurement. It loads the app that its arguments name, and does what the driver asks. */
import { Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { NodeAdapter } from '@nestjs/platform-node';
import type { Contender } from './contenders/contender.js';
import { DRAFTS, ROWS } from './snippets.js';

const [file, name = 'contender'] = process.argv.slice(2);
const exported = ((await import(`./${file}.js`)) as Record<string, Contender | (() => Contender)>)[name];
const load = (): Contender => (typeof exported === 'function' ? exported() : (exported as Contender));

const BATCH: unknown = JSON.parse(JSON.stringify({ snippets: DRAFTS }));
const jobs = { clean: (): unknown => load().clean?.(BATCH), serialize: (): unknown => load().serialize?.(ROWS) };

const commands = {
  async listen(adapter: string): Promise<{ port: number; startUpMs: number }> {
    const start = performance.now();
    const metadata: ModuleMetadata = load().module;
    @Module(metadata)
    class AppModule {}
    const app = await NestFactory.create(AppModule, adapter === 'node' ? new NodeAdapter() : new ExpressAdapter(), {
      logger: ['error'],
    });
    await app.listen(0, '127.0.0.1');
    return { port: Number(new URL(await app.getUrl()).port), startUpMs: performance.now() - start };
  },

  async answer(job: keyof typeof jobs): Promise<unknown> {
    return JSON.parse(JSON.stringify(await jobs[job]()));
  },

  /** Operations a second. */
  async repeat(job: keyof typeof jobs, milliseconds: number): Promise<number> {
    const start = performance.now();
    let count = 0;
    while (performance.now() - start < milliseconds) {
      for (let batch = 0; batch < 10; batch++, count++) {
        const result = jobs[job]();
        if (!(result instanceof Promise ? await result : result)) throw new Error(`${job} gave nothing.`);
      }
    }
    return (count * 1000) / (performance.now() - start);
  },

  async memory(): Promise<{ heapBytes: number; residentBytes: number; peakBytes: number }> {
    globalThis.gc?.();
    const { heapUsed, rss } = process.memoryUsage();
    return { heapBytes: heapUsed, residentBytes: rss, peakBytes: process.resourceUsage().maxRSS * 1024 };
  },
};

export type Commands = typeof commands;

process.on('message', ([command, ...parameters]: [keyof Commands, ...never[]]) => {
  void (commands[command] as (...parameters: never[]) => Promise<unknown>)(...parameters).then((result) =>
    process.send?.({ result }),
  );
});
process.on('disconnect', () => process.exit());
process.send?.({});
