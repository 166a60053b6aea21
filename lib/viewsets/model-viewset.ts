import type { Type } from '@nestjs/common';
import { isSafeMethod } from '../authentication/same-site.js';
import { CHECK_OBJECT, LOOKUP, type Endpoint } from '../endpoints/endpoint.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { NotFound } from '../http/exceptions.js';
import { checkKeys } from '../http/options.js';
import type { Page } from '../http/page.js';
import { extended, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { Storage } from '../models/contracts/storage.js';
import type { PathIn } from '../models/mapping/model-options.js';
import { planOfSerializer } from '../models/serializer-plan.js';
import { backendOf, backendOfEndpoint } from '../models/storage-backend.js';
import type { Paginator } from '../pagination/paginator.js';
import { stableOrdering } from '../pagination/row-source.js';
import type { Subject } from '../permissions/combinations.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { declare, type ViewDeclaration } from '../views/declarations.js';
import { checkAction, inherits, listScopeOf } from './declaration/check-action.js';
import { lookupOf } from './declaration/row-lookup.js';
import { ListQuery, type ListOptions } from './filtering/list-query.js';
import { ActionPresenter, presenterOf, type PresenterOptions } from './presenter/action-presenter.js';

const ROUTES = {
  list: { methods: ['GET'], path: '/', role: 'list' },
  create: { methods: ['POST'], path: '/', role: 'action', status: 201 },
  retrieve: { methods: ['GET'], path: ':pk', role: 'action' },
  update: { methods: ['PUT'], path: ':pk', role: 'action' },
  partialUpdate: { methods: ['PATCH'], path: ':pk', role: 'action', follows: 'update' },
  destroy: { methods: ['DELETE'], path: ':pk', role: 'action', status: 204 },
} as const satisfies Record<string, ViewDeclaration>;

type Action = keyof typeof ROUTES;
type WithStorage<Cleaned, Row extends object, Scope> = BaseSerializer<Cleaned, Row, never> & {
  readonly storage: Storage<Row, Scope>;
};

export interface ViewSetOptions<Name extends string = string, Path extends string = Name>
  extends ListOptions<Name, Path>, PresenterOptions {
  /** A unique column that names a row in URLs, as the path parameter of that name. The primary key, as `:pk`, by default. */
  lookup?: Name;
  /** For links, `ApiRoot` and `request.reverse`. The last segment of its path by default. */
  name?: string;
  /** Another serializer of the same model, by action. That of `update` serves `partialUpdate` too. */
  serializers?: { readonly [Key in Exclude<Action, 'destroy'>]?: Type<{ readonly storage: unknown }> };
  /** All six by default. The others answer 405. */
  actions?: readonly Action[];
  /** For OPTIONS, the browsable API and OpenAPI. */
  description?: string;
}

/** The six actions of a resource. Each returns rows, which the view then serializes. */
export abstract class BaseViewSet<Row extends object, Scope> {
  /** @internal */
  abstract listing(endpoint: Endpoint): { query: ListQuery; pagination: Paginator | undefined };
  /** @internal */
  abstract get [LOOKUP](): string;

  /** The rows that this request may see. In every action, the others are 404. All rows by default. */
  scope(_request: RestRequest): Scope | undefined | Promise<Scope | undefined> {
    return undefined;
  }

  /** Narrows `scope` for the list alone, as by a parameter that `@UseForms({ GET })` declares. */
  listScope?(request: RestRequest): Scope | undefined | Promise<Scope | undefined>;

  /** Saved over the cleaned data, such as the owner. `row` is the one being updated. */
  valuesOnSave(_request: RestRequest, _row?: Row): Partial<Row> | Promise<Partial<Row>> {
    return {};
  }

  async list(request: RestRequest): Promise<Row[] | Page<Row> | object> {
    const { query: listQuery, pagination } = this.listing((request as EndpointRequest).endpoint);
    const { rows, query: asked } = await listQuery.read(request as EndpointRequest, await listScopeOf(this)?.(request));
    const query = extended(asked, { scope: await this.scope(request) });
    if (pagination) return pagination.paginate(request, rows, query);
    return rows.find({ ...query, ordering: stableOrdering(query.ordering, rows) });
  }

  async create(request: RestRequest): Promise<Row | object> {
    return this.#save(request, undefined);
  }

  async retrieve(request: RestRequest): Promise<Row | object> {
    return this.getObject(request);
  }

  async update(request: RestRequest): Promise<Row | object> {
    return this.#save(request, await this.#objectToWrite(request));
  }

  /** By default it is `update`, which binds a PATCH partially. An override of `update` covers both. */
  async partialUpdate(request: RestRequest): Promise<Row | object> {
    return this.update(request);
  }

  async destroy(request: RestRequest): Promise<object | void> {
    await backendOfEndpoint((request as EndpointRequest).endpoint).storage.remove(await this.#objectToWrite(request));
  }

  /** The row that the path names, if it is in scope (else 404) and the permissions allow it. */
  async getObject(request: RestRequest): Promise<Row> {
    const { params, endpoint } = request as EndpointRequest;
    const backend = backendOfEndpoint(endpoint);
    const name = params[this[LOOKUP]] === undefined ? 'pk' : this[LOOKUP];
    const [text, lookup] = [
      params[name],
      name === 'pk' ? undefined : lookupOf(endpoint.resource as BaseSerializer, name),
    ];
    const key: unknown =
      typeof text !== 'string' ? undefined : lookup ? await lookup.parse(text) : backend.storage.parseKey(text);
    if (key == null) throw new NotFound();
    const scope = await this.scope(request);
    const presenter = presenterOf(request as EndpointRequest);
    const isRead = isSafeMethod(request.method);
    const include = isRead ? presenter?.includeFor(request as EndpointRequest, backend.include) : undefined;
    const row = await backend.findOne({ path: lookup?.path, value: key }, scope, { usePrimary: !isRead, include });
    if (!row) throw new NotFound();
    await request.checkObjectPermissions(row);
    // An action of the app's own may write the row without calling ours.
    if (presenter?.isOverridden) await presenter.tags?.checkWrite(request as EndpointRequest, row);
    return row as Row;
  }

  /** @internal Rejects as a request with this method would. An override may decide by the method, so it is always asked. */
  async [CHECK_OBJECT](request: RestRequest, known: Subject): Promise<void> {
    if (known && this.getObject === BaseViewSet.prototype.getObject) await request.checkObjectPermissions(known.object);
    else await this.getObject(request);
  }

  async #save(request: RestRequest, instance: Row | undefined): Promise<object> {
    const serializer = (request as EndpointRequest).endpoint.serializer as BaseSerializer;
    const plan = planOfSerializer(serializer);
    const presenter = presenterOf(request as EndpointRequest);
    const include =
      plan && plan.model === presenter?.tags?.model
        ? presenter.includeFor(request as EndpointRequest, plan.include)
        : undefined;
    const bound = await serializer.bind(request, { instance, isShaped: true, include } as { instance?: object });
    return bound.save(bound.isValid ? await this.valuesOnSave(request, instance) : {});
  }

  /** After `getObject`, so that whatever an override of it refuses comes first. */
  async #objectToWrite(request: RestRequest): Promise<Row> {
    const row = await this.getObject(request);
    await presenterOf(request as EndpointRequest)?.tags?.checkWrite(request as EndpointRequest, row as Data);
    return row;
  }
}

