import { CursorPagination, LimitOffsetPagination, PageNumberPagination, type Paginator } from 'nestjs-rest-framework';
import { buildRequest } from 'nestjs-rest-framework/testing';
import { expect, test } from 'vitest';

const rows = [3, 1, 4, 1, 5, 9, 2].map((size, id) => ({ id, size }));

test.each<[Paginator, number[]]>([
  [new PageNumberPagination({ pageSize: 3 }), [0, 1, 2, 3, 4, 5, 6]],
  [new LimitOffsetPagination({ defaultLimit: 3 }), [0, 1, 2, 3, 4, 5, 6]],
  [new CursorPagination({ pageSize: 3, ordering: '-size' }), [5, 4, 2, 0, 6, 3, 1]],
])('%o paginates an array, as in a function view', async (paginator, ids) => {
  const get = (link: string) => paginator.paginate(buildRequest({ url: link.replace('http://localhost', '') }), rows);
  const pages = [await get('/rows?keep=1')];
  for (const { next } of pages) if (next) pages.push(await get(next));
  expect(pages.flatMap(({ results }) => results.map(({ id }) => id))).toEqual(ids);
  expect(pages[1]!.next).toContain('keep=1');
  expect((await get(pages[2]!.previous!)).results).toEqual(pages[1]!.results);
});
