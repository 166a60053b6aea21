import { once } from 'node:events';
import { get } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { Get, Param, Sse } from '@nestjs/common';
import {
  ApiController,
  BrowsableAPIRenderer,
  CharField,
  CSVRenderer,
  IntegerField,
  JSONRenderer,
  ModelViewSet,
  PageNumberPagination,
  RestRequest,
  RestResponse,
  Serializer,
  UseSerializer,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { of } from 'rxjs';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BROWSER, IS_NEST_12, onEachAdapter } from '../support/app.js';
import { launchFixture, viewset, type Fixture } from '../support/models.js';

@Entity()
class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @Column() secret!: string;
}

@Entity()
class Vault {
  @PrimaryGeneratedColumn() id!: number;
  @Column() combination!: string;
}

class MemberForm {
  @IntegerField({ readOnly: true }) id!: number;
  @CharField() name!: string;
}
class Members extends ModelSerializer(Member, { fields: ['id', 'name'] }) {}

const SENT = [
  { id: 1, name: 'ann' },
  { id: 2, name: 'bob' },
] as const;
const [ANN, BOB] = SENT;
const rows = () => SENT.map((row) => Object.assign(new Member(), row, { secret: 'hunter2' }));
const first = () => rows()[0]!;
const copy = () => ({ ...ANN, secret: 'hunter2' });
const LINKS = { count: 2, next: null, previous: null };

async function* generate(items: unknown[] = rows()) {
  yield* items;
}
class Bag {
  readonly items = rows();
  [Symbol.iterator]() {
    return this.items.values();
  }
}
class PageDto {
  readonly total = 2;
  readonly results = rows();
}

const COLLECTIONS: Record<string, [result: () => unknown, body: unknown]> = {
  set: [() => new Set(rows()), SENT],
  iterator: [() => rows().values(), SENT],
  iterable: [() => new Bag(), SENT],
  map: [() => new Map(rows().map((row) => [row.name, row])), { ann: ANN, bob: BOB }],
  promises: [() => rows().map(async (row) => row), SENT],
  tuple: [() => [rows(), 2], [SENT, 2]],
  'response-of-promise': [() => new RestResponse(Promise.resolve(rows())), SENT],
  'response-of-observable': [() => new RestResponse(of(new Set(rows()))), SENT],
  'response-of-response': [() => new RestResponse(new RestResponse(rows())), SENT],
  'observable-of-response': [() => of(new RestResponse(of(rows()))), SENT],
  'page-of-set': [() => ({ ...LINKS, results: new Set(rows()) }), { ...LINKS, results: SENT }],
  'page-of-stream': [() => ({ ...LINKS, results: generate() }), { ...LINKS, results: SENT }],
  'page-of-class': [() => new PageDto(), { total: 2, results: SENT }],
  'page-with-more': [
    () => ({ ...LINKS, results: rows(), total_pages: 1, at: new Date(0), facets: [{ name: 'a', hits: 2 }] }),
    { ...LINKS, results: SENT, total_pages: 1, at: '1970-01-01T00:00:00.000Z', facets: [{ name: 'a', hits: 2 }] },
  ],
  'page-with-rows': [
    () => ({ ...LINKS, results: [], top: first(), more: { all: new Set(rows()), late: { toJSON: first } } }),
    { ...LINKS, results: [], top: ANN, more: { all: SENT, late: ANN } },
  ],
};

const STREAMS: Record<string, [result: () => unknown, lines: readonly unknown[]]> = {
  generator: [() => generate(), SENT],
  node: [() => Readable.from(rows()), SENT],
  web: [() => Readable.toWeb(Readable.from(rows())), SENT],
  response: [() => new RestResponse(generate()), SENT],
  observable: [() => of(generate()), SENT],
  batches: [() => generate([rows(), new Set(rows()), generate()]), [SENT, SENT, SENT]],
  pages: [() => generate([{ ...LINKS, results: rows(), n: 1 }]), [{ ...LINKS, results: SENT, n: 1 }]],
  responses: [() => generate([new RestResponse(first())]), [ANN]],
};

let result: () => unknown;
const resultOf = (name: string) => (COLLECTIONS[name] ?? STREAMS[name])?.[0]() ?? result();

@ApiController('form')
class FormRoutes {
  @Sse('events') @UseSerializer(Serializer(MemberForm)) events() {
    return of({ id: 'a', data: first() }, { id: 'b', data: 'ping' }, { id: 'c', data: { progress: 5 } });
  }
  @Get(':name') @UseSerializer(Serializer(MemberForm)) read(@Param('name') name: string) {
    return resultOf(name);
  }
}

@ApiController('list/:name')
class OverriddenList extends ModelViewSet(Members, { actions: ['list'], shaping: true }) {
  override async list(request: RestRequest) {
    return resultOf(String(request.params.name)) as object;
  }
}

@ApiController('added')
class AddedRoutes extends ModelViewSet(Members, { actions: ['list'] }) {
  @Get('to/:name') read(@Param('name') name: string) {
    return resultOf(name);
  }
}

class CountingPagination extends PageNumberPagination {
  override async paginate(...parameters: [any, any, any]): Promise<any> {
    const page = await super.paginate(...parameters);
    return { ...page, total_pages: page.count };
  }
}
const Paged = viewset('paged', Members, { pagination: new CountingPagination({ pageSize: 1 }), shaping: true });

