import { AsyncLocalStorage } from 'node:async_hooks';
import { buffer, text } from 'node:stream/consumers';
import { Body, Get, Module, Param, Post, RawBody, Req, SetMetadata, UseGuards } from '@nestjs/common';
import { HttpAdapterHost, MetadataScanner } from '@nestjs/core';
import express from 'express';
import { ApiController, ApiView, RestRequest } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { onEachAdapter, start, type Setup } from '../support/app.js';

const store = new AsyncLocalStorage<string>();

// The wildcard is a parameter because Fastify's wildcards have no names, and those of the other adapters do.
function viewsWith(wildcard: string) {
  @ApiController()
  class Views {
    @Post('body') body(@Body() body: unknown) {
      return Buffer.isBuffer(body) ? 'bytes' : body;
    }
    @Post('data') async data(request: RestRequest) {
      return { data: await request.data(), store: store.getStore() };
    }
    @Post('raw') async raw(request: RestRequest, @RawBody() raw: Buffer | undefined) {
      return { raw: raw?.toString(), stream: await text(request.stream) };
    }
    @Post('native')
    @UseGuards({ canActivate: (context) => context.switchToHttp().getRequest().body.role !== 'admin' })
    native(@Req() request: { body: unknown }) {
      return request.body;
    }
    @Get(`files/${wildcard}`) file(@Param() params: object, request: RestRequest) {
      return [Object.values(params).flat().join('/'), request.method];
    }
    @ApiView(['GET'], ':slug') @SetMetadata('job', true) page() {}
  }

  return Views;
}

onEachAdapter("the app's own middleware on %s", (adapter) => {
  const serve = (configure?: Setup['configure'], more?: Setup) =>
    start({ adapter, controllers: [viewsWith(adapter === 'fastify' ? '*' : '*path')], configure, ...more });
  const broken = { body: '{', type: 'application/json' };

  // The library rewords a body parser's errors in an error middleware, which Fastify doesn't support.
  test.skipIf(adapter === 'fastify').each([true, false])(
    "the app's body parser still runs and applies its checks (bodyParser: %s)",
    async (bodyParser) => {
      const verify = ({ headers }: any) => {
        if (headers.signature !== 'right') throw new Error('Unsigned.');
      };
      const { call } = await serve((app) => app.use(express.json({ verify, limit: 500 })), {
        appOptions: { bodyParser },
      });
      const headers = { signature: 'right' };
      expect((await call('POST /body', { json: {} })).status).toBe(403);
      expect((await call('POST /data.json', { json: { a: 1 }, headers })).body).toEqual({ data: { a: 1 } });
      expect(await call('POST /data', { ...broken, headers })).toMatchObject({
        status: 400,
        body: { detail: expect.stringMatching(/^JSON parse error/) },
      });
      expect(await call('POST /data', { json: ['x'.repeat(500)], headers })).toMatchObject({
        status: 413,
        body: { detail: expect.stringContaining('500 bytes') },
      });
      expect(
        (await call('POST /data', { ...broken, body: '['.repeat(200) + ']'.repeat(200), headers })).body.detail,
      ).toContain('depth');
    },
  );

  test.each([
    [{}, undefined],
    [{ rawBody: true }, '[ 1 ]'],
    [{ rawBody: true, bodyParser: false }, '[ 1 ]'],
  ])('rawBody is kept when the app asks for it (%o)', async (appOptions, raw) => {
    const { call } = await serve(undefined, { appOptions });
    const { body } = await call('POST /raw', { body: '[ 1 ]', type: 'application/json' });
    expect(body).toEqual({ raw, stream: '[ 1 ]' });
  });

  test('after a raw parser, @Body() receives bytes and request.data() returns the parsed data', async () => {
    const { call } = await serve((app) => app.use(express.raw({ type: 'application/json' })));
    expect([(await call('POST /body', { json: [1] })).body, (await call('POST /data', { json: [1] })).body]).toEqual([
      'bytes',
      { data: [1] },
    ]);
  });

  test.each([true, false])('its async context reaches the handler (bodyParser: %s)', async (bodyParser) => {
    const { call } = await serve(
      (app) => app.use((_: unknown, __: unknown, next: () => void) => store.run('kept', next)),
      { appOptions: { bodyParser } },
    );
    expect((await call('POST /data', { json: ['x'.repeat(200_000)] })).body.store).toBe('kept');
  });

  test('a change to req.body reaches the handler, whatever the format', async () => {
    const canActivate = (context: any) => {
      const request = context.switchToHttp().getRequest();
      request.body = { ...request.body, owner: 'server' };
      return true;
    };
    const { call } = await serve((app) => app.useGlobalGuards({ canActivate }));
    expect((await call('POST /data', { json: { owner: 'client' } })).body.data).toEqual({ owner: 'server' });
    expect(
      /<pre class="body".*?<\/pre>/s.exec((await call('POST /body.api', { form: 'owner=client' })).text)?.[0],
    ).toContain('server');
  });

  test("guards and handlers that read req.body never see a body that Nest's parsers would have rejected", async () => {
    const { call } = await serve();
    for (const path of ['native', 'body']) expect((await call(`POST /${path}`, broken)).status).toBe(400);
    expect((await call('POST /body', { json: null })).status).toBe(400);
  });

  test("a path that middleware is mounted on is not mistaken for a view's parameter", async () => {
    @Module({})
    class Mounting {
      constructor(private readonly host: HttpAdapterHost) {}
      onModuleInit() {
        this.host.httpAdapter.use('/graph', async (request: any, response: any) =>
          response.end(request.body ? JSON.stringify(request.body) : await buffer(request)),
        );
      }
    }
    const proxy = async (request: any, response: any) => response.end(await buffer(request));
    const { call } = await serve((app) => app.use('/proxy', proxy), { imports: [Mounting] });
    for (const path of ['proxy', 'graph']) expect((await call(`POST /${path}`, { json: [1] })).text).toBe('[1]');
  });

  test('a wildcard parameter keeps its file extension', async () => {
    expect((await (await serve()).call('GET /files/a/package.json')).body).toEqual(['a/package.json', 'GET']);
  });
});

test("MetadataScanner finds a view's metadata on exactly one method", async () => {
  const Views = viewsWith('*path');
  await start({ controllers: [Views] });
  const names = new MetadataScanner().getAllMethodNames(Views.prototype);
  expect(names.filter((name) => Reflect.getMetadata('job', Reflect.get(Views.prototype, name)))).toEqual(['page']);
});
