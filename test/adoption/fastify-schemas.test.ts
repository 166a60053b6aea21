import { ConflictException, Controller, Get, Param, Post, UseInterceptors } from '@nestjs/common';
import { RouteSchema } from '@nestjs/platform-fastify';
import {
  ApiController,
  ApiView,
  BrowsableAPIRenderer,
  CSVRenderer,
  JSONRenderer,
  ModelViewSet,
  NegotiationInterceptor,
  RestRequest,
  RestResponse,
  XMLRenderer,
  YAMLRenderer,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { BROWSER } from '../support/app.js';
import { launchFixture, type Fixture } from '../support/models.js';

@Entity()
class Account {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column() secret!: string;
}

const ACCOUNT = { id: 1, name: 'annabel', secret: 'hunter2' };
const schema = { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] };
const responses = (response: object) => RouteSchema({ response });

@ApiController('views')
class Views {
  @Get('exact') @responses({ 200: schema }) exact() {
    return ACCOUNT;
  }
  @Get('class') @responses({ '2XX': schema }) byClass() {
    return new RestResponse(ACCOUNT, { status: 202 });
  }
  @Get('default') @responses({ default: schema }) byDefault() {
    return ACCOUNT;
  }
  @Get('content') @responses({ 200: { content: { 'application/json': { schema } } } }) byContent() {
    return ACCOUNT;
  }
  @Get('list') @responses({ 200: { type: 'array', items: schema } }) list() {
    return [ACCOUNT];
  }
  @Get('thrown') @responses({ 409: schema }) thrown() {
    throw new ConflictException(ACCOUNT);
  }
  @Get('mismatch/:kind') @responses({ default: schema }) mismatch(@Param('kind') kind: string) {
    if (kind === 'error') throw new ConflictException({ secret: 'hunter2' });
    return { secret: 'hunter2' };
  }
  @Post('other') @responses({ 200: schema }) otherStatus() {
    return { id: 1 };
  }
  @Get('numbers') @responses({ 200: { type: 'array', items: { type: 'integer' } } }) numbers() {
    return [1, 1e20, 9007199254740993n];
  }
}

@Controller('functions')
class Functions {
  @ApiView(['GET', 'POST'], 'both') @responses({ 200: schema }) both() {
    return ACCOUNT;
  }
  @responses({ 200: schema }) @ApiView(['GET'], 'above') above() {
    return ACCOUNT;
  }
  @Get('negotiated') @UseInterceptors(NegotiationInterceptor) @responses({ 200: schema }) negotiated() {
    return ACCOUNT;
  }
}

@ApiController('accounts')
class Accounts extends ModelViewSet(ModelSerializer(Account, { fields: ['id', 'name', 'secret'] }), { shaping: true }) {
  @responses({ 200: schema }) override retrieve(request: RestRequest) {
    return super.retrieve(request);
  }
}

let fixture: Fixture;
beforeAll(async () => {
  fixture = await launchFixture('SQLite', {
    adapter: 'fastify',
    entities: [Account],
    controllers: [Views, Functions, Accounts],
    options: { renderers: [JSONRenderer, XMLRenderer, YAMLRenderer, CSVRenderer, BrowsableAPIRenderer] },
  });
  await fixture.source.manager.insert(Account, ACCOUNT);
});
afterAll(() => fixture.close());

test.each([
  ...['exact', 'class', 'default', 'content', 'list', 'thrown'].map((path) => `GET /views/${path}`),
  'GET /functions/both',
  'POST /functions/both',
  'GET /functions/above',
  'GET /functions/negotiated',
  'GET /accounts/1',
])('a response schema filters %s in every format', async (line) => {
  expect([(await fixture.call(line)).body].flat()).toEqual([{ name: 'annabel' }]);
  const others = ['xml', 'yaml', 'csv'].map((format) => fixture.call(`${line}.${format}`));
  for (const { text } of await Promise.all([...others, fixture.call(line, { headers: BROWSER })])) {
    expect([text.includes('annabel'), text.includes('hunter2')]).toEqual([true, false]);
  }
});

test("a response schema doesn't apply to another status or another method", async () => {
  expect(await fixture.send('POST /views/other')).toEqual({ id: 1 });
  expect(await fixture.send('OPTIONS /views/default')).toHaveProperty('renders');
  expect((await fixture.call('DELETE /views/default')).body).toEqual({ detail: 'Method "DELETE" not allowed.' });
});

test("data that doesn't match the response schema is never sent, and an error keeps its status", async () => {
  const result = await fixture.call('GET /views/mismatch/result');
  expect([result.status, result.text.includes('hunter2')]).toEqual([500, false]);
  const error = await fixture.call('GET /views/mismatch/error');
  expect([error.status, error.body]).toEqual([409, { detail: 'Conflict' }]);
  const selected = await fixture.call('GET /accounts/1?fields=id');
  expect([selected.status, JSON.stringify(selected.body)]).toEqual([400, expect.stringContaining('response schema')]);
});

test('a response schema keeps every digit of a large integer', async () => {
  expect(await fixture.send('GET /views/numbers')).toEqual([1, 1e20, '9007199254740993']);
});
