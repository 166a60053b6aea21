import axe from 'axe-core';
import helmet from 'helmet';
import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { start } from '../support/app.js';
import { slowCases } from '../support/ci.js';
import { PASSWORD, startSample, type Sample } from '../support/sample.js';
import { chromiumPath, lacks } from '../support/services.js';
import { ORDER, OrdersController } from './shop.js';

describe.skipIf(lacks('Chromium'))('the browsable API in Chromium', () => {
  let browser: Browser;
  let sample: Sample;
  beforeAll(async () => {
    [browser, sample] = await Promise.all([chromium.launch({ executablePath: chromiumPath }), startSample()]);
  });
  afterAll(() => Promise.all([browser.close(), sample.stop()]));

  async function open(options: BrowserContextOptions) {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    const page = await context.newPage();
    const errors: string[] = [];
    // Chromium logs a console error for every 400 response, which is the expected status of a rejected form.
    page.on(
      'console',
      (message) =>
        message.type() === 'error' && !message.text().includes('status of 400') && errors.push(message.text()),
    );
    page.on('pageerror', (error) => errors.push(error.message));
    return { page, errors };
  }

  async function audit(page: Page) {
    await page.waitForLoadState();
    const { violations } = await page.evaluate<axe.AxeResults>(`${axe.source}; axe.run()`);
    expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0]?.html}`)).toEqual([]);
    expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
  }

  const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
  const see = (page: Page, text: string) => page.getByText(text).first().waitFor();

  const contexts = slowCases<[string, BrowserContextOptions]>([
    ['light', { colorScheme: 'light' }],
    ['dark, at phone width', { colorScheme: 'dark', viewport: { width: 360, height: 700 } }],
    ['with JavaScript off', { javaScriptEnabled: false }],
  ]);
  for (const { value, isSkipped } of contexts) {
    const [name, options] = value;
    test.skipIf(isSkipped)(
      `a user signs in, creates, sees an error, edits, deletes and signs out: ${name}`,
      async () => {
        const { page, errors } = await open(options);
        const check = () => (options.javaScriptEnabled === false ? undefined : audit(page));
        await page.goto(`${sample.url}/snippets/`);
        await page.getByRole('link', { name: 'Sign in' }).click();
        await page.getByLabel('Username').fill('demo');
        await check();
        await page.getByLabel('Password').fill(PASSWORD);
        await page.keyboard.press('Enter');
        await page.waitForURL('**/snippets/');
        expect(await page.locator('header').innerText()).toContain('demo');
        await check();

        await page.getByLabel('Title').fill('Kept');
        await press(page, 'POST');
        await page.locator('.error', { hasText: 'This field may not be blank.' }).waitFor();
        expect(await page.getByLabel('Title').inputValue()).toBe('Kept');
        await check();
        await page.getByLabel('Code').fill('  x = 1');
        await page.getByRole('checkbox').check();
        await press(page, 'POST');
        await see(page, 'HTTP 201');

        const { id } = JSON.parse(await page.locator('.body').innerText());
        await page.goto(`${sample.url}/snippets/${id}/`);
        await check();
        await page.getByLabel('Title').fill('Edited');
        await page.getByRole('checkbox').uncheck();
        await press(page, 'PATCH');
        await see(page, '"Edited"');
        expect((await sample.call(`GET /snippets/${id}/`)).body).toMatchObject({
          title: 'Edited',
          code: '  x = 1',
          linenos: false,
        });

        expect(await page.getByRole('button', { name: 'DELETE', exact: true }).isVisible()).toBe(false);
        await page.getByText('Delete…').click();
        await press(page, 'DELETE');
        await see(page, 'HTTP 204');
        expect((await sample.call(`GET /snippets/${id}/`)).status).toBe(404);

        await page.getByRole('link', { name: 'Snippet List' }).click();
        await press(page, 'Sign out');
        await page.getByRole('link', { name: 'Sign in' }).waitFor();
        expect(errors).toEqual([]);
      },
    );
  }

  for (const { value: browserForms, isSkipped } of slowCases([true, false])) {
    test.skipIf(isSkipped)(`every control works under a strict CSP, with browserForms ${browserForms}`, async () => {
      const directives = { defaultSrc: "'self'" };
      const { url, call, app } = await start({
        controllers: [OrdersController],
        options: { browserForms },
        configure: (each) =>
          each.use(helmet(browserForms ? {} : { contentSecurityPolicy: { useDefaults: false, directives } })),
      });
      const { page, errors } = await open({});
      await page.goto(`${url}/orders/1/`);
      await audit(page);
      await press(page, 'PUT');
      await see(page, 'PUT /orders/1/');
      expect((await call('GET /orders/1')).body).toEqual(ORDER);
      expect(app.get(OrdersController).order).toMatchObject({ voucher: 'stored-secret', isFree: true });

      await press(page, 'Add to Lines');
      await page.keyboard.type('Cake');
      await page.getByRole('button', { name: 'Add to Sizes' }).last().click();
      await page.keyboard.type('7');
      await page.getByRole('button', { name: 'Remove from Sizes' }).first().click();
      await press(page, 'Add to Spare');
      await page.keyboard.type('Jam');
      await press(page, 'PATCH');
      await see(page, 'PATCH /orders/1/');
      expect((await call('GET /orders/1')).body).toMatchObject({
        lines: [{ sizes: [2] }, { name: 'Cake', sizes: [7] }],
        spare: { name: 'Jam' },
      });

      await press(page, 'Remove from Spare');
      await page.getByLabel('Extras').selectOption([]);
      for (let count = 0; count < 2; count++) {
        await page.getByRole('button', { name: 'Remove from Lines' }).last().click();
      }
      await press(page, 'PATCH');
      await see(page, '"lines": []');
      expect((await call('GET /orders/1')).body.extras).toEqual([]);

      await page.getByRole('radio', { name: 'Form' }).focus();
      await page.keyboard.press('ArrowRight');
      await page.getByLabel('Content').fill('{"customer": "Raw"}');
      await press(page, 'PATCH');
      await see(page, '"Raw"');

      await press(page, 'OPTIONS');
      await see(page, '"parses"');
      await page.getByText('Delete…').click();
      await press(page, 'DELETE');
      await see(page, 'HTTP 204');
      expect(app.get(OrdersController).runs.filter((method) => method !== 'GET')).toEqual([
        'PUT',
        'PATCH',
        'PATCH',
        'PATCH',
        'DELETE',
      ]);
      expect(errors).toEqual([]);

      await page.goto(`${url}/orders/1/receipt`);
      await page
        .getByLabel('Scan')
        .setInputFiles({ name: 'menú.txt', mimeType: 'text/plain', buffer: Buffer.from('x') });
      await press(page, 'PUT');
      await see(page, '"menú.txt"');
    });
  }
});
