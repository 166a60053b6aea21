import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  Body,
  Controller,
  Get,
  Post,
  Query,
  StreamableFile,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import type { CallHandler, ExecutionContext } from '@nestjs/common';
import { ApiProperty, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { Allow, IsOptional, IsString, MinLength } from 'class-validator';
import { AcceptLanguageResolver, I18nContext, I18nModule, i18nValidationMessage } from 'nestjs-i18n';
import {
  ApiController,
  ApiView,
  CharField,
  CleanedData,
  CleanedParams,
  FileField,
  FormParser,
  FormPipe,
} from 'nestjs-rest-framework';
import {
  IsAuthenticated,
  JSONParser,
  MultiPartParser,
  Upload,
  UsePermissions,
  XMLParser,
  YAMLParser,
  type FormError,
} from 'nestjs-rest-framework';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BROWSER, formData, onEachAdapter, start, type TestRequest } from '../support/app.js';
import { scratchFolder } from '../support/sample.js';

const setServerFields = (context: ExecutionContext) => {
  const { body } = context.switchToHttp().getRequest();
  Object.assign(body, { seen: body.text, owner: 'server' });
};
const guard = { canActivate: (context: ExecutionContext) => (setServerFields(context), true) };
const interceptor = {
  intercept: (context: ExecutionContext, next: CallHandler) => (setServerFields(context), next.handle()),
};

class NoteDto {
  @IsString() text!: string;
  @IsString() owner!: string;
  @IsString() seen!: string;
  @Allow() file?: Upload;
}
const summary = ({ text, owner, seen, file }: NoteDto) => ({ text, owner, seen, size: file?.size });

@ApiController()
class Notes {
  @Post('guard') @UseGuards(guard) guarded(@Body() note: NoteDto) {
    return summary(note);
  }
  @Post('piped') @UseGuards(guard) piped(@Body(FormPipe) note: NoteDto) {
    return summary(note);
  }
  @Post('interceptor') @UseInterceptors(interceptor) intercepted(@Body() note: NoteDto) {
    return summary(note);
  }
  @Post('global') global(@Body() note: NoteDto) {
    return summary(note);
  }
  @Post('private') @UsePermissions(IsAuthenticated) @UseGuards(guard) private(@Body() note: NoteDto) {
    return summary(note);
  }
}

const options = { parsers: [JSONParser, FormParser, MultiPartParser, XMLParser, YAMLParser] };
const fields: [string, string][] = [
  ['text', 'hi'],
  ['owner', 'client'],
];
const BODIES: TestRequest[] = [
  { json: { text: 'hi', owner: 'client' } },
  { form: 'text=hi&owner=client&.owner=client' },
  { multipart: formData([...fields, ['[owner]', 'client']]) },
  { body: '<root><text>hi</text><owner>client</owner></root>', type: 'application/xml' },
  { body: 'text: hi\nowner: client', type: 'application/yaml' },
];

