import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Adapter } from './adapter.js';
import { ExpressAdapter } from './express.adapter.js';
import { FastifyAdapter } from './fastify.adapter.js';
import { NodeAdapter } from './node.adapter.js';

export function adapterFor(nest: AbstractHttpAdapter): Adapter {
  const type = nest.getType();
  if (type === 'express') return new ExpressAdapter(nest);
  if (type === 'node') return new NodeAdapter(nest);
  if (type === 'fastify') return new FastifyAdapter(nest);
  throw new Error(
    `nestjs-rest-framework does not support the ${type} adapter. Use @nestjs/platform-express, -fastify or -node.`,
  );
}
