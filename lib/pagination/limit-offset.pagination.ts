import type { Page } from '../http/page.js';
import type { RestRequest } from '../http/request.js';
import { linkTo, PageSize, parameterOf, sliceOf, wholeNumber, type Paginator, type Rows } from './paginator.js';
import type { RowQuery } from './row-source.js';

export interface LimitOffsetOptions {
  /** 20 by default. */
  defaultLimit?: number;
  /** 100 by default, or `defaultLimit` if that is more. */
  maxLimit?: number;
}

/** `?limit=20&offset=40`. */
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
    const offset = wholeNumber(parameterOf(request, 'offset')) ?? 0;
    const { count, results } = await sliceOf(rows, query, offset, limit);
    return {
      count,
      next: offset + limit < count ? linkTo(request, { limit, offset: offset + limit }) : null,
      previous: offset > 0 ? linkTo(request, { limit, offset: offset > limit ? offset - limit : undefined }) : null,
      results,
    };
  }
}
