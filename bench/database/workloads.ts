import { send, type Exchange } from '../load.js';
import { CATEGORIES, LINES, ORDERS, PAGE_SIZE } from './shop.js';

/** Builds a request from a serial number, so that requests go to different rows and each PATCH changes its row. */
export type Requests = (serial: number) => Exchange;

const get = (path: string): Exchange => ({ method: 'GET', path });
const write = (method: string, path: string, data: object): Exchange => ({
  method,
  path,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(data),
});

/** Returns the request for a page nine tenths into the list. A cursor is taken from the previous page. */
async function deepPage(name: string, port: number, products: number): Promise<Exchange> {
  const before = products / 10;
  if (!name.startsWith('ours') && name !== 'paginate') return get(`/feed?before=${before}`);
  const filter = name === 'paginate' ? 'filter.id=$lt:' : 'id__lt=';
  const { next } = (await (await send(port, get(`/feed?${filter}${before + PAGE_SIZE}`))).json()) as { next: string };
  return get(`/feed?cursor=${new URL(next).searchParams.get('cursor')}`);
}

/** Returns the workloads that one contender supports. Reads come first, so that they run on unchanged tables. */
export async function workloadsFor(name: string, port: number, products: number): Promise<Record<string, Requests>> {
  const product = (serial: number): number => ((serial * 7919) % products) + 1;
  const category = (serial: number): number => (serial % (CATEGORIES - 1)) + 1;
  const deep = await deepPage(name, port, products);
  const filter = name === 'paginate' ? 'filter.category.id' : 'category';
  const lists = { page: (serial: number) => get(`/products?${filter}=${category(serial)}&page=2`), cursor: () => deep };
  if (name === 'paginate') return lists;

  const draft = { name: 'Kettle', summary: 'Boils water', cents: 2500, stock: 3, active: true, category: CATEGORIES };
  const linesOf = (serial: number): object[] =>
    Array.from({ length: LINES }, (_, index) => ({ productId: product(serial * LINES + index), quantity: index + 1 }));
  const one: Requests = (serial) => get(`/products/${product(serial)}`);
  return {
    one,
    'one alone': one,
    ...lists,
    'order read': (serial) => get(`/orders/${(serial % ORDERS) + 1}`),
    patch: (serial) => write('PATCH', `/products/${product(serial)}`, { stock: 100 + serial }),
    post: () => write('POST', '/products', draft),
    'order write': (serial) => write('POST', '/orders', { customer: 'A customer', lines: linesOf(serial) }),
  };
}
