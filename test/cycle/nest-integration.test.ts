import {
  applyDecorators,
  Body,
  Catch,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Header,
  HttpCode,
  Inject,
  Injectable,
  Module,
  Param,
  Post,
  RawBody,
  Req,
  Scope,
  SetMetadata,
  UploadedFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
  Version,
  VersioningType,
  type ArgumentsHost,
  type CanActivate,
  type ExecutionContext,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, NestFactory, Reflector, REQUEST, RouterModule } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Exclude } from 'class-transformer';
import {
  ApiController,
  ApiView,
  BrowsableAPIRenderer,
  CharField,
  CleanedData,
  CSVRenderer,
  CurrentUser,
  JSONRenderer,
  RestFrameworkModule,
  RestRequest,
  RestResponse,
  UsePermissions,
  XMLRenderer,
  YAMLRenderer,
} from 'nestjs-rest-framework';
import { Strategy as LocalStrategy } from 'passport-local';
import { map } from 'rxjs';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  BROWSER,
  clientFor,
  createAdapter,
  fileInterceptorOf,
  formData,
  IS_NEST_12,
  lacksFileInterceptor,
  onEachAdapter,
  start,
} from '../support/app.js';

@Injectable()
class KeyGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers.key === 'right';
  }
}

@Controller('notes')
class NotesController {
  @Post('login') login(@Body() body: unknown, @RawBody() raw: Buffer | undefined, @Req() request: any) {
    return { body, raw: raw?.toString(), url: request.url, method: request.method };
  }
  @Get('export.json') export() {
    return 'plain';
  }
  @ApiView(['GET', 'POST', 'DELETE'], ':pk') async detail(request: RestRequest, @Param('pk') pk: string) {
    return { pk, method: request.method, data: await request.data() };
  }
}