onEachAdapter('a controller that was converted to @ApiController on %s', (adapter) => {
  test.each(['guard', 'piped', 'interceptor', 'global'])(
    "at /%s, the app's guard or interceptor reads and changes the body in every format",
    async (path) => {
      const configure = (app: any) => path === 'global' && app.useGlobalGuards(guard);
      const { call } = await start({ adapter, options, controllers: [Notes], configure });
      for (const sent of BODIES) {
        expect((await call(`POST /${path}`, sent)).body).toEqual({ text: 'hi', owner: 'server', seen: 'hi' });
      }
      expect((await call(`POST /${path}`, { ...BODIES[1], headers: BROWSER })).text).toMatch(
        /owner&quot;<\/span>: <span class="s">&quot;server/,
      );
      expect((await call(`POST /${path}`, { body: '<', type: 'application/xml' })).status).toBe(400);
    },
  );

  test('a large file is stored only after the request is authorized, and a field that follows it is rejected', async () => {
    const folder = scratchFolder();
    vi.stubEnv('TMPDIR', folder.path);
    onTestFinished(() => (vi.unstubAllEnvs(), folder.remove()));
    const stored: number[] = [];
    const watcher = { canActivate: () => stored.push(readdirSync(folder.path).length) > 0 };
    const { call } = await start({ adapter, controllers: [Notes], configure: (app) => app.useGlobalGuards(watcher) });
    const file: [string, File] = ['file', new File(['x'.repeat(600_000)], 'a.txt')];
    expect((await call('POST /private', { multipart: formData([...fields, file]) })).status).toBe(403);
    expect((await call('POST /guard', { multipart: formData([...fields, file]) })).body).toEqual({
      text: 'hi',
      owner: 'server',
      seen: 'hi',
      size: 600_000,
    });
    expect(stored).toEqual([0, 0]);
    expect((await call('POST /guard', { multipart: formData([file, ...fields]) })).status).toBe(415);
  });

  test("ValidationPipe accepts ?format=, and a file response or a vendor media type doesn't cause a 406", async () => {
    class Search {
      @IsOptional() @IsString() q?: string;
    }
    @ApiController()
    class Reports {
      @Get('search') search(@Query() search: Search) {
        return search;
      }
      @Get('report') async report(@Query('empty') empty?: string): Promise<object> {
        return empty ? {} : new StreamableFile(Buffer.from('%PDF'), { type: 'application/pdf' });
      }
    }
    const pipe = new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true });
    const { call } = await start({ adapter, controllers: [Reports], configure: (app) => app.useGlobalPipes(pipe) });
    expect((await call('GET /search?q=a&format=json')).body).toEqual({ q: 'a' });
    expect((await call('GET /search?other=a&format=json')).status).toBe(400);
    expect(await call('GET /report', { headers: { accept: 'application/pdf' } })).toMatchObject({
      status: 200,
      text: '%PDF',
    });
    expect((await call('GET /report?empty=1', { headers: { accept: 'application/pdf' } })).status).toBe(406);
    expect(await call('GET /search', { headers: { accept: 'application/vnd.acme+json' } })).toMatchObject({
      status: 200,
      type: 'application/json',
    });
  });

  // The middleware of nestjs-i18n fails on the node adapter, even on plain routes.
  test.skipIf(adapter === 'node')('nestjs-i18n translates the validation messages', async () => {
    class UserDto {
      @MinLength(3, { message: i18nValidationMessage('errors.short') }) name!: string;
      @IsString({ message: 'errors.text' }) city!: string;
      @IsString() other!: string;
    }
    @ApiController('users')
    class Users {
      @Post() create(@CleanedData() user: UserDto) {
        return user;
      }
    }
    // This is the translate function that the manual shows.
    const translate = ({ message, params }: FormError) => {
      const [, key, json = '{}'] = /^([\w.-]+)(?:\|(\{.*\}))?$/s.exec(message) ?? [];
      return key && I18nContext.current()?.translate<string, string>(key, { args: { ...JSON.parse(json), ...params } });
    };
    const i18n = I18nModule.forRoot({
      fallbackLanguage: 'de',
      loaderOptions: { path: join(import.meta.dirname, 'i18n') },
      resolvers: [AcceptLanguageResolver],
    });
    const { call } = await start({ adapter, imports: [i18n], controllers: [Users], options: { forms: { translate } } });
    expect((await call('POST /users', { json: { name: 'a|' }, headers: { 'accept-language': 'de' } })).body).toEqual({
      name: ['name braucht 3 Zeichen'],
      city: ['city muss Text sein'],
      other: ['other must be a string'],
    });
  });
});

test('a controller with views can be unit-tested without the module', async () => {
  const module = await Test.createTestingModule({ controllers: [Notes] }).compile();
  expect(module.get(Notes).global({ text: 'a' } as NoteDto)).toMatchObject({ text: 'a' });
  await expect(module.createNestApplication({ logger: false }).init()).rejects.toThrow(/need RestFrameworkModule/);
});

test('a DTO without rules, or a key passed to @CleanedData(), throws an error that names the mistake', async () => {
  class Bare {
    name!: string;
  }
  @ApiController()
  class Users {
    @Post() create(@CleanedData() _user: Bare) {}
  }
  await expect(start({ controllers: [Users] })).rejects.toThrow(/Bare has no fields and no class-validator rules/);
  expect(() => CleanedData('user' as never)(Users.prototype, 'create', 0)).toThrow("@Body('user', FormPipe)");
});

test("SwaggerModule documents cleaned bodies and queries, and createDocument keeps the app's operation ids", async () => {
  class Documented {
    @ApiProperty() @IsString() name!: string;
  }
  class Photo {
    @CharField() title!: string;
    @FileField() file!: Upload;
  }
  @ApiController('a')
  class A {
    @Post() create(@CleanedData() _body: Documented, @CleanedParams() _query: Documented) {}
  }
  @Controller('b')
  class B {
    @ApiView(['POST']) create(@CleanedData() _body: Photo, @CleanedParams(NoteDto) _query: unknown) {}
  }
  const { app } = await start({ controllers: [A, B] });
  const config = new DocumentBuilder().build();
  const ours: any = await createDocument(app, config, { operationIdFactory: (_, method) => method });
  expect([ours.paths['/a'].post.operationId, ours.paths['/b'].post.operationId]).toEqual(['create', 'create']);
  expect(Object.keys(ours.paths['/b'].post.requestBody.content)).toEqual(['multipart/form-data']);

  const { paths }: any = SwaggerModule.createDocument(app, config);
  const schemaOf = (path: string) => paths[path].post.requestBody.content['application/json'].schema;
  expect(schemaOf('/a')).toEqual({ $ref: '#/components/schemas/Documented' });
  expect(schemaOf('/b')).toMatchObject({ required: ['title', 'file'], properties: { title: { type: 'string' } } });
  expect(paths['/a'].post.parameters).toMatchObject([{ name: 'name', in: 'query', required: true }]);
  expect(paths['/b'].post.parameters[0]).toMatchObject({ name: 'text', in: 'query', schema: { type: 'string' } });
});
