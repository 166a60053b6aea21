import {
  Body,
  ConflictException,
  BadRequestException,
  Controller,
  Get,
  Header,
  HttpCode,
  HttpException,
  Injectable,
  Module,
  Param,
  Post,
  Put,
  Query,
  Redirect,
  Res,
  Sse,
  StreamableFile,
} from '@nestjs/common';
import {
  ApiController,
  ApiException,
  ApiView,
  CSVRenderer,
  JSONRenderer,
  NotFound,
  problemDetails,
  RestFrameworkModule,
  RestRequest,
  RestResponse,
  status,
  UseRenderers,
  ValidationError,
  XMLRenderer,
} from 'nestjs-rest-framework';
import { of } from 'rxjs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launch, onEachAdapter, start, type Client, type RunningApp } from '../support/app.js';

const SHARED = new RestResponse({ a: 1 }, { status: 202, headers: { 'X-Own': 'yes', Vary: 'Origin' } });
const ERRORS: Record<string, () => Error> = {
  nest: () => new ConflictException('Taken.'),
  list: () => new BadRequestException(['One.', 'Two.']),
  custom: () => new HttpException({ reason: 'own' }, 418),
  own: () => new ApiException('Down.', { status: 503, code: 'down', headers: { 'Retry-After': '9' } }),
  fields: () => new ValidationError({ name: 'Bad.' }),
  missing: () => new NotFound(),
  bug: () => new Error('secret'),
};

@Controller('things')
class ThingsController {
  @ApiView(['GET', 'POST', 'DELETE'], { description: 'All things.' })
  async list(request: RestRequest) {
    if (request.method === 'GET') {
      return { method: request.method, format: request.format, q: request.queryParams.getAll('q') };
    }
    return { data: await request.data(), isCached: request.data() === request.data() };
  }

  @ApiView(['GET'], 'shared') shared() {
    return SHARED;
  }
  @ApiView(['GET'], 'observed') observed() {
    return of(new RestResponse([1], { status: 201 }));
  }
  @ApiView(['GET'], 'nothing') nothing() {}
  @ApiView(['GET'], 'file') file(): StreamableFile {
    return new StreamableFile(Buffer.from('%PDF'), { type: 'application/pdf' });
  }
  @ApiView(['GET'], 'own') own(@Res() response: any) {
    response.status(203).send('mine');
  }
  @ApiView(['GET'], 'away') @Redirect('/things', 301) away() {}
  @ApiView(['GET'], 'typed') @Header('Content-Type', 'text/calendar') typed() {
    return 'BEGIN';
  }
  @ApiView(['GET'], { path: 'exact/:name', formatSuffixes: false }) exact(@Param('name') name: string) {
    return { name };
  }
  @ApiView(['GET'], 'errors/:kind') fail(@Param('kind') kind: string) {
    throw ERRORS[kind]!();
  }
  @ApiView(['GET'], ':name') read(request: RestRequest, @Param('name') name: string, @Query('q') q: string) {
    return { name, q, url: request.url };
  }
  @ApiView(['PUT'], ':id') write(@Body('a') a: unknown) {
    return { a };
  }
}

@ApiController('classic')
class ClassicController {
  @Post() create(@Body() body: unknown) {
    return body;
  }
  @Put() @HttpCode(202) replace() {
    return new RestResponse({ done: true });
  }
  @Get('csv') @UseRenderers(CSVRenderer) csv() {
    return [{ a: 1 }];
  }
  @Sse('events') events() {
    return of({ data: 'one' });
  }
}