onEachAdapter('on %s', (adapter) => {
  describe('a plain route', () => {
    @Controller('notes')
    class WithoutViews {
      @Post('login') login(@Body() body: unknown, @RawBody() raw: Buffer | undefined, @Req() request: any) {
        return { body, raw: raw?.toString(), url: request.url, method: request.method };
      }
      @Get('export.json') export() {
        return 'plain';
      }
    }

    test('is unchanged beside a view whose pattern matches its URL', async () => {
      const appOptions = { rawBody: true };
      const before = await start({ adapter, appOptions, controllers: [WithoutViews], options: null });
      const after = await start({
        adapter,
        appOptions,
        controllers: [NotesController],
        options: { browserForms: true },
      });
      for (const [line, sent] of [
        ['POST /notes/login', { json: { a: 1 } }],
        ['POST /notes/login', { form: 'a[b]=1&_method=DELETE', headers: { 'x-http-method-override': 'DELETE' } }],
        ['POST /notes/login', { body: '{', type: 'application/json' }],
        ['POST /notes/login', { json: 'x'.repeat(200_000) }],
        ['GET /notes/export.json', { headers: BROWSER }],
        ['GET /elsewhere.json', {}],
      ] as const) {
        const [expected, actual] = [await before.call(line, sent), await after.call(line, sent)];
        expect({ ...actual, headers: { ...actual.headers, date: '' } }).toEqual({
          ...expected,
          headers: { ...expected.headers, date: '' },
        });
      }
    });

    test('keeps a parameter that ends in a format suffix', async () => {
      @Controller()
      class Files {
        @ApiView(['GET'], 'files/recent') recent() {
          return 'view';
        }
        @Get('files/:name') file(@Param('name') name: string) {
          return { name };
        }
        @ApiView(['GET'], 'list') list() {
          return 'list';
        }
        @Get(adapter === 'fastify' ? '*' : '*path') fallback() {
          return 'fallback';
        }
      }
      const { call } = await start({ adapter, controllers: [Files] });
      expect((await call('GET /files/recent.json')).body).toEqual({ name: 'recent.json' });
      expect((await call('GET /list.json')).body).toBe('list');
    });
  });

  describe("Nest's routing", () => {
    test('views follow a global prefix, URI versions and RouterModule', async () => {
      @Module({ controllers: [NotesController] })
      class NotesModule {}
      const { call } = await start({
        adapter,
        imports: [NotesModule, RouterModule.register([{ path: 'desk', module: NotesModule }])],
        configure: (app) =>
          app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '2' }),
      });
      expect((await call('POST /api/v2/desk/notes/4.json', { json: [1] })).body).toEqual({
        pk: '4',
        method: 'POST',
        data: [1],
      });
      expect((await call('PUT /api/v2/desk/notes/4')).status).toBe(405);
      expect((await call('PUT /notes/4')).status).toBe(404);
      const style = /href="([^"]+\.css)"/.exec((await call('GET /api/v2/desk/notes/4.api')).text)?.[1];
      expect(style).toMatch(/^\/api\//);
      expect((await call(`GET ${style}`)).type).toBe('text/css');
    });

    test('views follow header versions and hosts, and can share a path with a plain route', async () => {
      @Controller({ path: 'a', version: '1' })
      class Old {
        @Post() create(@Body() body: unknown) {
          return { old: body };
        }
      }
      @Controller('a')
      class New {
        @ApiView(['POST']) @Version('2') create(request: RestRequest) {
          return request.data();
        }
      }
      @ApiController({ path: 'b', host: ':tenant.example.com' })
      class Hosted {
        @Get() read() {
          return 'hosted';
        }
      }
      const configure = (app: any) => app.enableVersioning({ type: VersioningType.HEADER, header: 'v' });
      const { call } = await start({ adapter, controllers: [Old, New, Hosted], configure });
      const broken = (v: string) => call('POST /a', { body: '{', type: 'application/json', headers: { v } });

      expect((await broken('1')).body).toHaveProperty('statusCode', 400);
      expect((await broken('2')).body).toHaveProperty('detail');
      expect((await call('POST /a.json', { json: [2], headers: { v: '2' } })).body).toEqual([2]);
      expect((await call('GET /a', { headers: { v: '2' } })).status).toBe(405);
      expect((await call('GET /a', { headers: { v: '1' } })).status).toBe(404);
      expect((await call('GET /b.json', { headers: { host: 'x.example.com' } })).body).toBe('hosted');
      expect((await call('PUT /b', { headers: { host: 'x.example.com' } })).status).toBe(405);
      expect((await call('PUT /b')).status).toBe(404);
    });

    test('CORS responds to a preflight request, and its Vary header is kept', async () => {
      const { call } = await start({
        adapter,
        controllers: [NotesController],
        configure: (app) => app.enableCors({ origin: true }),
      });
      const headers = { origin: 'https://example.com', 'access-control-request-method': 'DELETE' };
      expect((await call('OPTIONS /notes/1.json', { headers })).status).toBe(204);
      expect((await call('GET /notes/1', { headers })).headers.vary).toBe('Origin, Accept');
    });

    test('a request-scoped controller can have views', async () => {
      @Controller({ path: 'scoped', scope: Scope.REQUEST })
      @UseGuards(KeyGuard)
      class Scoped {
        constructor(@Inject(REQUEST) private readonly native: any) {}
        @ApiView(['GET', 'POST']) who(request: RestRequest) {
          return [request.method, this.native.headers.who];
        }
      }
      const { call } = await start({ adapter, controllers: [Scoped] });
      const headers = (who: string) => ({ headers: { who, key: 'right' } });
      expect((await call('GET /scoped', headers('a'))).body).toEqual(['GET', 'a']);
      expect((await call('POST /scoped', headers('b'))).body).toEqual(['POST', 'b']);
      expect([(await call('PUT /scoped', headers('c'))).status, (await call('PUT /scoped')).status]).toEqual([
        405, 403,
      ]);
    });

    test("inherited handlers take the subclass's policies, and an override drops the route", async () => {
      @Controller('base')
      class Base {
        @ApiView(['GET', 'POST']) list(_request: RestRequest) {
          return this.constructor.name;
        }
      }
      @Controller('child')
      class Child extends Base {}
      @Controller('closed')
      @UsePermissions({ hasPermission: () => false })
      class Closed extends Base {}
      @Controller('overridden')
      class Overridden extends Base {
        override list() {
          return 'no view';
        }
      }
      const { call } = await start({ adapter, controllers: [Base, Child, Closed, Overridden] });
      expect([(await call('POST /base')).body, (await call('POST /child')).body]).toEqual(['Base', 'Child']);
      for (const method of ['GET', 'POST']) {
        expect([(await call(`${method} /closed`)).status, (await call(`${method} /overridden`)).status]).toEqual([
          403, 404,
        ]);
      }
    });

    test('two apps in one process keep their own settings, with NestFactory or with overrides', async () => {
      @Injectable()
      class Gate {
        hasPermission() {
          return false;
        }
      }
      @Module({
        imports: [RestFrameworkModule.forRoot({ permissions: [Gate], exceptionHandler: false })],
        controllers: [NotesController],
      })
      class Strict {}
      const strict = await NestFactory.create(Strict, createAdapter(adapter), {
        logger: false,
        forceCloseConnections: true,
      });
      onTestFinished(() => strict.close());
      await strict.listen(0, '127.0.0.1');
      const open = await start({
        adapter,
        controllers: [NotesController],
        providers: [Gate],
        options: { permissions: [Gate], renderers: [XMLRenderer] },
        override: (builder) => builder.overrideProvider(Gate).useValue({ hasPermission: () => true }),
      });
      expect(await open.call('GET /notes/1')).toMatchObject({ status: 200, type: 'application/xml' });
      expect(await clientFor(await strict.getUrl())('GET /notes/1')).toMatchObject({
        status: 403,
        type: 'application/json',
      });
    });
  });

  describe("the app's checks, for every alias of a URL", () => {
    const URL_ALIASES = [
      ['GET /notes/1', {}],
      ['GET /notes/1/', {}],
      ['GET /notes/1.json', {}],
      ['GET /notes/1.api', {}],
      ['HEAD /notes/1.json/', {}],
      ['POST /notes/1.json', { form: '_method=delete' }],
      ['POST /notes/1', { headers: { 'x-http-method-override': 'DELETE' } }],
      ...(adapter === 'express' ? ([['GET /NOTES/1.json', {}]] as const) : []),
    ] as const;

    test.for(['GET', 'HEAD', 'POST'])(
      'middleware bound to the controller runs for a %s, and sees the method after any override',
      async (method, { skip }) => {
        skip(method === 'HEAD' && !IS_NEST_12, "Nest 11.1.0 doesn't run a GET route's middleware for HEAD requests.");
        @Module({ controllers: [NotesController] })
        class Guarded {
          configure(consumer: MiddlewareConsumer) {
            consumer
              .apply((request: any, response: any) => response.writeHead(418, { seen: request.method }).end())
              .forRoutes(NotesController);
          }
        }
        const { call } = await start({ adapter, imports: [Guarded], options: { browserForms: true } });
        for (const [line, sent] of URL_ALIASES.filter(([each]) => each.startsWith(method))) {
          expect(await call(line, sent)).toMatchObject({
            status: 418,
            headers: { seen: line.split(' ')[0]!.replace('POST', 'DELETE') },
          });
        }
      },
    );

    test('guards run, even before a 405, an OPTIONS response or the browsable API', async () => {
      @Controller('notes')
      class Guarded {
        @ApiView(['GET', 'DELETE'], ':pk') @UseGuards(KeyGuard) detail() {}
      }
      const options = { browserForms: true };
      for (const { call } of [
        await start({ adapter, options, controllers: [Guarded] }),
        await start({
          adapter,
          options,
          controllers: [NotesController],
          providers: [{ provide: APP_GUARD, useClass: KeyGuard }],
        }),
      ]) {
        for (const [line, sent] of [...URL_ALIASES, ['PUT /notes/1', {}], ['OPTIONS /notes/1.json', {}]] as const) {
          const response = await call(line, sent);
          expect([line, response.status]).toEqual([line, 403]);
          expect(response.text).not.toContain('data-method="DELETE"');
        }
        expect((await call('PUT /notes/1', { headers: { key: 'right' } })).status).toBe(405);
      }
    });
  });

  describe("the app's interceptors", () => {
    class Account {
      name = 'visible';
      @Exclude() password = 'hunter2';
    }
    class NameForm {
      @CharField() name!: string;
    }
    @ApiController('accounts')
    class Accounts {
      @Get() list() {
        return [new Account()];
      }
      @Post() create(request: RestRequest, @CleanedData() form: NameForm, @CurrentUser() user: Account) {
        return new RestResponse(Object.assign(new Account(), form, { by: user, method: request.method }), {
          status: 202,
        });
      }
    }
    const renderers = [JSONRenderer, BrowsableAPIRenderer, XMLRenderer, YAMLRenderer, CSVRenderer];

    test('see the data, so @Exclude() hides a password in every format, also with a global ValidationPipe', async () => {
      const { call } = await start({
        adapter,
        controllers: [Accounts],
        options: { renderers },
        providers: [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }],
        configure: (app) =>
          app.useGlobalPipes(
            new ValidationPipe({
              whitelist: true,
              forbidNonWhitelisted: true,
              validateCustomDecorators: true,
              transform: true,
            }),
          ),
      });
      for (const format of ['json', 'api', 'xml', 'yaml', 'csv']) {
        const responses = [
          await call(`GET /accounts.${format}`),
          await call(`POST /accounts.${format}`, { json: { name: ' visible ' } }),
        ];
        expect(responses.map(({ status }) => status)).toEqual([200, 202]);
        for (const { text } of responses) {
          expect([text.includes('visible'), text.includes('hunter2')]).toEqual([true, false]);
        }
      }
    });

    test('can replace the data that is rendered', async () => {
      const envelope = { intercept: (_: unknown, next: any) => next.handle().pipe(map((data) => ({ wrapped: data }))) };
      const { call } = await start({
        adapter,
        controllers: [Accounts],
        options: { renderers },
        configure: (app) => app.useGlobalInterceptors(envelope),
      });
      expect((await call('POST /accounts.xml', { json: { name: 'a' } })).text).toContain(
        '<root><wrapped><name>a</name>',
      );
    });
  });

  describe('other decorators and body readers', () => {
    const Wrap = (): MethodDecorator => (_target, _key, descriptor: PropertyDescriptor) => {
      const inner = descriptor.value;
      descriptor.value = function (...parameters: unknown[]) {
        return ['wrapped', inner.apply(this, parameters)];
      };
    };
    @Injectable()
    class RoleGuard implements CanActivate {
      constructor(private readonly reflector: Reflector) {}
      canActivate(context: ExecutionContext) {
        return this.reflector.get('role', context.getHandler()) === context.switchToHttp().getRequest().headers.role;
      }
    }
    const Others = () =>
      applyDecorators(SetMetadata('role', 'editor'), UseGuards(RoleGuard), Header('X-Own', 'yes'), HttpCode(202));

    test.each(['above', 'below', 'between'])(
      'decorators work in the position "%s" relative to @ApiView',
      async (path) => {
        @Controller()
        class Decorated {
          @Others() @Wrap() @ApiView(['GET', 'POST'], 'above') above({ method }: RestRequest) {
            return method;
          }
          @ApiView(['GET', 'POST'], 'below') @Others() @Wrap() below({ method }: RestRequest) {
            return method;
          }
          @Wrap() @Others() @ApiView(['GET', 'POST'], 'between') between({ method }: RestRequest) {
            return method;
          }
        }
        const { call } = await start({ adapter, controllers: [Decorated] });
        for (const method of ['GET', 'POST']) {
          expect((await call(`${method} /${path}`)).status).toBe(403);
          expect(await call(`${method} /${path}`, { headers: { role: 'editor' } })).toMatchObject({
            status: 202,
            headers: { 'x-own': 'yes' },
            body: ['wrapped', method],
          });
        }
      },
    );

    test("a controller's own exception filter runs before the library's, and doesn't affect OPTIONS", async () => {
      @Catch()
      class Own {
        catch(_: unknown, host: ArgumentsHost) {
          host.switchToHttp().getResponse().status(418).send('own');
        }
      }
      @ApiController('filtered')
      @UseFilters(Own)
      class Filtered {
        @Get() read() {}
      }
      const { call } = await start({ adapter, controllers: [Filtered] });
      expect([(await call('PUT /filtered')).status, (await call('OPTIONS /filtered')).status]).toEqual([418, 200]);
    });

    test.skipIf(lacksFileInterceptor(adapter))(
      'passport-local, rawBody and FileInterceptor receive the body',
      async () => {
        const upload = await fileInterceptorOf(adapter, 'file');
        @Injectable()
        class Local extends PassportStrategy(LocalStrategy) {
          validate(username: string, password: string) {
            return password === 'right' && { username };
          }
        }
        @ApiController()
        class Readers {
          @Post('local') @UseGuards(AuthGuard('local')) local(request: RestRequest) {
            return request.user;
          }
          @Post('raw') async raw(request: RestRequest, @RawBody() raw: Buffer) {
            return [raw.toString(), await request.data()];
          }
          @Post('file')
          @UseInterceptors(upload)
          async file(request: RestRequest, @UploadedFile() file: any, @Body() body: unknown) {
            return [file.buffer.toString(), body, await request.data()];
          }
        }
        const { call } = await start({
          adapter,
          controllers: [Readers],
          providers: [Local],
          appOptions: { rawBody: true },
        });
        expect((await call('POST /local', { form: 'username=ann&password=right' })).body).toEqual({ username: 'ann' });
        expect((await call('POST /local', { json: { username: 'ann', password: 'no' } })).body).toEqual({
          detail: 'Unauthorized',
        });
        expect((await call('POST /raw', { body: '{ "a" : 1 }', type: 'application/json' })).body).toEqual([
          '{ "a" : 1 }',
          { a: 1 },
        ]);
        const multipart = formData([
          ['a', '1'],
          ['file', new File(['bytes'], 'a.txt')],
        ]);
        expect((await call('POST /file', { multipart })).body).toEqual(['bytes', { a: '1' }, { a: '1' }]);
      },
    );
  });
});