/** The base class of an `@ApiController` that lists, creates, retrieves, updates and destroys a serializer's rows. */
export function ModelViewSet<Cleaned, Row extends object, Scope>(
  serializer: Type<WithStorage<Cleaned, Row, Scope>>,
  options: ViewSetOptions<NoInfer<(keyof Row | keyof Cleaned) & string>, NoInfer<PathIn<Row>>> = {},
): new () => BaseViewSet<Row, Scope> {
  const { actions = Object.keys(ROUTES) as Action[], pagination, description, name, serializers = {} } = options;
  const { lookup = 'pk' }: ViewSetOptions = options;
  if (!/^[a-z_]\w*$/i.test(lookup)) throw new Error(`lookup must be the name of a column, not "${lookup}".`);
  checkKeys(
    'serializers',
    'action',
    serializers,
    Object.keys(ROUTES).filter((action) => action !== 'destroy'),
  );
  const queries = new WeakMap<BaseSerializer, ListQuery>();
  const queryOf = (own: BaseSerializer, resource: BaseSerializer): ListQuery => {
    if (!queries.has(own)) queries.set(own, new ListQuery(options, [own, resource], backendOf(own)));
    return queries.get(own) as ListQuery;
  };

  class ViewSet extends BaseViewSet<Row, Scope> {
    listing({ serializer: own, resource }: Required<Endpoint>): {
      query: ListQuery;
      pagination: Paginator | undefined;
    } {
      return { query: queryOf(own, resource), pagination };
    }

    get [LOOKUP](): string {
      return lookup;
    }
  }
  const { prototype } = ViewSet;
  const route = (key: string, view: ViewDeclaration, run: unknown): void => {
    Object.defineProperty(prototype, key, { value: run, writable: true, configurable: true });
    declare(prototype, key, () => ({ view: { ...view, description, path: view.path === '/' ? '/' : `:${lookup}` } }));
  };

  declare(prototype, undefined, () => ({ resource: serializer as Type<BaseSerializer> }));
  for (const action of actions) {
    if (!Object.hasOwn(ROUTES, action)) {
      throw new Error(`"${action}" is no action. They are ${Object.keys(ROUTES).join(', ')}.`);
    }
    const listing = action === 'list' && {
      pagination,
      planQuery: (own: BaseSerializer, resource: BaseSerializer) => queryOf(own, resource).plan,
    };
    const check: ViewDeclaration['check'] = (endpoint, controller) =>
      checkAction(action, endpoint, controller, BaseViewSet.prototype);
    const planPresenter: ViewDeclaration['planPresenter'] = (own, resource, controller) =>
      new ActionPresenter(action, own, resource, options, (method) =>
        inherits(controller, BaseViewSet.prototype, method),
      );
    const viewset = { name, lookup, place: ROUTES[action].path === '/' ? 'list' : 'row' } as const;
    const { list, retrieve, create: POST, update: PUT, partialUpdate: PATCH = PUT } = serializers;
    const byMethod = { GET: action === 'list' ? list : retrieve, POST, PUT, PATCH } as ViewDeclaration['serializers'];
    route(
      action,
      { ...ROUTES[action], ...listing, check, planPresenter, viewset, serializers: byMethod },
      Reflect.get(prototype, action),
    );
  }
  // A path with none of its actions still needs a route to answer 405 from.
  for (const path of ['/', ':pk']) {
    if (actions.some((action) => ROUTES[action].path === path)) continue;
    route(`no actions at ${path}`, { methods: ['OPTIONS'], path, role: 'placeholder' }, () => {});
  }
  return ViewSet;
}
