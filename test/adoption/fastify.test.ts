import { connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import compress from '@fastify/compress';
import cookie from '@fastify/cookie';
import helmet from '@fastify/helmet';
import multipart from '@fastify/multipart';
import { Body, Controller, Get, Post, Req, Res } from '@nestjs/common';
import { ApiController, RestRequest, RestResponse } from 'nestjs-rest-framework';
import { expect, onTestFinished, test } from 'vitest';
import { BROWSER, formData, start, type Setup } from '../support/app.js';

@ApiController('notes')
class Notes {
  @Get() list(request: RestRequest, @Res({ passthrough: true }) reply: any) {
    reply.setCookie?.('plugin', '1');
    const data = { ip: request.ip, url: request.buildAbsoluteUri(), padding: 'x'.repeat(2000) };
    return new RestResponse(data, { headers: { 'Set-Cookie': 'ours=1' } });
  }
  @Post() async create(request: RestRequest) {
    return { data: await request.data(), files: Object.keys(await request.files()) };
  }
}

@Controller('plain')
class Plain {
  @Post() create(@Body() body: unknown) {
    return body;
  }
  @Get(['digits/:id(^\\d+).png', 'maybe/:id?', 'a::b']) own() {
    return 'own';
  }
  @Post('file') async file(@Req() request: any) {
    return String(await (await request.file()).toBuffer());
  }
}

const serve = (configure?: (app: any) => unknown, more?: Setup) =>
  start({ adapter: 'fastify', controllers: [Notes, Plain], configure, ...more });

test('Fastify plugins work on views and on plain routes', async () => {
  const { call } = await serve(async (app) => {
    app.enableCors({ origin: true });
    app.use(
      (_: unknown, response: any, next: () => void) => (response.setHeader('Set-Cookie', 'middleware=1'), next()),
    );
    for (const plugin of [helmet, compress, cookie, multipart]) await app.register(plugin);
    await app.useStaticAssets({ root: import.meta.dirname });
  });
  const origin = 'https://example.com';
  for (const path of ['/notes', '/notes.json', '/notes/']) {
    const { headers } = (await call(`GET ${path}`, {
      headers: { origin, 'accept-encoding': 'gzip', accept: 'text/html;q=0.1, */*' },
    })) as any;
    expect(headers).toMatchObject({
      'content-encoding': 'gzip',
      'access-control-allow-origin': origin,
      'x-content-type-options': 'nosniff',
    });
    expect(headers.vary.toLowerCase().split(/, */).toSorted()).toEqual(['accept', 'accept-encoding', 'origin']);
    expect(headers['set-cookie'].map((each: string) => each.split('=')[0]).toSorted()).toEqual([
      'middleware',
      'ours',
      'plugin',
    ]);
  }
  expect((await call('OPTIONS /notes')).body).toMatchObject({ name: 'Notes' });
  expect((await call('OPTIONS /notes', { headers: { origin, 'access-control-request-method': 'POST' } })).status).toBe(
    204,
  );
  expect((await call('PUT /notes', { body: '{', type: 'application/json' })).status).toBe(405);
  expect((await call('GET /notes', { headers: BROWSER })).type).toBe('text/html');
  expect((await call('GET /fastify.test.ts')).status).toBe(200);

  const files = formData([['file', new File(['bytes'], 'a.txt')]]);
  expect((await call('POST /notes', { multipart: files })).body.files).toEqual(['file']);
  expect((await call('POST /plain/file', { multipart: files })).text).toBe('bytes');
});

test("a route's hooks run once for each alias of its URL, and a plain route keeps Fastify's body parsing", async () => {
  const seen: string[] = [];
  const { call, app } = await serve(
    (own) => {
      const fastify = own.getHttpAdapter().getInstance();
      fastify.addHook(
        'preHandler',
        async ({ routeOptions, body, headers }: any) =>
          void seen.push(`${routeOptions.url} ${body?.a} ${headers['content-type']}`),
      );
    },
    { adapterOptions: { bodyLimit: 20 } },
  );
  const json = { a: 1, long: 'x'.repeat(50) };
  for (const path of ['/notes', '/notes/', '/notes.json', '/%6Eotes.json']) {
    expect((await call(`POST ${path}`, { json })).body.data).toEqual(json);
  }
  expect(seen).toEqual(Array.from({ length: 4 }, () => '/notes 1 application/json'));
  expect((await call('POST /plain', { json })).status).toBe(413);
  for (const path of ['digits/1.png', 'maybe/a.json', 'maybe', 'a:b']) {
    expect((await call(`GET /plain/${path}`)).text).toBe('own');
  }
  expect((await call('POST /plain/', { json: {} })).status).toBe(404);
  expect((await (app as any).inject({ method: 'POST', url: '/notes.json', payload: json })).json().data).toEqual(json);
});

test("trustProxy decides the client's address and the absolute URL", async () => {
  const headers = { 'x-forwarded-for': '203.0.113.9', 'x-forwarded-host': 'example.com', 'x-forwarded-proto': 'https' };
  const [trusting, wary] = [await serve(undefined, { adapterOptions: { trustProxy: true } }), await serve()];
  expect((await trusting.call('GET /notes/', { headers })).body).toMatchObject({
    ip: '203.0.113.9',
    url: 'https://example.com/notes/',
  });
  expect((await wary.call('GET /notes/', { headers })).body).toMatchObject({
    ip: '127.0.0.1',
    url: `${wary.url}/notes/`,
  });
});

test('an HTTP/2 body is read without a Content-Length header', async () => {
  const { url } = await serve(undefined, { adapterOptions: { http2: true } });
  const session = connect(url);
  onTestFinished(() => session.destroy());
  const post = session.request({ ':method': 'POST', ':path': '/notes.json', 'content-type': 'application/json' });
  expect(JSON.parse(await text(post.end('{"a":1}'))).data).toEqual({ a: 1 });
  expect(JSON.parse(await text(session.request({ ':path': '/notes/' }))).url).toBe(`${url}/notes/`);
  session.close();
});

test("the app's hooks run on plain routes and on views", async () => {
  let runs = 0;
  const { call } = await serve((each) =>
    each
      .getHttpAdapter()
      .getInstance()
      .addHook('preValidation', function own(_: unknown, __: unknown, done: () => void) {
        runs++;
        done();
      }),
  );
  for (const _ of [1, 2]) {
    expect((await call('POST /plain', { json: { a: 1 } })).body).toEqual({ a: 1 });
    expect((await call('POST /notes', { body: '{', type: 'application/json' })).body.detail).toMatch(
      /^JSON parse error/,
    );
  }
  expect(runs).toBe(4);
});

test("a plain route whose pattern matches the browsable API's assets doesn't shadow them", async () => {
  @Controller()
  class Anything {
    @Get(':folder/:file') read() {
      return 'plain';
    }
  }
  const { call } = await serve(undefined, { controllers: [Notes, Anything] });
  const [style] = /\/_rest-framework\/[^"]+\.css/.exec((await call('GET /notes', { headers: BROWSER })).text)!;
  expect([(await call('GET /a/b')).text, (await call(`GET ${style}`)).type]).toEqual(['plain', 'text/css']);
});

test("with CORS enabled, an OPTIONS request never runs a plain route's handler", async () => {
  let runs = 0;
  @ApiController('jobs')
  class Jobs {
    @Post(':id') start() {}
  }
  @Controller('jobs')
  class AllJobs {
    @Post('all') start() {
      runs++;
    }
  }
  const { call } = await serve((app) => app.enableCors(), { controllers: [AllJobs, Jobs] });
  await call('OPTIONS /jobs/all');
  expect([(await call('OPTIONS /jobs/1')).status, runs]).toEqual([200, 0]);
});

test("an error in the app's onSend hook gets Nest's default error response", async () => {
  const failOnce = async (_: unknown, reply: any) => {
    if (reply.statusCode === 200) throw new Error('No.');
  };
  const { call } = await serve((app) => app.getHttpAdapter().getInstance().addHook('onSend', failOnce), {
    appOptions: { logger: false },
  });
  expect(await call('GET /notes')).toMatchObject({ status: 500, body: { statusCode: 500 } });
});
