import axe from 'axe-core';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startSample, type Sample } from '../support/sample.js';
import { chromiumPath, lacks } from '../support/services.js';

describe.skipIf(lacks('Chromium'))('the shop in Chromium', () => {
  let browser: Browser;
  let sample: Sample;
  let page: Page;
  beforeAll(async () => {
    [browser, sample] = await Promise.all([
      chromium.launch({ executablePath: chromiumPath }),
      startSample({ DEMO_DATA: '1' }),
    ]);
    page = await (await browser.newContext({ viewport: { width: 1280, height: 900 } })).newPage();
    page.setDefaultTimeout(15_000);
    await page.goto(`${sample.url}/auth/login/?next=/shop/`);
    await page.getByLabel('Username').fill('demo');
    await page.getByLabel('Password').fill(PASSWORD);
    await page.keyboard.press('Enter');
    await page.waitForURL('**/shop/');
  });
  afterAll(() => Promise.all([browser.close(), sample.stop()]));

  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const follow = (path: string) =>
    page
      .getByRole('link', { name: sample.url + path, exact: true })
      .first()
      .click();
  const read = async (path: string) => (await sample.call(`GET ${path}`)).body;
  async function audit(name: string) {
    const { violations } = await page.evaluate<axe.AxeResults>(`${axe.source}; axe.run()`);
    expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0]?.html}`)).toEqual([]);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
  }

  test('a user follows links, and picks a related row from a list', async () => {
    await follow('/shop/products/');
    await follow('/shop/products/saw/');
    await page.getByLabel('Category').fill('gard');
    await page.getByRole('option', { name: 'Hand tools' }).waitFor({ state: 'detached' });
    await page.getByRole('option', { name: 'Garden' }).waitFor();
    await audit('picker');
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await press('PUT');
    await expect
      .poll(() => read('/shop/products/saw/'))
      .toMatchObject({ category: `${sample.url}/shop/categories/garden/`, tags: ['steel', 'wood'] });
  });

  test("one tab can't overwrite what another has saved, and keeps its input", async () => {
    const other = await page.context().newPage();
    for (const tab of [page, other]) await tab.goto(`${sample.url}/shop/products/saw/`);
    await other.getByLabel('Stock').fill('77');
    await other.getByRole('button', { name: 'PUT', exact: true }).click();
    await expect.poll(() => read('/shop/products/saw/')).toMatchObject({ stock: 77 });
    await other.close();

    await page.getByLabel('Stock').fill('88');
    await press('PUT');
    await page.getByRole('alert').getByText('Someone else has saved this').waitFor();
    await audit('conflict');
    expect([await page.getByLabel('Stock').inputValue(), (await read('/shop/products/saw/')).stock]).toEqual([
      '88',
      77,
    ]);
    await press('PUT');
    await expect.poll(() => read('/shop/products/saw/')).toMatchObject({ stock: 88 });
  });

  test('a user selects fields and expands relations', async () => {
    await page.goto(`${sample.url}/shop/products/saw/`);
    await page.getByLabel('Fields').selectOption(['sku', 'category']);
    await page.getByLabel('Expand').selectOption('category');
    await press('Apply');
    await page.getByText('"productCount"').waitFor();
    await audit('field-selection');
    expect(await page.getByRole('button', { name: 'PUT', exact: true }).count()).toBe(0);
    await page.getByRole('link', { name: 'show it as it is written' }).click();
    await page.getByLabel('Stock').waitFor();
  });

  test('a user adds and removes children', async () => {
    const before = (await read('/shop/orders/first/')).lines;
    await page.goto(`${sample.url}/shop/orders/first/`);
    await page.getByRole('button', { name: 'Remove from Lines' }).first().click();
    await press('Add to Lines');
    await page.keyboard.type('draw');
    await page.getByRole('option', { name: 'Awl' }).waitFor({ state: 'detached' });
    await page.getByRole('option', { name: 'Draw hoe (hoe)' }).click();
    await page.getByLabel('Quantity').last().fill('0');
    await press('PUT');
    await page.locator('[aria-invalid=true]').fill('3');
    await audit('children');
    await press('PUT');
    await expect
      .poll(async () => (await read('/shop/orders/first/')).lines)
      .toEqual([before[1], { id: expect.any(Number), product: 'hoe', quantity: 3 }]);
  });

  test('each filter has a control that suits its type', async () => {
    await page.goto(`${sample.url}/shop/products/`);
    await audit('list');
    await page.getByText('More filters').click();
    await page.getByLabel('Price between: lowest').fill('1');
    await page.getByLabel('Price between: highest').fill('20');
    await page.getByLabel('Released is empty').selectOption('Yes');
    expect(await page.getByLabel('Released ≥').getAttribute('type')).toBe('date');
    await press('Apply');
    await page.getByText('Showing 1 of 1').waitFor();
    expect(await page.getByLabel('Price between: highest').inputValue()).toBe('20');
    await audit('filters');

    await page.goto(`${sample.url}/shop/orders/?status__in=paid,shipped`);
    await page.getByText('Showing 0 of 0').waitFor();
    await page.getByLabel('Status is one of').selectOption(['open', 'paid']);
    await press('Apply');
    await page.getByText('Showing 1 of 1').waitFor();
  });
});
