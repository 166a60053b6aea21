import { NotFound } from '../http/exceptions.js';
import type { Page } from '../http/page.js';
import type { RestRequest } from '../http/request.js';
import {
  countOf,
  linkTo,
  PageSize,
  parameterOf,
  sliceOf,
  wholeNumber,
  type PageSizeOptions,
  type Paginator,
  type Rows,
} from './paginator.js';
import type { RowQuery } from './row-source.js';

/** `?page=3`, or `?page=last`. */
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
    const lastOf = (count: number): number => Math.max(Math.ceil(count / size), 1);
    const asked = parameterOf(request, 'page') ?? '1';
    const known = asked === 'last' ? await countOf(rows, query) : undefined;
    const page = known === undefined ? wholeNumber(asked) : lastOf(known);
    if (!page) throw new NotFound('Invalid page.');
    const { count, results } = await sliceOf(rows, query, (page - 1) * size, size, known);
    const last = lastOf(count);
    if (page > last) throw new NotFound('Invalid page.');
    return {
      count,
      next: page < last ? linkTo(request, { page: page + 1 }) : null,
      previous: page > 1 ? linkTo(request, { page: page > 2 ? page - 1 : undefined }) : null,
      results,
    };
  }
}
