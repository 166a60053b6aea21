import type { Type } from '@nestjs/common';
import { isSafeMethod } from '../authentication/same-site.js';
import { CHECK_OBJECT } from '../endpoints/endpoint.js';
import type { EndpointRequest } from '../endpoints/site.js';
import { NotFound } from '../http/exceptions.js';
import type { Page } from '../http/page.js';
import type { RestRequest } from '../http/request.js';
import { ModelStorage } from '../models/model.storage.js';
import type { Storage } from '../models/storage.js';
import type { Paginator } from '../pagination/paginator.js';
import { stableOrdering } from '../pagination/row-source.js';
import type { Subject } from '../permissions/combinations.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { declare, type ViewDeclaration } from '../views/declarations.js';
import { checkAction } from './check-action.js';
import { ListQuery, type ListOptions } from './list-query.js';

const ROUTES = {
  list: { methods: ['GET'], path: '/', role: 'list' },
  create: { methods: ['POST'], path: '/', role: 'action', status: 201 },
  retrieve: { methods: ['GET'], path: ':pk', role: 'action' },
  update: { methods: ['PUT'], path: ':pk', role: 'action' },
  partialUpdate: { methods: ['PATCH'], path: ':pk', role: 'action', follows: 'update' },
  destroy: { methods: ['DELETE'], path: ':pk', role: 'action', status: 204 },
} as const satisfies Record<string, ViewDeclaration>;

type Action = keyof typeof ROUTES;
type WithStorage<Cleaned, Row extends object, Scope> = BaseSerializer<Cleaned, Row> & {
  readonly storage: Storage<Row, Scope>;
};

export interface ViewSetOptions<Name extends string = string> extends ListOptions<Name> {
  /** All six by default. The others answer 405. */
  actions?: readonly Action[];
  /** For OPTIONS, the browsable API and OpenAPI. */
  description?: string;
}

/** The six actions of a resource. Each returns rows, which the view then serializes. */
export abstract class BaseViewSet<Row extends object, Scope> {
  /** @internal */
  abstract listing(serializer: BaseSerializer): { query: ListQuery; pagination: Paginator | undefined };

  /** The rows that this request may see. In every action, the others are 404. All rows by default. */
  scope(_request: RestRequest): Scope | undefined | Promise<Scope | undefined> {
    return undefined;
  }

  /** Saved over the cleaned data, such as the owner. `row` is the one being updated. */
  valuesOnSave(_request: RestRequest, _row?: Row): Partial<Row> | Promise<Partial<Row>> {
    return {};
  }

  async list(request: RestRequest): Promise<Row[] | Page<Row> | object> {
    const serializer = this.#serializerOf(request);
    const { storage } = serializer;
    const { query: listQuery, pagination } = this.listing(serializer as BaseSerializer);
    const query = { ...(await listQuery.read(request)), scope: await this.scope(request) };
    if (pagination) return pagination.paginate(request, storage, query);
    return storage.find({ ...query, ordering: stableOrdering(query.ordering, storage) });
  }

  async create(request: RestRequest): Promise<Row | object> {
    return this.#save(request, undefined);
  }

  async retrieve(request: RestRequest): Promise<Row | object> {
    return this.getObject(request);
  }

  async update(request: RestRequest): Promise<Row | object> {
    return this.#save(request, await this.getObject(request));
  }

  /** By default it is `update`, which binds a PATCH partially. An override of `update` covers both. */
  async partialUpdate(request: RestRequest): Promise<Row | object> {
    return this.update(request);
  }

  async destroy(request: RestRequest): Promise<object | void> {
    await this.#serializerOf(request).storage.remove(await this.getObject(request));
  }

