import {
  Body,
  Catch,
  ClassSerializerInterceptor,
  Controller,
  Delete,
  Get,
  HttpCode,
  HttpException,
  Injectable,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
  Query,
  UploadedFile,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
  VersioningType,
  type ArgumentsHost,
} from '@nestjs/common';
import { HttpAdapterHost, Reflector } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Exclude } from 'class-transformer';
import { IsInt, IsString } from 'class-validator';
import helmet from 'helmet';
import jwt from 'jsonwebtoken';
import { ApiController, type RestFrameworkOptions } from 'nestjs-rest-framework';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { describe, expect, test } from 'vitest';
import {
  ADAPTERS,
  BROWSER,
  fileInterceptorOf,
  lacksAdapter,
  lacksFileInterceptor,
  start,
  type TestRequest,
  type TestResponse,
} from '../support/app.js';

class Cat {
  id = 1;
  @Exclude() chip = 'chip-secret';
}
class CreateCat {
  @IsString() name!: string;
  @IsInt() age!: number;
}

@Injectable()
class Jwt extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: 'key' });
  }
  validate = (payload: object) => payload;
}

@Catch()
class EveryError {
  constructor(private readonly host: HttpAdapterHost) {}
  catch(error: unknown, host: ArgumentsHost) {
    const status = error instanceof HttpException ? error.getStatus() : 500;
    this.host.httpAdapter.reply(host.switchToHttp().getResponse(), { caught: status }, status);
  }
}

const signed = { authorization: `Bearer ${jwt.sign({}, 'key')}`, origin: 'https://example.com' };
const PHOTO = '--b\r\nContent-Disposition: form-data; name="file"; filename="a.png"\r\n\r\npixels\r\n--b--\r\n';
const SUCCESSES: [string, TestRequest][] = [
  ['GET /api/v1/cats?q=a', {}],
  ['GET /api/v1/cats/1', {}],
  ['POST /api/v1/cats', { json: { name: 'Tom', age: 3, extra: 1 } }],
  ['POST /api/v1/cats/photo', { body: PHOTO, type: 'multipart/form-data; boundary=b' }],
  ['DELETE /api/v1/cats/1', {}],
  ['OPTIONS /api/v1/cats', { headers: { 'access-control-request-method': 'POST' } }],
];
const REJECTIONS: [string, TestRequest][] = [
  ['GET /api/v1/cats/2', {}],
  ['GET /api/v1/cats/x', {}],
  ['GET /api/v1/cats', { headers: { authorization: '' } }],
  ['POST /api/v1/cats', { json: { name: 1, age: 3 } }],
  ['POST /api/v1/cats', { body: '{', type: 'application/json' }],
];
const NOT_OURS: [string, TestRequest][] = [
  ['GET /api/v1/cats/13', {}],
  ['GET /api/v1/health', {}],
  ['PUT /api/v1/health', {}],
  ['GET /api/v1/health.json', {}],
  ['GET /api/v2/cats', {}],
];

