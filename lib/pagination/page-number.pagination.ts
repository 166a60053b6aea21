import { NotFound } from '../http/exceptions.js';
import type { Page } from '../http/page.js';
import type { RestRequest } from '../http/request.js';
import {
  countRows,
  linkTo,
  PageSize,
  parameterOf,
  readSlice,
  parseWholeNumber,
  type PageSizeOptions,
  type Paginator,
  type Rows,
} from './paginator.js';
import type { RowQuery } from './row-source.js';

/**
 * Paginates by page number, as in `?page=3` or `?page=last`. A page that does not exist is a 404.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * class ArticlesController extends ModelViewSet(ArticleSerializer, {
 *   pagination: new PageNumberPagination({ pageSize: 20 }),
 * }) {}
 * ```
 */
export class PageNumberPagination implements Paginator {
  readonly parameters: Paginator['parameters'];
  readonly counts: boolean = true;
  readonly #size: PageSize;

  constructor(options: PageSizeOptions = {}) {
    this.#size = new PageSize(options);
    this.parameters = { page: 'integer', ...this.#size.parameters };
  }

  async paginate<Row, Scope>(
    request: RestRequest,
    rows: Rows<Row, Scope>,
    query: RowQuery<NoInfer<Scope>> = {},
  ): Promise<Page<Row>> {
    const size = this.#size.for(request);
    const lastPageOf = (count: number): number => Math.max(Math.ceil(count / size), 1);
    const requestedPage = parameterOf(request, 'page') ?? '1';
    const knownCount = requestedPage === 'last' ? await countRows(rows, query) : undefined;
    const page = knownCount === undefined ? parseWholeNumber(requestedPage) : lastPageOf(knownCount);
    if (!page) throw new NotFound('Invalid page.');
    const { count, results } = await readSlice(rows, query, (page - 1) * size, size, knownCount);
    const lastPage = lastPageOf(count);
    if (page > lastPage) throw new NotFound('Invalid page.');
    return {
      count,
      next: page < lastPage ? linkTo(request, { page: page + 1 }) : null,
      previous: page > 1 ? linkTo(request, { page: page > 2 ? page - 1 : undefined }) : null,
      results,
    };
  }
}
