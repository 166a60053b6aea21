import { send, type Exchange } from '../load.js';
import { CATEGORIES, LINES, ORDERS, PAGE_SIZE } from './shop.js';

/** Its request of each number. They go to different rows, and each PATCH changes its row. */
export type Requests = (turn: number) => Exchange;

const get = (path: string): Exchange => ({ method: 'GET', path });
const write = (method: string, path: string, data: object): Exchange => ({
  method,
  path,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(data),
});

/** Nine tenths of the way through. A cursor is had as a client would have it, from the page before. */
async function deepPage(name: string, port: number, products: number): Promise<Exchange> {
  const before = products / 10;
  if (!name.startsWith('ours') && name !== 'paginate') return get(`/feed?before=${before}`);
  const filter = name === 'paginate' ? 'filter.id=$lt:' : 'id__lt=';
  const { next } = (await (await send(port, get(`/feed?${filter}${before + PAGE_SIZE}`))).json()) as { next: string };
  return get(`/feed?cursor=${new URL(next).searchParams.get('cursor')}`);
}

/** What one contender is asked, in a shop of this many products. Reads come first, while the tables are as they were made. */
export async function workloadsFor(name: string, port: number, products: number): Promise<Record<string, Requests>> {
  const product = (turn: number): number => ((turn * 7919) % products) + 1;
  const category = (turn: number): number => (turn % (CATEGORIES - 1)) + 1;
  const deep = await deepPage(name, port, products);
  const filter = name === 'paginate' ? 'filter.category.id' : 'category';
  const lists = { page: (turn: number) => get(`/products?${filter}=${category(turn)}&page=2`), cursor: () => deep };
  if (name === 'paginate') return lists;

  const draft = { name: 'Kettle', summary: 'Boils water', cents: 2500, stock: 3, active: true, category: CATEGORIES };
  const linesOf = (turn: number): object[] =>
    Array.from({ length: LINES }, (_, index) => ({ productId: product(turn * LINES + index), quantity: index + 1 }));
  const one: Requests = (turn) => get(`/products/${product(turn)}`);
  return {
    one,
    'one alone': one,
    ...lists,
    'order read': (turn) => get(`/orders/${(turn % ORDERS) + 1}`),
    patch: (turn) => write('PATCH', `/products/${product(turn)}`, { stock: 100 + turn }),
    post: () => write('POST', '/products', draft),
    'order write': (turn) => write('POST', '/orders', { customer: 'A customer', lines: linesOf(turn) }),
  };
}