for (const adapter of ADAPTERS) {
  describe.skipIf(lacksAdapter(adapter) || lacksFileInterceptor(adapter))(`an existing app on ${adapter}`, () => {
    async function serve(Decorator: typeof ApiController, options: RestFrameworkOptions | null, bodyParser = true) {
      const upload = await fileInterceptorOf(adapter, 'file');
      @Decorator({ path: 'cats', version: '1' })
      @UseGuards(AuthGuard('jwt'))
      class CatsController {
        @Get() list(@Query() query: object) {
          return [new Cat(), query];
        }
        @Get(':id') read(@Param('id', ParseIntPipe) id: number) {
          if (id !== 1) throw id === 13 ? new Error('bug') : new NotFoundException('No such cat.');
          return new Cat();
        }
        @Post() create(@Body() cat: CreateCat) {
          return { cat, isInstance: cat instanceof CreateCat };
        }
        @Post('photo') @UseInterceptors(upload) photo(@UploadedFile() file: any) {
          return { size: file.size };
        }
        @Delete(':id') @HttpCode(204) remove() {}
      }
      @Controller({ path: 'health', version: '1' })
      class HealthController {
        @Get() read() {
          return 'ok';
        }
      }
      return start({
        adapter,
        options,
        appOptions: { bodyParser },
        controllers: [CatsController, HealthController],
        providers: [Jwt],
        configure(app) {
          app.use(helmet()).enableCors({ origin: true });
          app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI });
          app.useGlobalPipes(new ValidationPipe({ whitelist: true, transform: true }));
          app.useGlobalInterceptors(new ClassSerializerInterceptor(app.get(Reflector)));
          app.useGlobalFilters(new EveryError(app.get(HttpAdapterHost)));
        },
      });
    }

    async function responsesOf(
      serving: ReturnType<typeof serve>,
      requests: [string, TestRequest][],
      ...ignored: string[]
    ) {
      const { call } = await serving;
      const comparable = ({ headers, ...rest }: TestResponse) => ({
        ...rest,
        headers: Object.entries(headers)
          .filter(([name]) => !['date', 'connection', 'keep-alive', ...ignored].includes(name))
          .toSorted(([a], [b]) => a.localeCompare(b)),
      });
      return Promise.all(
        requests.map(async ([line, sent]) =>
          comparable(await call(line, { ...sent, headers: { ...signed, ...sent.headers } })),
        ),
      );
    }
    const ADDED = ['allow', 'vary', 'content-type'];

    test.each([true, false])('importing the module changes no response (bodyParser: %s)', async (bodyParser) => {
      const all = [...SUCCESSES, ...REJECTIONS, ...NOT_OURS];
      expect(await responsesOf(serve(Controller, {}, bodyParser), all)).toEqual(
        await responsesOf(serve(Controller, null, bodyParser), all),
      );
    });

    test.each([true, false])(
      '@ApiController changes no successful response and no other route (bodyParser: %s)',
      async (bodyParser) => {
        const all = [...SUCCESSES, ...NOT_OURS];
        const before = await responsesOf(serve(Controller, null), all, ...ADDED);
        expect(before.map(({ status }) => status)).toEqual([200, 200, 201, 201, 204, 204, 500, 200, 404, 404, 404]);
        expect(await responsesOf(serve(ApiController, {}, bodyParser), all, ...ADDED)).toEqual(before);
      },
    );

    test('@ApiController adds content negotiation, 405 responses and the browsable API', async () => {
      const { call } = await serve(ApiController, {});
      expect((await call('GET /api/v1/cats/1.json', { headers: signed })).body).toEqual({ id: 1 });
      expect((await call('GET /api/v1/cats/1', { headers: { ...signed, accept: 'image/png' } })).status).toBe(406);
      expect(await call('PUT /api/v1/cats', { headers: signed })).toMatchObject({
        status: 405,
        headers: { allow: 'GET, POST, HEAD, OPTIONS' },
      });
      expect((await call('PUT /api/v1/cats')).status).toBe(401);
      expect(await call('GET /api/v1/cats', { headers: { ...signed, ...BROWSER } })).toMatchObject({
        type: 'text/html',
        text: expect.not.stringContaining('chip-secret'),
      });
    });

    test("@ApiController sends errors in DRF's format, unless exceptionHandler is false", async () => {
      expect((await responsesOf(serve(ApiController, {}), REJECTIONS)).map(({ body }) => body)).toEqual([
        { detail: 'No such cat.' },
        { detail: 'Validation failed (numeric string is expected)' },
        { detail: 'Unauthorized' },
        { non_field_errors: ['name must be a string'] },
        { detail: expect.stringMatching(/^JSON parse error/) },
      ]);
      expect(await responsesOf(serve(ApiController, { exceptionHandler: false }), REJECTIONS, ...ADDED)).toEqual(
        await responsesOf(serve(Controller, null), REJECTIONS, ...ADDED),
      );
    });
  });
}
