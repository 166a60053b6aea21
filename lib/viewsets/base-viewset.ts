import { isSafeMethod } from '../authentication/same-site.js';
import { CHECK_OBJECT, FIND_AS_PARENT, LOOKUP, type Endpoint } from '../endpoints/endpoint.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import type { Page } from '../http/page.js';
import { extended, isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { wholeRowOf } from '../models/query/redacted-copies.js';
import { planOfSerializer } from '../models/serializer-plan.js';
import { backendOfEndpoint } from '../models/storage-backend.js';
import type { Paginator } from '../pagination/paginator.js';
import { stableOrdering } from '../pagination/row-source.js';
import type { PermissionTarget } from '../permissions/combinations.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { listScopeOf } from './declaration/overrides.js';
import type { ListQuery } from './filtering/list-query.js';
import { findAsParent, findRow } from './find-row.js';
import { presenterOf } from './presenter/action-presenter.js';
import { checkRowAccess } from './row-access.js';
import { hasObjectPermissions } from './selection/includes.js';

/**
 * The six actions of a resource, and the hooks that they call. Extend `ModelViewSet()` to get one, and override any of
 * these methods. An action returns rows, which are serialized after it returns.
 */
export abstract class BaseViewSet<Row extends object, Scope> {
  /** @internal Returns the list options that were given to `ModelViewSet`, prepared for a route's serializer. */
  abstract listing(endpoint: Endpoint): { query: ListQuery; pagination: Paginator | undefined };
  /** @internal The name of the path parameter that identifies a row. */
  abstract get [LOOKUP](): string;

  /**
   * Returns a filter for the rows that this request may see, in the storage's own format, such as an ORM's `where`.
   * Other rows are left out of the list, and are a 404 in the other actions. The default, undefined, allows all rows.
   */
  scope(_request: RestRequest): Scope | undefined | Promise<Scope | undefined> {
    return undefined;
  }

  /**
   * Returns a further filter that applies only to `list`, in addition to `scope`. Use it for a query parameter that
   * `filters` can't express, and declare that parameter with `@UseForms({ GET })`.
   */
  listScope?(request: RestRequest): Scope | undefined | Promise<Scope | undefined>;

  /**
   * Returns values to save together with the client's validated data, such as the row's owner. They take precedence
   * over the client's values. `row` is the row that is being updated, and is undefined for `create`.
   */
  valuesOnSave(_request: RestRequest, _row?: Row): Partial<Row> | Promise<Partial<Row>> {
    return {};
  }

  /** `GET /`. Returns the rows in scope, filtered and sorted as the query string asks, or one page of them. */
  async list(request: RestRequest): Promise<Row[] | Page<Row> | object> {
    const endpointRequest = request as EndpointRequest;
    const { query: listQuery, pagination } = this.listing(endpointRequest.endpoint);
    const listScope = await listScopeOf(this)?.(request);
    const { rows, query: clientQuery } = await listQuery.read(endpointRequest, listScope);
    const query = extended(clientQuery, { scope: await this.scope(request) });
    if (pagination) return pagination.paginate(request, rows, query);
    return rows.find({ ...query, ordering: stableOrdering(query.ordering, rows) });
  }

  /** `POST /`. Validates the body, and saves it as a new row. */
  async create(request: RestRequest): Promise<Row | object> {
    return this.#save(request as EndpointRequest, undefined);
  }

  /** `GET /:pk`. Returns the row that `getObject` finds. */
  async retrieve(request: RestRequest): Promise<Row | object> {
    const row = await this.getObject(request);
    await checkRowAccess(request as EndpointRequest, row);
    return row;
  }

  /** `PUT /:pk`. Validates the body, and saves it to the row that `getObject` finds. */
  async update(request: RestRequest): Promise<Row | object> {
    const endpointRequest = request as EndpointRequest;
    return this.#save(endpointRequest, await this.#getObjectToWrite(endpointRequest));
  }

  /**
   * `PATCH /:pk`. Calls `update`, which validates only the fields that a PATCH sends. An override of `update` therefore
   * applies to both methods.
   */
  async partialUpdate(request: RestRequest): Promise<Row | object> {
    return this.update(request);
  }

  /** `DELETE /:pk`. Removes the row that `getObject` finds. */
  async destroy(request: RestRequest): Promise<object | void> {
    const endpointRequest = request as EndpointRequest;
    const { storage } = backendOfEndpoint(endpointRequest.endpoint);
    await storage.remove(await this.#getObjectToWrite(endpointRequest));
  }

  /**
   * Returns the row that the URL names. Throws a 404 if that row does not exist, is outside `scope`, is under another
   * parent, or is hidden by an access rule. Throws a 401 or 403 if an object permission denies it, or if the rules deny
   * its update or delete.
   */
  async getObject(request: RestRequest): Promise<Row> {
    const endpointRequest = request as EndpointRequest;
    const presenter = presenterOf(endpointRequest);
    const isRead = isSafeMethod(request.method);
    const row = await findRow(this, endpointRequest, (fullInclude) => ({
      include: isRead ? presenter?.includeFor(endpointRequest, fullInclude) : undefined,
      // Object permissions and writes get whole lists. Their hidden rows are removed when the row is sent.
      withHiddenRelated: !isRead || hasObjectPermissions(endpointRequest.endpoint),
    }));

    await request.checkObjectPermissions(row);
    await checkRowAccess(endpointRequest, row);
    // An overridden action may write the row without calling the built-in action, which would check `If-Match`.
    if (presenter?.isActionOverridden) await presenter.etags?.checkWrite(endpointRequest, row);
    return row as Row;
  }

  /** @internal */
  [FIND_AS_PARENT](probe: RestRequest): Promise<object> {
    return findAsParent(this, probe as EndpointRequest);
  }

  /**
   * @internal Throws the error that `getObject` would throw for this request. A row that is already `known` is not
   * loaded again, unless `getObject` is overridden, because the override may decide by the request's HTTP method.
   */
  async [CHECK_OBJECT](request: RestRequest, known: PermissionTarget): Promise<void> {
    const isReused = known && this.getObject === BaseViewSet.prototype.getObject;
    if (isReused) await request.checkObjectPermissions(known.object);
    await checkRowAccess(request as EndpointRequest, isReused ? known.object : await this.getObject(request));
  }

  async #save(request: EndpointRequest, instance: Row | undefined): Promise<object> {
    const serializer = request.endpoint.serializer as BaseSerializer;
    const plan = planOfSerializer(serializer);
    const presenter = presenterOf(request);
    // The saved row is loaded together with what its ETag needs, which saves a query.
    const include =
      plan && plan.model === presenter?.etags?.model ? presenter.includeFor(request, plan.include) : undefined;
    // `skipsPreload` and `include` are internal options, which the public signature of `bind` does not list.
    const options = { instance, skipsPreload: true, include };
    const bound = await serializer.bind(request, options);
    // With invalid data, `save` throws the validation error.
    return bound.save(bound.isValid ? await this.valuesOnSave(request, instance) : {});
  }

  /** Preconditions are checked after `getObject`, so that an error from an override of it comes before a 412 or 428. */
  async #getObjectToWrite(request: EndpointRequest): Promise<Row> {
    // An overridden `getObject` may return a redacted copy from `storageFor`.
    const found = await this.getObject(request);
    const row = (isRecord(found) ? wholeRowOf(found) : found) as Row;
    await checkRowAccess(request, row);
    await presenterOf(request)?.etags?.checkWrite(request, row as Data);
    return row;
  }
}
