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
    const count = await countOf(rows, query);
    const last = Math.max(Math.ceil(count / size), 1);
    const asked = parameterOf(request, 'page') ?? '1';
    const page = asked === 'last' ? last : wholeNumber(asked);
    if (!page || page > last) throw new NotFound('Invalid page.');
    return {
      count,
      next: page < last ? linkTo(request, { page: page + 1 }) : null,
      previous: page > 1 ? linkTo(request, { page: page > 2 ? page - 1 : undefined }) : null,
      results: await sliceOf(rows, query, (page - 1) * size, size),
    };
  }
}
