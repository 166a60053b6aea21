import { expect } from 'vitest';
import type { TestResponse, Client } from './app.js';

const names = (header: unknown) => (header as string | undefined)?.toUpperCase().split(/ *, */).toSorted();
const masked = ({ text }: TestResponse) =>
  JSON.parse(text, (key, value) => (key === 'id' || key === 'token' ? '*' : value));

const CHECKS: Record<string, (response: TestResponse, expected: any) => void> = {
  status: ({ status }, expected) => expect(status).toBe(expected),
  type: ({ type }, expected) => expect(type ?? null).toBe(expected),
  text: ({ text }, expected) => expect(text).toBe(expected),
  json: (response, expected) => expect(masked(response)).toEqual(expected),
  jsonHas: ({ body }, expected) => expect(body).toMatchObject(expected),
  count: ({ body }, expected) => expect(body.count).toBe(expected),
  keys: ({ body }, expected) => expect(body.results.map((row: any) => row.sku ?? row.reference)).toEqual(expected),
  location: ({ headers }, expected) => expect(headers.location).toBe(expected),
  empty: ({ text }, expected) => expect(text === '').toBe(expected),
  isList: ({ body }, expected) => expect(Array.isArray(body)).toBe(expected),
  errorKeys: ({ body }, expected) => expect(Object.keys(body).toSorted()).toEqual(expected),
  detailMatches: ({ body }, expected) => expect(body.detail).toMatch(new RegExp(expected, 'i')),
  contains: ({ text }, parts) => parts.forEach((part: string) => expect(text).toContain(part)),
  lacks: ({ text }, parts) => parts.forEach((part: string) => expect(text).not.toContain(part)),
  allow: ({ headers }, expected) => expect(names(headers.allow)).toEqual(expected),
  challenge: ({ headers }, expected) => expect(headers['www-authenticate']?.split(' ')[0]).toBe(expected),
  variesOnAccept: ({ headers }, expected) => expect(names(headers.vary)?.includes('ACCEPT')).toBe(expected),
  hasRetryAfter: ({ headers }, expected) => expect(/^\d+$/.test(headers['retry-after'] ?? '')).toBe(expected),
};

/** Checks a response against the `expect` object of a conformance case. */
export function checkResponse(response: TestResponse, expected: object) {
  for (const [name, value] of Object.entries(expected)) CHECKS[name]!(response, value);
}

/** Returns a copy of a conformance case, with the server's address and the ids of order lines filled in. */
export async function fillShopCase(testCase: object, { url, call }: { url: string; call: Client }) {
  const filled = JSON.parse(JSON.stringify(testCase).replaceAll('{base}', url));
  const { request } = filled;
  for (const [placeholder, order, index] of request.body?.matchAll(/"\{line:(\w+):(\d+)\}"/g) ?? []) {
    request.body = request.body.replace(placeholder, (await call(`GET /shop/orders/${order}/`)).body.lines[index].id);
  }
  return filled;
}
