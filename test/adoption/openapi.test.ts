import { Body, Controller, Get, Post } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiBody,
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  ApiQuery,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { IsInt } from 'class-validator';
import {
  ApiController,
  ApiView,
  IntegerField,
  problemDetails,
  Serializer,
  UseForms,
  UseSerializer,
} from 'nestjs-rest-framework';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { OrdersController } from '../browsable/shop.js';
import { start } from '../support/app.js';
import { checkerFor } from '../support/openapi.js';
import { PASSWORD, startSample, type Sample } from '../support/sample.js';
import { NameTokens } from '../support/users.js';

describe("the sample's OpenAPI document", () => {
  let sample: Sample;
  let document: any;
  beforeAll(async () => {
    sample = await startSample();
    document = (await sample.call('GET /docs-json')).body;
  });
  afterAll(() => sample.stop());

  test('is valid, and is served with Swagger UI', async () => {
    expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
    expect((await sample.call('GET /docs')).text).toContain('swagger-ui');
  });

  test("lists each view's own methods under readable, unique ids", () => {
    const ids = (path: string) => Object.values(document.paths[path]).map(({ operationId }: any) => operationId);
    expect(ids('/snippets')).toEqual(['snippetsListGet', 'snippetsListPost']);
    expect(ids('/work-orders/{pk}')).toEqual([
      'workOrdersRetrieve',
      'workOrdersUpdate',
      'workOrdersPartialUpdate',
      'workOrdersDestroy',
    ]);
    const all = Object.keys(document.paths).flatMap(ids);
    expect(new Set(all).size).toBe(all.length);
  });

  test('describes a body for each parser, the query and pagination parameters, and the security schemes', () => {
    const { get, post } = document.paths['/work-orders'];
    expect(Object.keys(post.requestBody.content)).toHaveLength(5);
    expect(get.parameters.map(({ name }: any) => name)).toEqual(['status', 'search', 'ordering', 'page', 'page_size']);
    expect(get.security).toEqual([{ tokenAuth: [] }, { basicAuth: [] }, { cookieAuth: [] }]);
    expect(document.paths['/snippets'].get.security).toContainEqual({});
    expect(Object.keys(document.components.securitySchemes)).toEqual(['tokenAuth', 'basicAuth', 'cookieAuth']);
  });

  test('describes the parameters for field selection and ETags', () => {
    const row = Object.keys(document.paths).find((path) => path.startsWith('/shop/products/{'))!;
    const { get, patch } = document.paths[row];
    const namesOf = ({ parameters }: any) => parameters.map((each: any) => `${each.in} ${each.name}`);
    expect(namesOf(get)).toEqual(expect.arrayContaining(['query fields', 'query expand', 'header If-None-Match']));
    expect(namesOf(patch)).toContain('header If-Match');
    expect(get.responses[200].headers).toHaveProperty('ETag');
    expect([get.responses[304], patch.responses[412]]).not.toContain(undefined);
  });

  test('matches the responses that the sample really sends', async () => {
    const check = checkerFor(document);
    const headers = { authorization: `Basic ${Buffer.from(`demo:${PASSWORD}`).toString('base64')}` };
    const order = { responsibleName: 'Crew', responsibleEmail: 'crew@example.com' };
    for (const [method, path, json] of [
      ['POST', '/snippets', { code: 'a' }],
      ['POST', '/snippets', {}],
      ['GET', '/snippets'],
      ['PATCH', '/snippets/{pk}', { title: 'b' }],
      ['GET', '/snippets/{pk}'],
      ['DELETE', '/snippets/{pk}'],
      ['GET', '/snippets/{pk}'],
      ['POST', '/work-orders', order],
      ['GET', '/work-orders'],
      ['PUT', '/work-orders/{pk}', order],
      ['DELETE', '/work-orders/{pk}'],
      ['POST', '/contacts', []],
      ['GET', '/hello/daily'],
      ['GET', '/hello/daily'],
    ] as const) {
      check(
        path,
        method,
        await sample.call(`${method} ${path.replace('{pk}', '1')}`, { headers, ...(json && { json }) }),
      );
    }
    check('/me', 'GET', await sample.call('GET /me'));
    expect(() => check('/snippets', 'GET', { status: 200, body: [{ code: 1 }] })).toThrow(/expected/);
  });
});

test.each(['3.0.0', '3.1.0'])('in OpenAPI %s, schemas respect read-only, write-only and nesting', async (version) => {
  const { app, call } = await start({ controllers: [OrdersController], options: { exceptionHandler: problemDetails } });
  const document: any = await createDocument(app, new DocumentBuilder().setOpenAPIVersion(version).build());
  const { Order, OrderRequest, OrderPatch, ProblemDetails } = document.components.schemas;
  expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({ valid: true });
  expect([Order, OrderRequest].map(({ properties }) => ['id' in properties, 'voucher' in properties])).toEqual([
    [true, false],
    [false, true],
  ]);
  expect([OrderRequest.required.length, OrderPatch.required, ProblemDetails.type]).toEqual([7, undefined, 'object']);
  checkerFor(document)('/orders/{pk}', 'GET', await call('GET /orders/1'));
});

test("the app's Swagger decorators take precedence, and plain routes are documented as SwaggerModule does", async () => {
  class Filter {
    @IntegerField() size!: number;
  }
  class Documented {
    @ApiProperty({ example: 3 }) @IsInt() age!: number;
  }
  @ApiController('own')
  class Own {
    @ApiOperation({ operationId: 'mine', summary: 'Mine.' })
    @ApiView(['GET'])
    @UseForms({ GET: Filter })
    @ApiQuery({ name: 'size', description: 'Mine.' })
    @ApiOkResponse({ description: 'Mine.' })
    @ApiBearerAuth()
    read() {}
    @Post() create(@Body() _body: Documented) {}
  }
  @Controller('plain')
  class Plain {
    @Get() read() {}
  }
  const config = new DocumentBuilder().addBearerAuth().build();
  let document: any;
  const { app } = await start({
    controllers: [Own, Plain],
    options: { authenticators: [NameTokens] },
    configure: async (each) => (document = await createDocument(each, config)),
  });

  expect(document.paths['/own'].get).toMatchObject({
    operationId: 'mine',
    summary: 'Mine.',
    parameters: [{ description: 'Mine.' }],
    responses: { 200: { description: 'Mine.' }, 400: {} },
    security: [{ bearer: [] }],
  });
  expect(document.paths['/own'].post.requestBody.content['multipart/form-data'].schema).toEqual({
    $ref: '#/components/schemas/Documented',
  });
  expect(Object.keys(document.paths['/own'].post.responses)).toContain('201');
  const stock = SwaggerModule.createDocument(app, config);
  expect(document.paths['/plain']).toEqual(stock.paths['/plain']);
  expect(JSON.stringify([document, stock])).not.toContain('x-rest');
});

test('a route can have a serializer for its response and an optional request body', async () => {
  class Count {
    @IntegerField() value!: number;
  }
  @ApiController('counts')
  class Counts {
    @Post('reset') @UseSerializer(Serializer(Count)) @ApiBody({ required: false, schema: {} }) reset() {}
  }
  const { app } = await start({ controllers: [Counts] });
  const { post }: any = (await createDocument(app, new DocumentBuilder().build())).paths['/counts/reset'];
  expect([post.requestBody.required, post.requestBody.content['application/json'].schema]).toEqual([false, {}]);
  expect(post.responses[201].content['application/json'].schema.$ref).toMatch(/Count$/);
});
