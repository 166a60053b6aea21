import { Body, ClassSerializerInterceptor, Controller, Get, Header, NotFoundException, Param } from '@nestjs/common';
import { Post, Res, StreamableFile, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import {
  ApiController,
  ApiView,
  BrowsableAPIRenderer,
  CharField,
  FormPipe,
  IsAuthenticated,
  JSONRenderer,
  NegotiationInterceptor,
  RestResponse,
  Serializer,
  UseSerializer,
  XMLRenderer,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { BROWSER, IS_NEST_12, onEachAdapter, start } from '../support/app.js';

const options = { renderers: [JSONRenderer, BrowsableAPIRenderer, XMLRenderer] };
const XML = { headers: { accept: 'application/xml' } };

class NameForm {
  @CharField() name!: string;
}

onEachAdapter('NegotiationInterceptor on %s', (adapter) => {
  let created = 0;
  class Account {
    @Exclude() password = 'hunter2';
    constructor(readonly id: string) {}
  }
  @Controller('accounts')
  @UseInterceptors(NegotiationInterceptor)
  class Accounts {
    @Get('file') file() {
      return new StreamableFile(Buffer.from('bytes'));
    }
    @Get('text') @Header('Content-Type', 'text/plain') text() {
      return 'text';
    }
    @Get('own') own(@Res() response: any) {
      (response.raw ?? response).end('own');
    }
    @Get(':id') read(@Param('id') id: string) {
      if (id === '0') throw new NotFoundException();
      return new Account(id);
    }
    @Post() create(@Body(FormPipe) form: NameForm) {
      created++;
      return form.name === 'later' ? new RestResponse(form, { status: 202 }) : form;
    }
  }
  const serve = () =>
    start({
      adapter,
      controllers: [Accounts],
      options: { ...options, permissions: [IsAuthenticated] },
      providers: [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }],
    });

  test("renders a plain route's result in the requested format, after the app's interceptors", async () => {
    const { call } = await serve();
    expect(await call('GET /accounts/7')).toMatchObject({ text: '{"id":"7"}', headers: { vary: 'Accept' } });
    for (const response of [
      await call('GET /accounts/7', XML),
      await call('GET /accounts/7.xml'),
      await call('GET /accounts/7?format=xml'),
    ]) {
      expect(response).toMatchObject({
        type: 'application/xml',
        text: expect.stringContaining('<root><id>7</id></root>'),
      });
    }
    const page = await call('GET /accounts/7', { headers: BROWSER });
    expect([page.status, page.type, /hunter2|data-method/.test(page.text)]).toEqual([200, 'text/html', false]);
    expect(await call('POST /accounts.xml', { json: { name: 'a' } })).toMatchObject({
      status: 201,
      type: 'application/xml',
    });
    expect(await call('POST /accounts', { json: { name: 'later' } })).toMatchObject({
      status: 202,
      body: { name: 'later' },
    });
  });

  test("keeps the app's error format, and responds with 406 before the handler runs", async () => {
    const { call } = await serve();
    expect((await call('GET /accounts/0')).body).toEqual({ statusCode: 404, message: 'Not Found' });
    expect((await call('GET /accounts/0.xml')).text).toContain('<statusCode>404</statusCode>');
    expect(await call('POST /accounts', { json: {}, ...XML })).toMatchObject({ status: 400, type: 'application/xml' });
    const before = created;
    expect((await call('POST /accounts', { json: { name: 'a' }, headers: { accept: 'image/png' } })).status).toBe(406);
    expect([(await call('GET /accounts/7?format=pdf')).status, created]).toEqual([404, before]);
  });

  test("doesn't turn the route into a view, and passes on a response that has its own content type", async () => {
    const { call } = await serve();
    expect([(await call('PUT /accounts/7')).status, (await call('GET /accounts/7')).headers.allow]).toEqual([
      404,
      undefined,
    ]);
    for (const [path, text] of Object.entries({ file: 'bytes', text: 'text', own: 'own' })) {
      expect((await call(`GET /accounts/${path}`, XML)).text).toBe(text);
    }
  });

  test('affects only the controller that uses it when two controllers share a method', async () => {
    class Base {
      @Get(':id') read(@Param('id') id: string) {
        return { id };
      }
    }
    @Controller('with')
    @UseInterceptors(new NegotiationInterceptor())
    class With extends Base {}
    @Controller('without')
    class Without extends Base {}
    const { call } = await start({ adapter, options, controllers: [Without, With] });
    expect((await call('GET /with/a.xml')).text).toContain('<id>a</id>');
    expect((await call('GET /without/a.xml', XML)).body).toEqual({ id: 'a.xml' });
  });

  test('applies to plain routes and ignores views when it is a global interceptor', async () => {
    @Controller()
    class Mixed {
      @Get('plain') plain() {
        return { a: 1 };
      }
      @ApiView(['GET'], 'view') view() {
        return { a: 1 };
      }
    }
    const configure = (app: any) => app.useGlobalInterceptors(new NegotiationInterceptor());
    const { call } = await start({ adapter, options, controllers: [Mixed], configure });
    for (const path of ['plain', 'view']) {
      expect((await call(`GET /${path}.xml`)).text).toContain('<root><a>1</a></root>');
    }
  });

  test('throws at startup without the module', async () => {
    await expect(start({ adapter, controllers: [Accounts], options: null })).rejects.toThrow(
      /NegotiationInterceptor needs RestFrameworkModule/,
    );
  });

  test('a controller can turn format suffixes off, and one of its views can turn them on again', async () => {
    @ApiController({ path: 'files', formatSuffixes: false })
    class Files {
      @ApiView(['GET'], { path: 'all/list', formatSuffixes: true }) list() {
        return [];
      }
      @Get(':name') read(@Param('name') name: string) {
        return { name };
      }
    }
    const { call } = await start({ adapter, options, controllers: [Files] });
    expect((await call('GET /files/report.json')).body).toEqual({ name: 'report.json' });
    expect((await call('GET /files/all/list.xml')).type).toBe('application/xml');
  });

  test.runIf(IS_NEST_12)('a serializer leaves a web Response unchanged', async () => {
    const made = () => new Response('as it is', { status: 203, headers: { 'content-type': 'text/x-own', own: 'yes' } });
    @ApiController()
    @UseSerializer(Serializer(NameForm))
    class Proxying {
      @Get('now') now(): Response {
        return made();
      }
      @Get('later') async later() {
        return made();
      }
    }
    const { call } = await start({ adapter, controllers: [Proxying] });
    for (const response of [await call('GET /now', { headers: { accept: 'text/x-own' } }), await call('GET /later')]) {
      expect(response).toMatchObject({ status: 203, type: 'text/x-own', text: 'as it is', headers: { own: 'yes' } });
    }
  });
});
