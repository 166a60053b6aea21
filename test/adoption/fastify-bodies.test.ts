import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { PassThrough, Readable, Transform } from 'node:stream';
import { buffer, json, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import compress from '@fastify/compress';
import { Body, ForbiddenException, Post, Put } from '@nestjs/common';
import {
  ApiController,
  FormParser,
  JSONParser,
  MultiPartParser,
  RestRequest,
  XMLParser,
  type RestFrameworkOptions,
} from 'nestjs-rest-framework';
import { describe, expect, test } from 'vitest';
import { IS_NEST_12, formData, start } from '../support/app.js';

@ApiController('notes')
class Notes {
  @Post() create(request: RestRequest) {
    return request.data();
  }
  @Put() async replace(request: RestRequest) {
    return { put: await request.data() };
  }
  @Post('address') async address(request: RestRequest) {
    await request.data().catch(() => {});
    return { ip: request.ip };
  }
  @Post('body') body(@Body() body: unknown) {
    return body;
  }
  @Post('stream') async stream(request: RestRequest) {
    return { text: await text(request.stream) };
  }
}

const parsers = [JSONParser, FormParser, MultiPartParser, XMLParser];
const serve = (configure: (fastify: any) => unknown, options?: RestFrameworkOptions) =>
  start({
    adapter: 'fastify',
    controllers: [Notes],
    options: { parsers, ...options },
    configure: (app) => configure(app.getHttpAdapter().getInstance()),
  });

type Hook = (request: any, reply: unknown, payload: Readable) => Promise<Readable>;
const withHook = (hook: Hook, options?: RestFrameworkOptions) =>
  serve((fastify) => fastify.addHook('preParsing', hook), options);
const rewrite = (bytes: Buffer) => String(bytes).replaceAll('old', 'newer');
const piping: Hook = async (_, __, payload) =>
  payload.pipe(new Transform({ transform: (chunk, _encoding, done) => done(null, rewrite(chunk)) }));
const buffering: Hook = async (_, __, payload) => Readable.from([rewrite(await buffer(payload))]);

const routeHook = (fastify: any) =>
  fastify.addHook('onRoute', (route: any) => void (route.preParsing = [route.preParsing ?? [], piping].flat()));

describe.each<[string, (fastify: any) => unknown]>([
  ['pipes the body', (fastify) => fastify.addHook('preParsing', piping)],
  ['buffers the body', (fastify) => fastify.addHook('preParsing', buffering)],
  ['belongs to the route', routeHook],
])('a preParsing hook that %s', (_, configure) => {
  test.each([false, true])('passes its stream on to the view, with browserForms: %s', async (browserForms) => {
    const { call } = await serve(configure, { browserForms });
    const bodies = [
      { json: { a: 'old' } },
      { form: 'a=old' },
      { multipart: formData([['a', 'old']]) },
      { body: '<root><a>old</a></root>', type: 'application/xml' },
    ];
    for (const sent of bodies) {
      expect((await call('POST /notes', sent)).body).toEqual({ a: 'newer' });
      expect((await call('POST /notes/body', sent)).body).toEqual({ a: 'newer' });
    }
    expect((await call('POST /notes/stream', { body: 'old', type: 'image/png' })).body).toEqual({ text: 'newer' });
    expect((await call('PATCH /notes', { body: '{', type: 'application/json' })).status).toBe(405);
  });

  test('also runs for a form that overrides the method or the content', async () => {
    const { call } = await serve(configure, { browserForms: true });
    expect((await call('POST /notes', { form: '_method=PUT&a=old' })).body).toEqual({ put: { a: 'newer' } });
    const form = { _content: '{"a":"old"}', _content_type: 'application/json' };
    expect((await call('POST /notes', { form })).body).toEqual({ a: 'newer' });
  });
});

test("a preParsing hook sees the body's headers, and can observe the body without replacing it", async () => {
  const seen: string[] = [];
  const { call } = await serve((fastify) =>
    fastify.addHook('preParsing', ({ headers }: any, _: unknown, payload: Readable, done: () => void) => {
      const head = `${headers['content-type']} ${headers['content-length']}`;
      payload.on('data', (chunk) => seen.push(`${head} ${chunk}`));
      done();
    }),
  );
  expect((await call('POST /notes', { json: { a: 1 } })).body).toEqual({ a: 1 });
  expect((await call('POST /notes', { body: '<r><a>b</a></r>', type: 'application/xml' })).body).toEqual({ a: 'b' });
  expect(seen).toEqual(['application/json 7 {"a":1}', 'application/xml 15 <r><a>b</a></r>']);
});

describe.each(['application/json', 'application/xml'])("a preParsing hook's stream of %s", (type) => {
  test('is subject to the size limit, however small the request was', async () => {
    const endless = function* () {
      for (;;) yield ' '.repeat(100);
    };
    const { call } = await withHook(async () => Readable.from(endless()), { limits: { bodyBytes: 1000 } });
    expect((await call('POST /notes', { body: 'x', type })).status).toBe(413);
  });

  test.each([
    [400, new Error('The key is wrong.')],
    [400, undefined],
    [401, Object.assign(new Error('The signature is wrong.'), { statusCode: 401 })],
    [403, new ForbiddenException()],
  ])('gives a %i if it fails with %s', async (status, error) => {
    const { call } = await withHook(async () => new PassThrough().on('error', () => {}).destroy(error));
    expect((await call('POST /notes', { body: 'x', type })).status).toBe(status);
  });
});

test.each([false, true])('@fastify/compress inflates a body once, with browserForms: %s', async (browserForms) => {
  const { call } = await serve((fastify) => fastify.register(compress), {
    browserForms,
    limits: { bodyBytes: 1_000_000 },
  });
  const send = (type: string, body: Buffer) =>
    call('POST /notes', { type, body, headers: { 'content-encoding': 'gzip' } });
  for (const [type, body] of Object.entries({
    'application/json': '{"a":"b"}',
    'application/x-www-form-urlencoded': 'a=b',
    'application/xml': '<r><a>b</a></r>',
  })) {
    expect((await send(type, Buffer.from('This is not gzip.'))).status).toBe(400);
    expect((await send(type, gzipSync(' '.repeat(5_000_000)))).status).toBe(413);
    expect((await send(type, gzipSync(body))).body).toEqual({ a: 'b' });
  }
});

test.each(['application/json', 'application/xml'])(
  'when a hook fails in the middle of %s, request.ip is still available and the connection is closed',
  async (type) => {
    const { url } = await serve((fastify) => fastify.register(compress));
    const headers = { 'content-type': type, 'content-encoding': 'gzip', 'content-length': 1000 };
    const outgoing = httpRequest(`${url}/notes/address`, { method: 'POST', headers });
    outgoing.write('This is not gzip.');
    const [response] = await once(outgoing, 'response');
    expect([response.headers.connection, await json(response)]).toEqual(['close', { ip: '127.0.0.1' }]);
  },
);

describe("the app's content-type parser", () => {
  const add = (type: string | RegExp) => (fastify: any) =>
    fastify.addContentTypeParser(type, { parseAs: 'string' }, async (_: unknown, body: string) => ({ parsed: body }));

  test.for<[string | RegExp, string]>([
    [/^application\/vnd\.acme/, 'application/vnd.acme.note'],
    [/^application\/vnd\.acme/g, 'application/vnd.acme+json; charset=utf-8'],
    [/^application\/vnd\.acme/g, 'Application/VND.acme+json; charset=utf-8'],
    [/^.*/, 'text/csv'],
    ['application/note; v=2', 'application/note; v=2'],
  ])('for %s parses %s', async ([pattern, type], { skip }) => {
    skip(!IS_NEST_12 && type !== type.toLowerCase(), "Nest 11.1's Fastify matches the header without lower-casing it.");
    const { call } = await serve(add(pattern));
    for (const _ of [1, 2]) expect((await call('POST /notes/body', { body: 'x', type })).body).toEqual({ parsed: 'x' });
    expect((await call('POST /notes/body', { json: { a: 1 } })).body).toEqual({ a: 1 });
  });

  test("receives a preParsing hook's stream, and request.data() returns its result", async () => {
    const hook = async () => Readable.from(['new']);
    const { call } = await serve((fastify) => add(/^application\/xml/)(fastify.addHook('preParsing', hook)));
    expect((await call('POST /notes', { body: 'old', type: 'application/xml' })).body).toEqual({ parsed: 'new' });
  });

  test("is not used for a view's own media types when it is registered for '*'", async () => {
    const { call } = await serve(add('*'));
    expect((await call('POST /notes', { body: '<r><a>b</a></r>', type: 'application/xml' })).body).toEqual({ a: 'b' });
    expect((await call('POST /notes', { body: 'x', type: 'not a type' })).status).toBe(415);
  });
});
