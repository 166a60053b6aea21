import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Controller } from '@nestjs/common';
import { ApiView, RestRequest, XMLParser, YAMLParser, JSONParser } from 'nestjs-rest-framework';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ACCEPT_HEADERS, BODY_BYTES, FORMATS } from '../../bench/shapes.js';
import { start } from '../support/app.js';
import { IS_CI, slowCases } from '../support/ci.js';
import { startSmallServer, type SmallServer } from '../support/small-server.js';

const FORM = 'application/x-www-form-urlencoded';
const LEFT_TO_CI = 'This case is slow, so only CI runs it.';
const listOf = (item: string, count: number) => `[${Array<string>(count).fill(item).join()}]`;

for (const { value: adapter, isSkipped } of slowCases(['express', 'fastify'])) {
  describe.skipIf(isSkipped)(`on ${adapter} with a heap of 256 MB`, () => {
    let server: SmallServer;
    beforeAll(async () => void (server = await startSmallServer(adapter)));
    afterAll(() => void server.child.kill());
    const post = (path: string, body: string, type = 'application/json', accept = 'application/json') =>
      server.call(`POST /${path}`, { type, body, headers: { accept } });

    // Each body is tried with one Accept header, and outside CI only every fifth body runs. `npm run bench:bodies`
    // tries every pair.
    const acceptHeaders = Object.values(ACCEPT_HEADERS);
    const casesOf = (kind: 'dense' | 'hostile') =>
      Object.entries(FORMATS)
        .flatMap(([format, { type, [kind]: shapes }]) =>
          Object.entries(shapes).map(([name, shape]) => ({ format, type, name, shape })),
        )
        .map((each, index) => ({
          ...each,
          accept: acceptHeaders[index % acceptHeaders.length]!,
          isLeftToCi: !IS_CI && index % 5 !== 0,
        }));

    test.for(casesOf('dense'))('accepts $format of $name', async ({ type, shape, isLeftToCi }, { skip }) => {
      skip(isLeftToCi, LEFT_TO_CI);
      expect((await post('echo', shape(BODY_BYTES), type)).status).toBe(200);
    });

    test.for(casesOf('hostile'))(
      'accepts $format of $name, or says why it is rejected',
      async ({ type, shape, accept, isLeftToCi }, { skip }) => {
        skip(isLeftToCi, LEFT_TO_CI);
        const { status, text: page } = await post('echo', shape(BODY_BYTES), type, accept);
        expect(status).toBeOneOf([200, 400, 406]);
        if (status !== 200) expect(page).toMatch(/limit|parse error/);
      },
    );

    test('rejects YAML aliases that expand to millions of objects', async () => {
      const tiers = [1, 2, 3].map((level) => `a${level}: &a${level} ${listOf(`*a${level - 1}`, 10)}\n`);
      const body = `a0: &a0 ${listOf('{}', 10)}\n${tiers.join('')}z: ${listOf('*a3', 220)}`;
      expect((await post('echo.yaml', body, 'text/yaml')).text).toMatch(/aliases expand past the weight limit/);
    });

    test.each([
      ['echo', 'text/yaml', () => listOf(':', 1_300_000), /^The data has too many parts: the weight limit is 2621440/],
      ['echo', undefined, () => listOf('{}', 870_000), /weight limit/],
      ['echo', undefined, () => '['.repeat(1_200_000) + ']'.repeat(1_200_000), /depth limit/],
      ['fields', FORM, () => `json=${listOf('{}', 870_000)}`, /weight limit/],
      ['fields', FORM, () => `tallies={"a":${listOf('{}', 860)}}&`.repeat(999), /weight limit/],
      ['fields', undefined, () => `{"items":${listOf('{}', 800_000).slice(0, -1)},1]}`, /weight limit/],
    ])('rejects a body for /%s that exceeds a limit, case %#', async (path, type, body, detail) => {
      expect(await post(path, body(), type)).toMatchObject({
        status: 400,
        body: { detail: expect.stringMatching(detail) },
      });
    });

    test('the browsable API truncates a huge response, and says so', async () => {
      const { status, text: page } = await post('fields.api', `{"items":${listOf('{}', 320_000).slice(0, -1)},1]}`);
      expect(status).toBe(400);
      expect(page).toMatch(/Cut after 100,000 of[^]*too large to POST from the page/);
      expect((await post('echo.xhtml', listOf('"text"', 100_000))).text).toMatch(/Cut after [\d,]{6,7} characters/);
    });

    test('a CSV error response names the one invalid item among many', async () => {
      expect(await post('fields.csv', `{"items":${listOf('{}', 100_000).slice(0, -1)},{"name":[]}]}`)).toMatchObject({
        status: 400,
        text: 'items.100000.name.0\r\nNot a valid string.\r\n',
      });
    });

    test('rejects exponents that expand to too many digits', async () => {
      const { body } = await post('fields', `{"prices":${listOf('"1e999"', 320_000)}}`);
      expect(Object.values(body.prices)[0]).toEqual([expect.stringContaining('the bodyBytes limit is 2621440')]);
      expect((await post('fields', '{"prices":["1e999"]}')).body.prices).toEqual(['1'.padEnd(1000, '0')]);
    });

    test('accepts many objects with numeric keys without running out of memory', async () => {
      expect((await post('fields', `{"tallies":${listOf('{"999":0}', 70_000)}}`)).body.tallies).toHaveLength(70_000);
      const dto = await post('dto', `{"ids":[],"extra":{"a":${listOf('{"999":0}', 70_000)}}}`);
      expect(dto.body.extra.a).toHaveLength(70_000);
    });

    test('limits the number of issues that a schema reports, and keeps their paths', async () => {
      const good = listOf('"a"', 100_000);
      expect((await post('schema', `{"tags":${good},"kind":"tags"}`)).body.tags).toHaveLength(100_000);
      expect((await post('schema', `{"tags":${good.slice(0, -1)},0],"kind":"tags"}`)).body).toEqual({
        tags: { 100_000: [expect.any(String)] },
      });

      const flood = await post(
        'schema',
        `{"tags":${good.slice(0, -1)},${listOf('0', 1_100_000).slice(1)},"kind":"tags"}`,
      );
      expect(Object.keys(flood.body.tags)).toEqual(Array.from({ length: 1000 }, (_, index) => String(100_000 + index)));
      const { body } = await post('schema', `{"kind":"rows","rows":[[],${listOf('{}', 320_000)}]}`);
      expect(Object.keys(body.rows[1][0])).toEqual(['a', 'b', 'c']);
    });

    test('@ArrayUnique() handles a long list, and the browsable API handles a long number', async () => {
      const ids = Array.from({ length: 370_000 }, (_, index) => index);
      expect((await post('dto', JSON.stringify({ ids, extra: {} }))).status).toBe(200);
      expect((await post('dto', JSON.stringify({ ids: [...ids, 5], extra: {} }))).body).toHaveProperty('ids');
      expect((await post('fields.api', `{"count":"${'1'.repeat(190_000)}x"}`)).status).toBe(400);
    });

    test.for<[string, number]>([
      ['application/json', 200_000],
      ['text/yaml', 200_000],
      ['application/json', 2_000_000],
      ['text/yaml', 2_000_000],
    ])('reads %s that arrives in %i chunks of one byte', async ([type, chunks], { skip }) => {
      skip(!IS_CI && chunks > 200_000, LEFT_TO_CI);
      const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
      await once(socket, 'connect');
      socket.write(`POST /echo HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Type: ${type}\r\n`);
      socket.write(`Transfer-Encoding: chunked\r\n\r\n1\r\n"\r\n`);
      socket.write(`${'1\r\na\r\n'.repeat(chunks)}1\r\n"\r\n0\r\n\r\n`);
      expect(await text(socket)).toMatch(/^HTTP\/1.1 200[^]*aaa"$/);
    });
  });
}

test('the weight limit grows with bodyBytes, and can be set explicitly', async () => {
  @Controller()
  class Count {
    @ApiView(['POST']) async count(request: RestRequest) {
      return ((await request.data()) as unknown[]).length;
    }
  }
  const parsers = [JSONParser, XMLParser, YAMLParser];
  const serve = async (limits: object) => (await start({ controllers: [Count], options: { parsers, limits } })).call;
  const many = { type: 'application/json', body: listOf('{}', 450_000) };
  expect((await (await serve({ bodyBytes: 4_000_000 }))('POST /', many)).body).toBe(450_000);
  expect((await (await serve({ bodyBytes: 400 }))('POST /', { ...many, body: listOf('{}', 130) })).body).toBe(130);

  const call = await serve({ weight: 100 });
  for (const sent of [
    { type: 'application/json', body: listOf('{}', 20) },
    { type: 'text/yaml', body: listOf('{}', 20) },
    { type: 'text/xml', body: `<r>${'<a/>'.repeat(20)}</r>` },
  ]) {
    expect((await call('POST /', sent)).body.detail).toContain('the weight limit is 100 units');
  }
});
