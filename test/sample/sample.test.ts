import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { PASSWORD, scratchFolder, startSample, type Sample } from '../support/sample.js';
import { lacks, startRedis } from '../support/services.js';

const demo = { headers: { authorization: `Basic ${Buffer.from(`demo:${PASSWORD}`).toString('base64')}` } };

async function startForTest(env?: Record<string, string>) {
  const started = await startSample(env);
  onTestFinished(started.stop);
  return started;
}

function databaseForTest() {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  return join(folder.path, 'kept.sqlite');
}

let sample: Sample;
beforeAll(async () => void (sample = await startSample()));
afterAll(() => sample.stop());

test('the plain routes use FormPipe and NegotiationInterceptor', async () => {
  expect((await sample.call('GET /plain/squares.csv?count=2')).text).toBe('number,square\r\n1,1\r\n2,4\r\n');
  expect((await sample.call('GET /plain/squares?count=0')).body).toHaveProperty('count');
  const form = { name: 'Ann', email: 'ann@example.com', language: 'Python', age: '30' };
  expect((await sample.call('POST /plain/contacts', { form })).body).toEqual({ ...form, age: 30 });
});

test('snippets that got a 201 response survive kill -9', async () => {
  const DATABASE_URL = databaseForTest();
  const first = await startSample({ DATABASE_URL });
  const made = await Promise.all(
    Array.from({ length: 20 }, (_, n) => first.call('POST /snippets/', { json: { code: `n = ${n}` } })),
  );
  await first.stop();

  const second = await startForTest({ DATABASE_URL });
  expect((await second.call('GET /snippets/')).body).toEqual(
    made.map(({ body }) => body).toSorted((a, b) => a.id - b.id),
  );
});

test('a database in the first storage format opens with all of its data', async () => {
  const DATABASE_URL = databaseForTest();
  new Database(DATABASE_URL).exec(readFileSync('test/sample/format-1.sql', 'utf8'));
  const { call } = await startForTest({ DATABASE_URL, DEMO_PASSWORD: '' });
  const headers = { authorization: `Basic ${btoa('demo:secret')}` };

  expect((await call('GET /snippets/1/')).body).toMatchObject({ title: 'Kept', code: 'print("é")\n', linenos: true });
  expect((await call('GET /work-orders/', { headers })).body.results).toMatchObject([{ responsibleName: 'Crew' }]);
  expect((await call('GET /me/', { headers: { authorization: 'Token kept-token' } })).body).toEqual({
    username: 'demo',
  });
});

test('a database in the second storage format opens with all of its data, and gets the tracker', async () => {
  const DATABASE_URL = databaseForTest();
  new Database(DATABASE_URL).exec(readFileSync('test/sample/format-2.sql', 'utf8'));
  const { call } = await startForTest({ DATABASE_URL, DEMO_PASSWORD: '' });
  const headers = { authorization: 'Token kept-token' };

  expect((await call('GET /snippets/1/')).body.title).toBe('Kept');
  expect((await call('GET /work-orders/', { headers })).body.count).toBe(1);
  expect((await call('GET /shop/orders/kept/?expand=lines.product')).body).toMatchObject({
    status: 'paid',
    total: '39.80',
    lines: [{ quantity: 2, product: { sku: 'saw', released: '2026-03-01', tags: ['steel'] } }],
  });
  await call('POST /orgs/', { headers, json: { slug: 'new', name: 'New' } });
  expect((await call('GET /orgs/new/members/demo/', { headers })).body.role).toBe('owner');
});

test('a port that is in use is reported in one line', async () => {
  const PORT = new URL(sample.url).port;
  await expect(startSample({ PORT })).rejects.toThrow(
    new Error(`Port ${PORT} is taken. Choose another: PORT=8080 npm start\n`),
  );
});

test('without DEMO_PASSWORD, the printed password signs in', async () => {
  const { call, output } = await startForTest({ DEMO_PASSWORD: '' });
  const password = /password (\S+)/.exec(output())?.[1];
  expect((await call('POST /auth/token/', { json: { username: 'demo', password } })).status).toBe(200);
});

test('neither passwords nor tokens are stored in plain text', async () => {
  const { token } = (await sample.call('POST /auth/token/', { json: { username: 'demo', password: PASSWORD } })).body;
  const stored = JSON.stringify(
    new Database(sample.database).prepare('SELECT * FROM users JOIN tokens ON userId = id').all(),
  );
  expect(stored).toMatch(/scrypt\$/);
  expect(stored).not.toContain(token);
  expect(stored).not.toContain(PASSWORD);
});

test('/auth/token/ allows 60 requests a minute', async () => {
  const { call } = await startForTest();
  const responses = await Promise.all(Array.from({ length: 65 }, () => call('POST /auth/token/', { json: {} })));
  expect(responses.filter(({ status }) => status === 429)).toHaveLength(5);
});

