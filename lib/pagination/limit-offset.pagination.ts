import type { Page } from '../http/page.js';
import type { RestRequest } from '../http/request.js';
import { linkTo, PageSize, parameterOf, readSlice, parseWholeNumber, type Paginator, type Rows } from './paginator.js';
import type { RowQuery } from './row-source.js';

export interface LimitOffsetOptions {
  /** The number of rows on a page if the client sends no `limit`. The default is 20. */
  defaultLimit?: number;
  /** The largest `limit`. A larger one is reduced to it. The default is 100, or `defaultLimit` if that is larger. */
  maxLimit?: number;
}

/**
 * Paginates by a number of rows to return and a number to skip, as in `?limit=20&offset=40`.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * class ArticlesController extends ModelViewSet(ArticleSerializer, {
 *   pagination: new LimitOffsetPagination({ defaultLimit: 20, maxLimit: 100 }),
 * }) {}
 * ```
 */
export class LimitOffsetPagination implements Paginator {
  readonly parameters: Paginator['parameters'] = { limit: 'integer', offset: 'integer' };
  readonly counts: boolean = true;
  readonly #size: PageSize;

  constructor({ defaultLimit, maxLimit }: LimitOffsetOptions = {}) {
    this.#size = new PageSize({ pageSize: defaultLimit, maxPageSize: maxLimit, pageSizeQueryParam: 'limit' });
  }

  async paginate<Row, Scope>(
    request: RestRequest,
    rows: Rows<Row, Scope>,
    query: RowQuery<NoInfer<Scope>> = {},
  ): Promise<Page<Row>> {
    const limit = this.#size.for(request);
    const offset = parseWholeNumber(parameterOf(request, 'offset')) ?? 0;
    const { count, results } = await readSlice(rows, query, offset, limit);
    const previousOffset = offset > limit ? offset - limit : undefined;
    return {
      count,
      next: offset + limit < count ? linkTo(request, { limit, offset: offset + limit }) : null,
      previous: offset > 0 ? linkTo(request, { limit, offset: previousOffset }) : null,
      results,
    };
  }
}
