import type { AbstractHttpAdapter } from '@nestjs/core';
import type { PlatformAdapter } from './adapter.js';
import { ExpressAdapter } from './express.adapter.js';
import { FastifyAdapter } from './fastify.adapter.js';
import { NodeAdapter } from './node.adapter.js';

/** Wraps the app's HTTP adapter. Throws if the library does not support it. */
export function createAdapter(nest: AbstractHttpAdapter): PlatformAdapter {
  const type = nest.getType();
  if (type === 'express') return new ExpressAdapter(nest);
  if (type === 'node') return new NodeAdapter(nest);
  if (type === 'fastify') return new FastifyAdapter(nest);
  throw new Error(
    `nestjs-rest-framework does not support the ${type} adapter. Use @nestjs/platform-express, -fastify or -node.`,
  );
}