test('the highlighter applies the language, style and line numbers, and escapes HTML', async () => {
  const page = async (json: object) => {
    const { id } = (
      await sample.call('POST /snippets/', { json: { title: '</title><b>', code: 'def f():\n  "<b>"\n', ...json } })
    ).body;
    return (await sample.call(`GET /snippets/${id}/highlight/`)).text;
  };
  const plain = await page({});
  expect(plain).toContain('<span class="hljs-keyword">def</span>');
  expect(plain).not.toMatch(/<b>|line-numbers|#272822/);
  expect(await page({ language: 'c' })).not.toContain('<span class="hljs-keyword">def</span>');
  expect(await page({ style: 'monokai' })).toContain('#272822');
  expect(await page({ linenos: true })).toContain('>1\n2</pre>');
});

test('code that would take seconds to highlight is left plain, and other code is still highlighted', async () => {
  const pageOf = async (code: string, language: string) => {
    const { body } = await sample.call('POST /snippets/', { json: { code, language } });
    return (await sample.call(`GET /snippets/${body.id}/highlight/`)).text;
  };
  expect(await pageOf(`"a" ${'a '.repeat(9990)}`, 'csharp')).not.toContain('<span');
  expect(await pageOf('"a" a', 'csharp')).toContain('<span');
});

test('the sample handles a form with a trailing newline, YAML text that looks like a number, and an empty CSV', async () => {
  const { call } = await startForTest();
  expect((await call('GET /snippets.csv')).text).toBe('id,title,code,linenos,language,style\r\n');
  expect((await call('POST /snippets/', { form: 'code=x&language=python\n' })).body.language).toBe('python');
  expect((await call('POST /snippets/', { type: 'text/yaml', body: 'title: 1.10\ncode: 007' })).body).toMatchObject({
    title: '1.10',
    code: '007',
  });
});

test('a form with a very deep key is rejected, and the sample keeps running', async () => {
  const form = `a[${']a'.repeat(5000)}=1`;
  expect((await sample.call('POST /work-orders/', { form })).status).toBe(401);
  expect((await sample.call('POST /snippets/', { form })).body.detail).toContain('depth limit');
  expect((await sample.call('POST /work-orders/', { form, ...demo })).body.detail).toContain('depth limit');
});

test('work orders are paginated, filtered, searched and ordered', async () => {
  const { token } = (await sample.call('POST /auth/token/', { json: { username: 'demo', password: PASSWORD } })).body;
  const headers = { authorization: `Token ${token}` };
  for (let n = 1; n <= 21; n++) {
    const json = {
      responsibleName: `Crew ${n}`,
      responsibleEmail: 'crew@example.com',
      status: n % 3 ? 'open' : 'done',
    };
    await sample.call('POST /work-orders/', { headers, json });
  }
  const { body } = await sample.call('GET /work-orders.json', demo);
  expect(body).toMatchObject({ count: 21, next: `${sample.url}/work-orders.json?page=2`, previous: null });
  expect(body.results).toHaveLength(20);
  const found = await sample.call('GET /work-orders/?status=done&search=crew+1&ordering=-id', { headers });
  expect(found.body.results.map(({ id }: any) => id)).toEqual([21, 18, 15, 12]);
  expect((await sample.call('GET /work-orders/')).status).toBe(401);
});

test("another user's work order is not listed, and can't be read, changed or deleted", async () => {
  const { call, database } = await startForTest();
  new Database(database).exec(`
    INSERT INTO users (id, username, passwordHash) VALUES (99, 'other', '');
    INSERT INTO work_orders (id, responsibleName, responsibleEmail, ownerId) VALUES (7, 'Crew', 'crew@example.com', 99);
  `);
  expect((await call('GET /work-orders/', demo)).body.count).toBe(0);
  for (const method of ['GET', 'PATCH', 'DELETE']) {
    expect((await call(`${method} /work-orders/7/`, demo)).status).toBe(404);
  }
});

test('every link in the API root points to an existing route', async () => {
  const links: string[] = Object.values((await sample.call('GET /')).body);
  expect(links).toContain(`${sample.url}/work-orders/`);
  for (const link of links) {
    expect((await sample.call(`GET ${new URL(link).pathname}`, demo)).status).toBeOneOf([200, 405]);
  }
});

describe.skipIf(lacks('Redis'))('with REDIS_URL', () => {
  test('two processes of the sample share a quota', async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const [first, second] = await Promise.all([1, 2].map(() => startForTest({ REDIS_URL: redis.url })));
    expect((await first!.call('GET /hello/daily/')).status).toBe(200);
    expect((await second!.call('GET /hello/daily/')).status).toBe(429);
  });
});
