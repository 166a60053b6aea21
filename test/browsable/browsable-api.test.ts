import { ValidationPipe } from '@nestjs/common';
import {
  BrowsableAPIRenderer,
  IsAuthenticatedOrReadOnly,
  JSONRenderer,
  problemDetails,
  UserRateThrottle,
  type RestFrameworkOptions,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { BROWSER, onEachAdapter, start } from '../support/app.js';
import { as, NameTokens } from '../support/users.js';
import { MembersController, OrdersController } from './shop.js';

onEachAdapter('the browsable API on %s', (adapter) => {
  const serve = (options?: RestFrameworkOptions) =>
    start({
      adapter,
      options,
      controllers: [OrdersController, MembersController],
      configure: (app) => app.useGlobalPipes(new ValidationPipe()),
    });

  test("shows the view's name, breadcrumbs, the request, the response and links to the other formats", async () => {
    const renderers = [JSONRenderer, new BrowsableAPIRenderer({ title: 'Shop', stylesheets: ['/shop.css'] })];
    const { call, url } = await serve({ renderers, authenticators: [NameTokens] });
    const { text } = await call('GET /orders/1.api?a=1', as('ann', { cookie: 'session=cookie-secret' }));
    for (const part of [
      '<title>Orders Detail · Shop</title>',
      'href="/shop.css"',
      'One &lt;b&gt;order',
      '<a href="/orders/">Orders List</a>',
      '<b>GET</b> /orders/1.api?a=1',
      'HTTP 200 OK',
      '<dt>Allow</dt>',
      'href="/orders/1?a=1&amp;format=json"',
      `curl &#39;${url}/orders/1?a=1&#39;`,
      '>ann<',
    ]) {
      expect(text).toContain(part);
    }
    expect(text).not.toMatch(/Token ann|cookie-secret|stored-secret/);
    expect(/<pre id="curl">.*/.exec((await call('GET /orders.api?access_token=abc&q=1')).text)?.[0]).toContain(
      '/orders?q=1&#39;',
    );
  });

  test('is recognized by its renderer class, whatever the formats are called', async () => {
    class Page extends BrowsableAPIRenderer {
      override readonly format = 'html';
    }
    class Data extends JSONRenderer {
      override readonly format = 'api';
    }
    const usual = await (await serve()).call('GET /orders/1', { headers: BROWSER });
    const { call } = await serve({ renderers: [Page, Data] });
    const contentOf = (page: string) => /<pre[^]*?<\/pre>/.exec(page)![0].replace(/:\d{4,}/g, '');
    expect(contentOf((await call('GET /orders/1.html')).text)).toBe(contentOf(usual.text));
    expect((await call('GET /orders/1.api')).type).toBe('application/json');
  });

  test('links only http and https URLs, and escapes all other text', async () => {
    const { text } = await (await serve()).call('GET /orders/?"><b>=<b>', { headers: BROWSER });
    expect(text.match(/<a href="[^"]*" rel="nofollow"/g)).toEqual([
      '<a href="https://example.com/a?b=1&amp;c" rel="nofollow"',
    ]);
    expect(text.replace('<b>GET</b>', '')).not.toContain('<b>');
  });

  test.each([undefined, problemDetails])(
    'shows validation errors beside their fields, and keeps the input except for secrets (case %#)',
    async (exceptionHandler) => {
      const { call } = await serve({ exceptionHandler });
      const { text, status } = await call('PUT /orders/1.api', {
        form: 'customer=Kept&voucher=typed-secret&lines[0].name=&due=soon',
      });
      expect(status).toBe(400);
      expect(text).toMatch(/name="customer"[^>]* value="Kept"/);
      expect(text).toMatch(/name="due"[^>]* value="soon"/);
      expect(text).toMatch(
        /name="lines\[0\]\.name"[^>]*aria-invalid="true"[^>]*><div[^>]*><p class="error">This field may not be blank/,
      );
      expect(text).not.toContain('typed-secret');
      for (const body of ['{"voucher": "typed-secret"}', '{"voucher": "typed-secret"']) {
        expect((await call('PUT /orders/1.api', { body, type: 'application/json' })).text).not.toContain(
          'typed-secret',
        );
      }
      expect(
        (await call('PUT /orders/1.api', { body: '{"voucher": "x", "customer": kept', type: 'application/json' })).text,
      ).toMatch(/name="_content"[^>]*>\n<\/textarea><p class="help">What was sent is not shown again/);
    },
  );

  test("shows controls for a DTO in @Body(), and submits a form that passes the app's ValidationPipe", async () => {
    const { call } = await serve();
    const { text } = await call('GET /members.api');
    for (const control of [
      /name="email"[^>]*type="email"/,
      /name="age"[^>]*type="number"/,
      /name="isActive"[^>]*type="checkbox"/,
      /<select name="plan"/,
    ]) {
      expect(text).toMatch(control);
    }
    expect((await call('POST /members.api', { form: 'email=a@example.com&age=3&plan=a' })).status).toBe(201);
  });

  test('runs the handler once, counts as one request for throttles, and offers only the permitted methods', async () => {
    const { call, app } = await serve({
      authenticators: [NameTokens],
      permissions: [IsAuthenticatedOrReadOnly],
      throttles: [new UserRateThrottle({ rate: '2/day' })],
    });
    const offered = async (sent?: object) =>
      new Set((await call('GET /orders/1.api', sent)).text.match(/(?<=data-method=")\w+/g));
    expect(await offered()).toEqual(new Set(['OPTIONS']));
    expect(await offered(as('ann'))).toEqual(new Set(['OPTIONS', 'PUT', 'PATCH', 'DELETE']));
    expect([
      (await call('GET /orders/1.api', as('ann'))).status,
      (await call('GET /orders/1.api', as('ann'))).status,
    ]).toEqual([200, 429]);
    expect(app.get(OrdersController).runs).toEqual(['GET', 'GET', 'GET']);
  });

  test('truncates a very large response, and links to the whole of it', async () => {
    const { text } = await (await serve()).call('GET /orders.api?large=1');
    expect(text).toMatch(/Cut after 100,000 of .* <a href="\/orders\?format=json&amp;large=1">/);
    expect(text).not.toContain('>19999<');
  });

  test("doesn't render each item of a large rejected list, and names the limit that a form exceeds", async () => {
    const { call } = await serve({ browserForms: true });
    const { text } = await call('PUT /orders/1.api', { json: { lines: Array.from({ length: 5000 }, () => ({})) } });
    expect(text).not.toContain('lines[0]');
    expect((await call('POST /orders/1', { form: `${'a=1&'.repeat(1001)}_method=PUT` })).body.detail).toContain(
      'formFields',
    );
  });

  test('weighs less than 40 kB with its assets, which all come from the same origin', async () => {
    const { call } = await serve();
    const page = await call('GET /orders/1.api');
    const files = await Promise.all(
      page.text.match(/(?<=<(?:link|script)[^>]*(?:href|src)=")[^"]+/g)!.map((path) => call(`GET ${path}`)),
    );
    expect(files.map(({ type }) => type)).toEqual(['image/svg+xml', 'text/css', 'text/javascript']);
    expect([page, ...files].reduce((sum, { bytes }) => sum + bytes.length, 0)).toBeLessThan(40_000);
  });

  test('lets a POST override its method only with browserForms, and only from a same-site form', async () => {
    const [off, on] = [await serve(), await serve({ browserForms: true })];
    const elsewhere = { 'sec-fetch-site': 'cross-site' };
    expect(
      (await off.call('POST /orders/1', { form: '_method=DELETE', headers: { 'x-http-method-override': 'DELETE' } }))
        .status,
    ).toBe(405);
    expect((await on.call('POST /orders/1', { form: '_method=Delete' })).status).toBe(204);
    expect((await on.call('POST /orders/1', { form: '_method=GET' })).status).toBe(405);
    expect((await on.call('POST /orders/1?_method=DELETE', { form: '' })).status).toBe(405);
    expect((await on.call('POST /orders/1', { form: '_method=DELETE', headers: elsewhere })).status).toBe(403);
    expect(
      (await on.call('POST /orders/1?_method=DELETE', { multipart: new FormData(), headers: elsewhere })).status,
    ).toBe(403);
    expect(
      (
        await on.call('POST /orders/1', {
          form: { _method: 'PATCH', _content: '{"customer":"é"}', _content_type: 'application/json' },
        })
      ).body.customer,
    ).toBe('é');
  });
});
