/** This contender is the upper limit: Fastify without Nest, with JSON schemas for validation and serialization. */
import { fastify } from 'fastify';
import { LANGUAGES, ROWS, STYLES, toRow, USERS, type Draft } from '../snippets.js';
import type { Contender } from './contender.js';

const objectOf = (properties: object): object => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});
const TEXT = { type: 'string' };
const FIELDS = { title: TEXT, code: TEXT, linenos: { type: 'boolean' }, language: TEXT, style: TEXT };
const ROW = objectOf({ id: { type: 'integer' }, ...FIELDS });
const DRAFT = objectOf({
  ...FIELDS,
  title: { ...TEXT, minLength: 1, maxLength: 100 },
  code: { ...TEXT, minLength: 1 },
  language: { enum: LANGUAGES },
  style: { enum: STYLES },
});

async function listen(): Promise<string> {
  const app = fastify({ keepAliveTimeout: 600_000 });
  app.addHook('onRequest', ({ headers }, reply, done) => {
    const [keyword, token = ''] = headers.authorization?.split(' ') ?? [];
    if (keyword === 'Token' && USERS.has(token)) done();
    else void reply.code(401).send({ message: 'Unauthorized' });
  });
  app.get('/snippets', { schema: { response: { 200: { type: 'array', items: ROW } } } }, () => ROWS);
  app.get<{ Params: { id: string } }>(
    '/snippets/:id',
    { schema: { response: { 200: ROW } } },
    ({ params }) => ROWS[Number(params.id) - 1],
  );
  app.post<{ Body: Draft }>('/snippets', { schema: { body: DRAFT, response: { 201: ROW } } }, ({ body }, reply) => {
    void reply.code(201).send(toRow(body));
  });
  const batch = {
    body: objectOf({ snippets: { type: 'array', items: DRAFT } }),
    response: { 201: objectOf({ last: objectOf(FIELDS), count: { type: 'integer' } }) },
  };
  app.post<{ Body: { snippets: Draft[] } }>('/snippets/bulk', { schema: batch }, ({ body: { snippets } }, reply) => {
    void reply.code(201).send({ last: snippets.at(-1), count: snippets.length });
  });
  return app.listen({ port: 0, host: '127.0.0.1' });
}

export const contender: Contender = { module: {}, listen };