  /** The row that `:pk` names, if it is in scope (else 404) and the permissions allow it. */
  async getObject(request: RestRequest): Promise<Row> {
    const { storage } = this.#serializerOf(request);
    const key = typeof request.params.pk === 'string' ? storage.parseKey(request.params.pk) : undefined;
    if (key == null) throw new NotFound();
    const query = { scope: await this.scope(request), filters: { [storage.primaryKey]: key }, limit: 1 };
    const isFresh = storage instanceof ModelStorage && !isSafeMethod(request.method);
    const [row] = await storage.find(isFresh ? { ...query, isFresh } : query);
    if (!row) throw new NotFound();
    await request.checkObjectPermissions(row);
    return row;
  }

  /** @internal Rejects as a request with this method would. An override may decide by the method, so it is always asked. */
  async [CHECK_OBJECT](request: RestRequest, known: Subject): Promise<void> {
    if (known && this.getObject === BaseViewSet.prototype.getObject) await request.checkObjectPermissions(known.object);
    else await this.getObject(request);
  }

  async #save(request: RestRequest, instance: Row | undefined): Promise<Row> {
    const bound = await this.#serializerOf(request).bind(request, { instance });
    return bound.save(bound.isValid ? await this.valuesOnSave(request, instance) : {});
  }

  #serializerOf(request: RestRequest): WithStorage<unknown, Row, Scope> {
    const { endpoint } = request as EndpointRequest;
    return requireStorage(endpoint.serializer as BaseSerializer) as WithStorage<unknown, Row, Scope>;
  }
}

function requireStorage(serializer: BaseSerializer): WithStorage<unknown, object, unknown> {
  if ('storage' in serializer) return serializer as never;
  throw new Error(
    `${serializer.constructor.name} has no storage. Extend ModelSerializer, or give it a storage property.`,
  );
}

/** The base class of an `@ApiController` that lists, creates, retrieves, updates and destroys a serializer's rows. */
export function ModelViewSet<Cleaned, Row extends object, Scope>(
  serializer: Type<WithStorage<Cleaned, Row, Scope>>,
  options: ViewSetOptions<NoInfer<(keyof Row | keyof Cleaned) & string>> = {},
): new () => BaseViewSet<Row, Scope> {
  const { actions = Object.keys(ROUTES) as Action[], pagination, description } = options;
  const queries = new WeakMap<BaseSerializer, ListQuery>();
  const queryOf = (built: BaseSerializer): ListQuery => {
    if (!queries.has(built)) queries.set(built, new ListQuery(options, built.plan, requireStorage(built).storage));
    return queries.get(built) as ListQuery;
  };

  class ViewSet extends BaseViewSet<Row, Scope> {
    listing(built: BaseSerializer): { query: ListQuery; pagination: Paginator | undefined } {
      return { query: queryOf(built), pagination };
    }
  }
  const { prototype } = ViewSet;
  const route = (key: string, view: ViewDeclaration, run: unknown): void => {
    Object.defineProperty(prototype, key, { value: run, writable: true, configurable: true });
    declare(prototype, key, () => ({ view: { ...view, description } }));
  };

  declare(prototype, undefined, () => ({ resource: serializer as Type<BaseSerializer> }));
  for (const action of actions) {
    if (!Object.hasOwn(ROUTES, action)) {
      throw new Error(`"${action}" is no action. They are ${Object.keys(ROUTES).join(', ')}.`);
    }
    const listing = action === 'list' && { pagination, planQuery: (built: BaseSerializer) => queryOf(built).plan };
    const check: ViewDeclaration['check'] = (built, controller) =>
      checkAction(action, built, controller, BaseViewSet.prototype);
    route(action, { ...ROUTES[action], ...listing, check }, Reflect.get(prototype, action));
  }
  // A path with none of its actions still needs a route to answer 405 from.
  for (const path of ['/', ':pk']) {
    if (actions.some((action) => ROUTES[action].path === path)) continue;
    route(`no actions at ${path}`, { methods: ['OPTIONS'], path, role: 'placeholder' }, () => {});
  }
  return ViewSet;
}