onEachAdapter("a handler's result on %s", (adapter) => {
  let fixture: Fixture;
  beforeAll(async () => {
    fixture = await launchFixture('SQLite', {
      adapter,
      entities: [Member, Vault],
      controllers: [FormRoutes, OverriddenList, AddedRoutes, Paged],
      options: { renderers: [JSONRenderer, CSVRenderer, BrowsableAPIRenderer] },
    });
    await fixture.source.manager.save(rows());
  });
  afterAll(() => fixture.close());
  const callWithResult = (path: string, make: () => unknown) => {
    result = make;
    return fixture.call(`GET ${path}/own`);
  };

  describe.each(['/form', '/list', '/added/to'])('at %s', (path) => {
    test.each(Object.entries(COLLECTIONS))('is serialized inside a %s', async (name, [, body]) => {
      expect(await fixture.send(`GET ${path}/${name}`)).toEqual(body);
    });

    test.runIf(IS_NEST_12).each(Object.entries(STREAMS))(
      'is serialized item by item when it is a %s stream',
      async (name, [, lines]) => {
        const { body } = await fetch(`${fixture.url}${path}/${name}`);
        expect(await new Response(body).text()).toBe(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
      },
    );

    test.runIf(IS_NEST_12)('is streamed unchanged when it is text or bytes', async () => {
      const chunks = ['a', Buffer.from('b'), new TextEncoder().encode('c').buffer];
      expect((await callWithResult(path, () => generate(chunks))).text).toBe('abc');
      expect((await callWithResult(path, () => new PassThrough().end('bytes'))).text).toBe('bytes');
    });
  });

  test.runIf(IS_NEST_12).each(['node', 'web'])('is closed when the client leaves an idle %s stream', async (kind) => {
    const source = new Readable({ objectMode: true, read() {} });
    source.push(first());
    const closed = new Promise((resolve) => source.on('close', resolve));
    result = () => (kind === 'web' ? Readable.toWeb(source) : source);
    const [response] = await once(get(`${fixture.url}/form/own`), 'response');
    expect(JSON.parse((await once(response, 'data'))[0])).toEqual(ANN);
    response.destroy();
    await closed;
  });

  test.runIf(IS_NEST_12)('gives a 500 if it is a stream that fails before its first row', async () => {
    const failed = () => new Readable({ objectMode: true, read() {} }).destroy(new Error('The cursor broke.'));
    expect((await callWithResult('/form', failed)).status).toBe(500);
  });

  test('is serialized in the data of server-sent events', async () => {
    const { text } = await fixture.call('GET /form/events');
    expect(text.trim()).toBe(`id: a\ndata: ${JSON.stringify(ANN)}\n\nid: b\ndata: ping\n\nid: c\ndata: {"progress":5}`);
  });

  test("keeps a paginator's extra keys, with ?fields= and in every format", async () => {
    expect(await fixture.send('GET /paged?fields=name')).toEqual({
      count: 2,
      next: `${fixture.url}/paged?fields=name&page=2`,
      previous: null,
      results: [{ name: 'ann' }],
      total_pages: 2,
    });
    expect((await fixture.call('GET /paged.csv')).text).toBe('id,name\r\n1,ann\r\n');
    expect((await fixture.call('GET /paged', { headers: BROWSER })).text).toContain('Showing 1 of 2');
  });

  test('keeps a custom envelope around a list', async () => {
    const { body } = await callWithResult('/list', () => ({
      data: [{ id: 1, secret: 'hunter2' }],
      meta: { total: 1 },
    }));
    expect(body).toEqual({ data: [{ id: 1 }], meta: { total: 1 } });
  });

  test.each(['/form', '/list'])('has a copied row beside its results serialized at %s', async (path) => {
    const { body } = await callWithResult(path, () => ({ ...LINKS, results: [], top: copy() }));
    expect(body.top).toEqual(ANN);
  });

  test('is treated as one row if it is a row that has a "results" property or is iterable', async () => {
    const withResults = { ...copy(), ...LINKS, results: [] };
    expect((await callWithResult('/form', () => withResults)).body).toEqual(ANN);
    expect((await callWithResult('/form', () => ({ id: 1, secret: 'hunter2', count: 0, results: [] }))).body).toEqual({
      id: 1,
    });
    expect((await callWithResult('/list', () => [{ id: 1, secret: 'hunter2', ...LINKS, results: [] }])).body).toEqual([
      { id: 1 },
    ]);
    expect((await callWithResult('/form', () => Object.assign(new Bag(), ANN))).body).toEqual(ANN);
  });

  test("gives a 500 if a page holds another model's row or is circular", async () => {
    const vault = Object.assign(new Vault(), { id: 1, combination: '1234' });
    expect((await callWithResult('/list', () => ({ ...LINKS, results: [], meta: { vault } }))).status).toBe(500);
    expect(fixture.logged.at(-1)).toMatch(/OverriddenList.list would send a Vault row.*serialize\(row\)/);
    const meta: Record<string, unknown> = {};
    meta.meta = meta;
    expect((await callWithResult('/list', () => ({ ...LINKS, results: [], meta }))).status).toBe(500);
    expect(fixture.logged.at(-1)).toMatch('circular');
  });

  test("has only the model's rows serialized when it is an error response", async () => {
    const errors = { id: ['Taken.'], name: ['Taken.'], secret: ['Short.'] };
    const conflict = () => new RestResponse({ errors, current: first() }, { status: 409 });
    const { status, body } = await callWithResult('/list', conflict);
    expect([status, body]).toEqual([409, { errors, current: ANN }]);
  });
});
