import { Controller, Get, Inject, Injectable, Post, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { IsInt, Validate, ValidatorConstraint } from 'class-validator';
import {
  ApiController,
  ApiView,
  BooleanField,
  CharField,
  ChoiceField,
  CleanedData,
  CleanedParams,
  FileField,
  IntegerField,
  JSONParser,
  ListField,
  MultiPartParser,
  NestedField,
  PageNumberPagination,
  RestRequest,
  RestResponse,
  Serializer,
  Upload,
  UseForms,
  UseSerializer,
  ValidationError,
  XMLParser,
  type FormContext,
} from 'nestjs-rest-framework';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { z } from 'zod';
import { formData, launch, type Client, type RunningApp } from '../support/app.js';

@Injectable()
class Names {
  taken = ['root'];
}
@Injectable({ scope: Scope.REQUEST })
class Tenant {
  constructor(@Inject(REQUEST) readonly native: any) {}
}
@ValidatorConstraint({ name: 'isFree' })
@Injectable()
class IsFree {
  constructor(private readonly names: Names) {}
  validate = (name: string) => !this.names.taken.includes(name);
}

class Filter {
  @BooleanField({ required: false }) isOn?: boolean;
  @ListField({ child: IntegerField(), required: false }) id?: number[];
}
class Part {
  @ChoiceField({ choices: [['s', 'Small']] }) size!: string;
}
class Thing {
  @IntegerField({ readOnly: true }) id!: number;
  @CharField({ maxLength: 9, helpText: 'What it is called.' }) shortName!: string;
  @CharField({ writeOnly: true, default: 'x' }) secret!: string;
  @NestedField(() => Part, { required: false }) part?: Part;

  async cleanShortName(name: string, { get }: FormContext) {
    if (get(Names).taken.includes(name)) throw new ValidationError('Taken.');
    const tenant = await Promise.resolve(get(Tenant));
    return (tenant.native.headers.tenant ?? '') + name;
  }
}
class Report {
  @CharField() title!: string;
  @FileField() file!: Upload;
}
class Legacy {
  @Validate(IsFree) name!: string;
  @IsInt() age!: number;
}
class ThingSerializer extends Serializer(Thing) {}

const ROW = { id: 1, shortName: 'a', secret: 'hidden', other: 'hidden' };

@Controller()
class Views {
  @ApiView(['GET', 'PUT', 'PATCH'], 'forms')
  @UseForms({ GET: Filter, PUT: Thing })
  forms(request: RestRequest) {
    return request.method === 'GET' ? request.cleanedParams() : request.cleanedData();
  }

  @ApiView(['POST'], 'cached')
  async cached(request: RestRequest) {
    const failures = await Promise.all([1, 2].map(() => request.cleanedData(Thing).catch((error) => error)));
    return { isSame: failures[0] === failures[1], codes: failures[0].codes };
  }

  @ApiView(['GET', 'POST'], 'serialized')
  @UseSerializer(ThingSerializer)
  serialized(request: RestRequest) {
    if (request.method === 'POST') return request.cleanedData();
    return {
      one: () => ROW,
      list: () => new RestResponse([ROW], { status: 206 }),
      page: () => new PageNumberPagination().paginate(request, [ROW]),
      lookalike: () => ({ ...ROW, count: 1, results: [] }),
      error: () => new RestResponse({ why: 'no' }, { status: 409 }),
    }[request.queryParams.get('as')!]!();
  }
}

@ApiController()
class Parameters {
  @Get('filter') filter(@CleanedParams() filter: Filter) {
    return filter;
  }
  @Post('many') many(@CleanedData(Thing) things: Thing[]) {
    return things;
  }
  @Post('legacy') legacy(@CleanedData() data: Legacy) {
    return data;
  }
  @Post('zod') zod(@CleanedData(z.object({ age: z.number() })) data: { age: number }) {
    return data;
  }
  @Post('report') async report(@CleanedData() { title, file }: Report) {
    return [title, file.name, String(await file.buffer())];
  }
}

let running: RunningApp;
let call: Client;
beforeAll(async () => {
  const options = { parsers: [JSONParser, MultiPartParser, XMLParser] };
  ({ call } = running = await launch({
    controllers: [Views, Parameters],
    providers: [Names, Tenant, IsFree],
    options,
  }));
});
afterAll(() => running.app.close());

test('each method uses its own form, and PATCH falls back to the form of PUT', async () => {
  expect((await call('GET /forms?id=1&id=2')).body).toEqual({ id: [1, 2] });
  expect((await call('PUT /forms', { json: {} })).body).toEqual({ shortName: ['This field is required.'] });
  expect((await call('PATCH /forms', { json: {} })).body).toEqual({});
});

test('hooks can get providers, including request-scoped ones', async () => {
  expect((await call('PUT /forms', { json: { shortName: 'root' } })).body).toEqual({ shortName: ['Taken.'] });
  expect((await call('PUT /forms', { json: { shortName: 'a' }, headers: { tenant: 't/' } })).body.shortName).toBe(
    't/a',
  );
});

test('cleanedData() caches a validation error', async () => {
  expect((await call('POST /cached')).body).toEqual({ isSame: true, codes: { shortName: ['required'] } });
});

test('a parameter is cleaned by its class, or by the form that is passed to the decorator', async () => {
  const xml = (body: string) => ({ body: `<root>${body}</root>`, type: 'application/xml' });
  expect((await call('GET /filter?isOn=no')).body).toEqual({ isOn: false });
  expect(await call('POST /many', { json: [{ shortName: 'a' }, {}] })).toMatchObject({
    status: 400,
    body: [{}, { shortName: expect.any(Array) }],
  });
  expect((await call('POST /legacy', xml('<name>7</name><age>\n 7\n</age>'))).body).toEqual({ name: '7', age: 7 });
  expect((await call('POST /legacy', { json: { name: 'root', age: 1 } })).status).toBe(400);
  expect((await call('POST /zod', xml('<age>7</age>'))).body).toEqual({ age: 7 });
});

test('a multipart form can have both a file and text fields', async () => {
  const send = (file: File) =>
    call('POST /report', {
      multipart: formData([
        ['title', 'T'],
        ['file', file],
      ]),
    });
  expect((await send(new File(['x'], 'menú.txt'))).body).toEqual(['T', 'menú.txt', 'x']);
  expect((await send(new File([], 'a.txt'))).body).toEqual({ file: ['The submitted file is empty.'] });
  expect((await call('POST /report', { json: { title: 'T' } })).body).toEqual({ file: ['No file was submitted.'] });
});

test('a serializer applies to every 2xx response, and to no other', async () => {
  const shown = { id: 1, shortName: 'a' };
  const get = async (kind: string) => (await call(`GET /serialized?as=${kind}`)).body;
  expect([await get('one'), await get('list'), await get('lookalike'), await get('error')]).toEqual([
    shown,
    [shown],
    shown,
    { why: 'no' },
  ]);
  expect(await get('page')).toEqual({ count: 1, next: null, previous: null, results: [shown] });
  expect((await call('POST /serialized', { json: { shortName: ' a ', secret: 's' } })).body).toEqual({
    shortName: 'a',
  });
});

test("OPTIONS describes the form's fields", async () => {
  const { actions } = (await call('OPTIONS /forms')).body;
  expect(Object.keys(actions)).toEqual(['PUT']);
  expect(actions.PUT.shortName).toEqual({
    type: 'string',
    required: true,
    read_only: false,
    label: 'Short name',
    help_text: 'What it is called.',
    max_length: 9,
  });
  expect(actions.PUT.part.children.size.choices).toEqual([{ value: 's', display_name: 'Small' }]);
  expect((await call('OPTIONS /legacy')).body.actions.POST.age).toMatchObject({ type: 'integer', required: true });
});
