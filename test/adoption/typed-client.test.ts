import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import openapiTS, { astToString } from 'openapi-typescript';
import { expect, onTestFinished, test } from 'vitest';
import { PASSWORD, startSample } from '../support/sample.js';

const FOLDER = 'build/client';
const CLIENT = `
import createClient from 'openapi-fetch';
import type { paths } from './api.js';

const [baseUrl, password = ''] = process.argv.slice(2);
const login = await createClient<paths>({ baseUrl }).POST('/auth/token', { body: { username: 'demo', password } });
const api = createClient<paths>({ baseUrl, headers: { authorization: 'Token ' + (login.data as { token: string }).token, accept: 'application/json' } });
const data = async <T>(response: Promise<{ data?: T; error?: unknown }>) => {
  const { data, error } = await response;
  if (error) throw new Error(JSON.stringify(error));
  return data as Exclude<T, string>;
};

const category = await data(api.POST('/shop/categories', { body: { slug: 'tools', name: 'Tools' } }));
await data(api.POST('/shop/products', { body: { sku: 'saw', name: 'Saw', price: '2.50', category: category.url } }));
const order = await data(api.POST('/shop/orders', { body: { reference: 'a', lines: [{ product: 'saw', quantity: 1 }] } }));
const id: number = order.lines[0]!.id;
const patched = await data(api.PATCH('/shop/orders/{reference}', { params: { path: { reference: 'a' } }, body: { lines: [{ id, quantity: 3 }] } }));
const page = await data(api.GET('/shop/products', { params: { query: { category__slug__in: ['tools', 'garden'], price__range: ['1', '3'] } } }));
const stock: number = page.results[0]!.stock;
// @ts-expect-error -- a product needs a price
const rejected = await api.POST('/shop/products', { body: { sku: 'awl', name: 'Awl', category: category.url } });
console.log(JSON.stringify([patched.total, page.count, stock, rejected.response.status]));
`;

test('a client whose types are generated from the OpenAPI document can call the sample', async () => {
  const sample = await startSample();
  onTestFinished(sample.stop);
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(
    `${FOLDER}/api.ts`,
    astToString(await openapiTS((await sample.call('GET /docs-json')).body, { defaultNonNullable: false })),
  );
  writeFileSync(`${FOLDER}/client.ts`, CLIENT);
  writeFileSync(
    `${FOLDER}/tsconfig.json`,
    JSON.stringify({ compilerOptions: { strict: true, module: 'nodenext', types: ['node'], skipLibCheck: true } }),
  );
  const run = (...parameters: string[]) => spawnSync(process.execPath, parameters, { encoding: 'utf8' });
  expect(run('node_modules/typescript/bin/tsc', '-p', FOLDER).stdout).toBe('');
  expect(run(`${FOLDER}/client.js`, sample.url, PASSWORD)).toMatchObject({ stdout: '["7.50",1,0,400]\n', stderr: '' });
});
