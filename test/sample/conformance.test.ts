import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { checkResponse, fillShopCase } from '../support/conformance.js';
import { checkerFor } from '../support/openapi.js';
import { PASSWORD, startSample, type Sample } from '../support/sample.js';
import { createMariaDatabase, createPostgresDatabase, lacks } from '../support/services.js';

const cases: any[] = JSON.parse(readFileSync('test/conformance/http-cases.json', 'utf8'));
const shopCases: any[] = JSON.parse(readFileSync('test/conformance/shop-cases.json', 'utf8'));

for (const database of ['SQLite', 'PostgreSQL', 'MariaDB'] as const) {
  describe.skipIf(database !== 'SQLite' && lacks(database))(`the sample on ${database}`, () => {
    let sample: Sample;
    let server: Awaited<ReturnType<typeof createPostgresDatabase>> | undefined;
    let token: string;
    let document: any;
    let check: ReturnType<typeof checkerFor>;

    beforeAll(async () => {
      server = await { SQLite: () => undefined, PostgreSQL: createPostgresDatabase, MariaDB: createMariaDatabase }[
        database
      ]();
      sample = await startSample(server && { DATABASE_URL: server.url });
      ({ token } = (await sample.call('POST /auth/token/', { json: { username: 'demo', password: PASSWORD } })).body);
      document = (await sample.call('GET /docs-json')).body;
      check = checkerFor(document);
    });
    afterAll(async () => {
      await sample.stop();
      await server?.drop();
    });

    test('of ten concurrent updates with the same ETag across two processes, only one succeeds', async () => {
      const second = await startSample({ DATABASE_URL: server?.url ?? sample.database });
      onTestFinished(second.stop);
      const authorization = `Token ${token}`;
      const made = await sample.call('POST /shop/categories/', {
        headers: { authorization },
        json: { slug: 'race', name: 'Race' },
      });
      const headers = { authorization, 'if-match': made.headers.etag! };
      const responses = await Promise.all(
        Array.from({ length: 10 }, (_, index) =>
          (index % 2 ? sample : second).call('PATCH /shop/categories/race/', {
            headers,
            json: { name: `Race ${index}` },
          }),
        ),
      );
      await sample.call('DELETE /shop/categories/race/', { headers: { authorization } });
      expect(responses.map(({ status }) => status).sort((a, b) => a - b)).toEqual([200, ...Array(9).fill(412)]);
    });

    test.each([...cases, ...shopCases])('$group: $name', async (each) => {
      const { request, expect: expected } = await fillShopCase(each, sample);
      const snippet = { title: 'first', code: 'x = 1\n', linenos: true, language: 'c' };
      const id = request.path.includes('{id}') && (await sample.call('POST /snippets/', { json: snippet })).body.id;
      const values = { id, token, password: PASSWORD, basic: Buffer.from(`demo:${PASSWORD}`).toString('base64') };
      const filled = JSON.stringify(request).replace(
        /\{(id|token|password|basic)\}/g,
        (_, name: keyof typeof values) => values[name],
      );
      const { method, path, headers, body, bodyBase64 } = JSON.parse(filled);

      const response = await sample.call(`${method} ${path}`, {
        headers,
        body: bodyBase64 ? Buffer.from(bodyBase64, 'base64') : body,
      });
      expect.hasAssertions();
      checkResponse(response, expected);

      const bare = path
        .replace(/\?.*/, '')
        .replace(/\.json\/?$/, '')
        .replace(/(?<=.)\/$/, '');
      const template = Object.keys(document.paths).find((own) =>
        new RegExp(`^${own.replace(/\{\w+\}/g, '[^/]+')}$`).test(bare),
      );
      const isTunnelled = /_method|method-override/i.test(filled);
      const isJson = response.type === 'application/json' || response.status === 204;
      if (
        template &&
        document.paths[template][method.toLowerCase()] &&
        isJson &&
        !isTunnelled &&
        !/format=(?!json)/.test(path) &&
        !(each.group === 'shaping' && response.status === 200)
      ) {
        check(template, method, response);
      }
    });
  });
}
