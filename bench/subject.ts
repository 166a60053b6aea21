/** This is the measured process. It loads the file that its argument names, and runs the parent's commands. */
import type { Server } from 'node:http';
import { GCProfiler } from 'node:v8';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import type { Contender } from './contenders/contender.js';
import { DRAFTS, ROWS } from './snippets.js';

const ADAPTERS = { node: NodeAdapter, express: ExpressAdapter, fastify: FastifyAdapter };
const exported = (await import(`./${process.argv[2]}.js`)) as Record<string, Contender | (() => Contender)>;

function load(name = 'contender'): Contender {
  const contender = exported[name];
  return typeof contender === 'function' ? contender() : (contender as Contender);
}

const BATCH: unknown = JSON.parse(JSON.stringify({ snippets: DRAFTS }));
const jobs = { clean: (): unknown => load().clean?.(BATCH), serialize: (): unknown => load().serialize?.(ROWS) };

let watch: { profiler: GCProfiler; before: number };

const commands = {
  async listen(adapter: string, name?: string): Promise<{ port: number; startUpMs: number }> {
    const start = performance.now();
    const { module, listen } = load(name);
    const started = (url: string): { port: number; startUpMs: number } => ({
      port: Number(new URL(url).port),
      startUpMs: performance.now() - start,
    });
    if (listen) return started(await listen());
    @Module(module)
    class AppModule {}
    const app = await NestFactory.create(AppModule, new ADAPTERS[adapter as keyof typeof ADAPTERS](), {
      logger: ['error'],
    });
    // The load generator's connections must stay open while the other contenders are being measured.
    Object.assign(app.getHttpServer() as Server, { keepAliveTimeout: 600_000, headersTimeout: 0, requestTimeout: 0 });
    await app.listen(0, '127.0.0.1');
    return started(await app.getUrl());
  },

  async resultOf(job: keyof typeof jobs): Promise<unknown> {
    return JSON.parse(JSON.stringify(await jobs[job]()));
  },

  /** Repeats a job for `milliseconds`, and returns the operations per second. */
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

  async cpuMs(): Promise<number> {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },

  async watchMemory(): Promise<void> {
    globalThis.gc?.();
    const { heapUsed, external } = process.memoryUsage();
    watch = { profiler: new GCProfiler(), before: heapUsed + external };
    watch.profiler.start();
  },

  /** Returns the largest rise in live memory (heap and buffers) after any garbage collection since `watchMemory`. */
  async highestRise(): Promise<number> {
    const left = watch.profiler
      .stop()
      .statistics.map(({ afterGC: { heapStatistics } }) => heapStatistics.usedHeapSize + heapStatistics.externalMemory);
    return Math.max(...left) - watch.before;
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