onEachAdapter('views on %s', (adapter) => {
  let running: RunningApp;
  let call: Client;
  const controllers = [ThingsController, ClassicController];
  beforeAll(async () => {
    ({ call } = running = await launch({ adapter, controllers, options: { renderers: [JSONRenderer, XMLRenderer] } }));
  });
  afterAll(() => running.app.close());

  test('HEAD runs the GET handler, and responds with the same headers', async () => {
    const [head, get] = [await call('HEAD /things/'), await call('GET /things')];
    expect(head).toMatchObject({ status: 200, text: '', headers: { 'content-length': String(get.bytes.length) } });
    expect(get.headers).toMatchObject({
      allow: 'GET, POST, DELETE, HEAD, OPTIONS',
      vary: 'Accept',
      'content-type': 'application/json',
    });
  });

  test.each(['POST', 'DELETE'])('the body of a %s is parsed only once', async (method) => {
    expect(await call(`${method} /things/`, { form: 'a=1&a=2&b=%C3%A9' })).toMatchObject({
      status: 200,
      body: { data: { a: ['1', '2'], b: 'é' }, isCached: true },
    });
  });

  test('handlers that share a path share an Allow header, even if they name its parameter differently', async () => {
    expect(await call('PATCH /things/x')).toMatchObject({
      status: 405,
      headers: { allow: 'GET, PUT, HEAD, OPTIONS' },
      body: { detail: 'Method "PATCH" not allowed.' },
    });
    expect((await call('PROPFIND /things/x.xml')).text).toContain('<detail>Method "PROPFIND" not allowed.</detail>');
  });

  test('OPTIONS describes the view', async () => {
    expect((await call('OPTIONS /things/')).body).toEqual({
      name: 'Things List',
      description: 'All things.',
      renders: ['application/json', 'application/xml'],
      parses: ['application/json', 'application/x-www-form-urlencoded', 'multipart/form-data'],
    });
  });

  test("Nest's parameter decorators work beside the request", async () => {
    expect((await call('GET /things/a.json?q=1')).body).toEqual({ name: 'a', q: '1', url: '/things/a.json?q=1' });
    expect((await call('PUT /things/a', { json: { a: 5 } })).body).toEqual({ a: 5 });
  });

  test('@Body() rejects a malformed or unsupported body, and parses a form', async () => {
    expect((await call('POST /classic', { body: '{', type: 'application/json' })).body.detail).toMatch(
      /^JSON parse error/,
    );
    expect((await call('POST /classic', { body: 'x', type: 'text/plain' })).status).toBe(415);
    expect(await call('POST /classic', { form: 'a[b]=1&c.d=2' })).toMatchObject({
      status: 201,
      body: { a: { b: '1' }, 'c.d': '2' },
    });
  });

  test.each([
    ['/things/north.wing', 'north.wing'],
    ['/things/v1.2.json', 'v1.2'],
    ['/things/a.json/', 'a'],
    ['/things/a.csv', 'a.csv'],
    ['/things/exact/a.json', 'a.json'],
  ])('%s has the id %s', async (path, name) => {
    expect((await call(`GET ${path}`)).body.name).toBe(name);
  });

  test.each([
    ['application/xml, application/json', 'application/json'],
    ['application/xml, */*', 'application/xml'],
    ['application/json;q=0, */*', 'application/xml'],
    ['application/json; charset=utf-8', 'application/json'],
    ['APPLICATION/XML', 'application/xml'],
    ['text/html, image/gif, *; q=.2, */*; q=.2', 'application/json'],
    ['application/*;q=0.1, application/xml;q=0.5', 'application/xml'],
    ['', 'application/json'],
  ])('Accept: %s gets %s', async (accept, type) => {
    expect(await call('GET /things/', { headers: { accept } })).toMatchObject({ status: 200, type });
  });

  test('a format suffix takes precedence over ?format=, which takes precedence over Accept', async () => {
    expect((await call('GET /things.xml?format=json')).type).toBe('application/xml');
    expect((await call('GET /things?format=xml', { headers: { accept: 'image/png' } })).type).toBe('application/xml');
  });

  test('a query string with bad escapes is a 400', async () => {
    expect(await call('GET /things?q=caf%E9')).toMatchObject({
      status: 400,
      body: { detail: expect.stringContaining('UTF-8') },
    });
    expect((await call('GET /things?q=100%&q=a+b')).body.q).toEqual(['100%', 'a b']);
  });

  test('a RestResponse sets the status and headers, and can be reused between requests', async () => {
    expect(await call('GET /things/shared')).toMatchObject({
      status: 202,
      headers: { 'x-own': 'yes', vary: 'Accept, Origin' },
    });
    expect((await call('GET /things/shared.xml')).text).toContain('<a>1</a>');
    expect(SHARED).toMatchObject({
      content: expect.stringContaining('<a>1</a>'),
      acceptedMediaType: 'application/xml',
    });
    expect(await call('PUT /classic')).toMatchObject({ status: 202, body: { done: true } });
    expect(await call('GET /things/observed')).toMatchObject({ status: 201, body: [1] });
    expect(await call('GET /things/nothing')).toMatchObject({ status: 200, type: undefined, text: '' });
  });

  test('files, redirects, events and other responses that Nest sends itself are unchanged', async () => {
    const accepting = (accept: string) => ({ headers: { accept } });
    expect(await call('GET /things/file', accepting('application/pdf'))).toMatchObject({
      type: 'application/pdf',
      text: '%PDF',
    });
    expect(await call('GET /things/own')).toMatchObject({ status: 203, text: 'mine' });
    expect(await call('GET /things/away')).toMatchObject({ status: 301, headers: { location: '/things' } });
    expect(await call('GET /things/typed', accepting('text/calendar'))).toMatchObject({
      type: 'text/calendar',
      text: 'BEGIN',
    });
    expect((await call('GET /classic/events', accepting('text/event-stream'))).text).toContain('data: one');
  });

  test("a method's renderers replace the module's", async () => {
    expect(await call('GET /classic/csv')).toMatchObject({ type: 'text/csv', text: 'a\r\n1\r\n' });
    expect((await call('GET /classic/csv', { headers: { accept: 'application/json' } })).status).toBe(406);
  });

  test.each([
    ['nest', 409, { detail: 'Taken.' }],
    ['list', 400, { non_field_errors: ['One.', 'Two.'] }],
    ['custom', 418, { reason: 'own' }],
    ['own', 503, { detail: 'Down.' }],
    ['fields', 400, { name: ['Bad.'] }],
    ['bug', 500, { statusCode: 500, message: 'Internal server error' }],
  ])('the %s error is a %i', async (kind, code, body) => {
    const response = await call(`GET /things/errors/${kind}`);
    expect([response.status, response.body, response.headers.allow]).toEqual([code, body, 'GET, HEAD, OPTIONS']);
  });

  test('problemDetails formats errors according to RFC 9457', async () => {
    const { call } = await start({ adapter, controllers, options: { exceptionHandler: problemDetails } });
    expect(await call('GET /things/errors/own')).toMatchObject({
      type: 'application/problem+json',
      headers: { 'retry-after': '9' },
      body: { type: 'about:blank', title: 'Service Unavailable', status: 503, detail: 'Down.', code: 'down' },
    });
    expect((await call('GET /things/errors/fields')).body).toMatchObject({ status: 400, errors: { name: ['Bad.'] } });
  });

  test('an exception handler that fails gives a 500 instead of hanging', async () => {
    const exceptionHandler = () => Promise.reject(new Error('bug'));
    const { call } = await start({ adapter, controllers, options: { exceptionHandler } });
    expect((await call('GET /things/errors/missing')).status).toBe(500);
  });

  test('forRootAsync takes its options from a provider', async () => {
    @Injectable()
    class Config {
      formatSuffixes = false;
    }
    @Module({ providers: [Config], exports: [Config] })
    class ConfigModule {}
    const framework = RestFrameworkModule.forRootAsync({
      imports: [ConfigModule],
      inject: [Config],
      useFactory: async ({ formatSuffixes }: Config) => ({ formatSuffixes }),
    });
    const { call } = await start({ adapter, controllers, options: null, imports: [framework] });
    expect((await call('GET /things/a.json')).body.name).toBe('a.json');
  });
});

test('a view that is called directly behaves as an ordinary method', () => {
  expect(new ThingsController().shared()).toBe(SHARED);
});

test('status exports the HTTP status codes and predicates for their classes', () => {
  const { isInformational, isSuccess, isRedirect, isClientError, isServerError } = status;
  const classes = [isInformational, isSuccess, isRedirect, isClientError, isServerError];
  expect([99, 100, 299, 300, 499, 500, 600].map((code) => classes.findIndex((is) => is(code)))).toEqual([
    -1, 0, 1, 2, 3, 4, -1,
  ]);
  expect([status.HTTP_413_REQUEST_ENTITY_TOO_LARGE, status.HTTP_422_UNPROCESSABLE_ENTITY]).toEqual([413, 422]);
});

test('a RestResponse can be rendered outside a request', async () => {
  const response = Object.assign(new RestResponse({ a: 1 }), { acceptedRenderer: new JSONRenderer() });
  expect((await response.render()).content).toBe('{"a":1}');
});
