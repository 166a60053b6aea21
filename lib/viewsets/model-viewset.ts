import type { Type } from '@nestjs/common';
import { LOOKUP, type Endpoint } from '../endpoints/endpoint.js';
import { checkKeys } from '../http/options.js';
import type { Storage } from '../models/contracts/storage.js';
import type { PathIn } from '../models/mapping/model-options.js';
import type { ToOneKeys } from '../models/rules/model-access.js';
import type { Paginator } from '../pagination/paginator.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { declare, type ViewDeclaration } from '../views/declarations.js';
import { BaseViewSet } from './base-viewset.js';
import { checkAction } from './declaration/check-action.js';
import { inheritanceTest, replacesGetObject } from './declaration/overrides.js';
import { planParent } from './declaration/plan-parent.js';
import { ListQuery, type ListOptions } from './filtering/list-query.js';
import { BaseNestedViewSet } from './nested-viewset.js';
import { ActionPresenter, type PresenterOptions } from './presenter/action-presenter.js';

const ROUTES = {
  list: { methods: ['GET'], path: '/', role: 'list' },
  create: { methods: ['POST'], path: '/', role: 'action', status: 201 },
  retrieve: { methods: ['GET'], path: ':pk', role: 'action' },
  update: { methods: ['PUT'], path: ':pk', role: 'action' },
  partialUpdate: { methods: ['PATCH'], path: ':pk', role: 'action', follows: 'update' },
  destroy: { methods: ['DELETE'], path: ':pk', role: 'action', status: 204 },
} as const satisfies Record<string, ViewDeclaration>;

type Action = keyof typeof ROUTES;
const ACTIONS = Object.keys(ROUTES) as Action[];
const ACTIONS_WITH_SERIALIZER = ACTIONS.filter((action) => action !== 'destroy');

type WithStorage<Cleaned, Row extends object, Scope> = BaseSerializer<Cleaned, Row, never> & {
  readonly storage: Storage<Row, Scope>;
};

export interface ViewSetOptions<
  Name extends string = string,
  Path extends string = Name,
  Parent extends string = string,
>
  extends ListOptions<Name, Path>, PresenterOptions {
  /**
   * A to-one relation, under whose viewset this one is nested. The controller's path must extend that viewset's detail
   * route, as `orgs/:org/projects` does for `parent: 'org'`. The rows are then limited to the parent in the URL.
   */
  parent?: Parent;
  /**
   * A unique column that identifies a row in URLs. With `parent`, it need be unique only within the parent. The path
   * parameter gets the same name, as in `:slug`. The default is the primary key, as `:pk`.
   */
  lookup?: Name;
  /** The viewset's name in links, `ApiRoot` and `request.reverse`. The default is the last segment of its path. */
  name?: string;
  /**
   * Serializers that single actions use in place of the main one. They must be for the same model. The serializer for
   * `update` is also the default for `partialUpdate`.
   */
  serializers?: { readonly [Key in Exclude<Action, 'destroy'>]?: Type<{ readonly storage: unknown }> };
  /** The actions to serve. The default is all six. A request for one that is left out gets a 405. */
  actions?: readonly Action[];
  /** A description of the resource, shown in OPTIONS responses, the browsable API and the OpenAPI document. */
  description?: string;
}

/**
 * Creates the base class for an `@ApiController` that lists, creates, retrieves, updates and deletes the rows in a
 * serializer's storage. `BaseViewSet` has the methods that the controller can override.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * class ArticlesController extends ModelViewSet(ArticleSerializer, {
 *   filters: ['isLocked'],
 *   search: ['title'],
 *   ordering: ['id', 'title'],
 *   pagination: new PageNumberPagination({ pageSize: 20 }),
 * }) {}
 * ```
 */
export function ModelViewSet<Cleaned, Row extends object, Scope, Parent extends ToOneKeys<Row> = never>(
  serializer: Type<WithStorage<Cleaned, Row, Scope>>,
  options: ViewSetOptions<NoInfer<(keyof Row | keyof Cleaned) & string>, NoInfer<PathIn<Row>>, Parent> = {},
): new () => [Parent] extends [never]
  ? BaseViewSet<Row, Scope>
  : BaseNestedViewSet<Row, Scope, NonNullable<Row[Parent]>> {
  const {
    actions = ACTIONS,
    lookup = 'pk',
    parent,
    pagination,
    description,
    serializers = {},
  }: ViewSetOptions = options;
  if (!/^[a-z_]\w*$/i.test(lookup)) throw new Error(`lookup must be the name of a column, not "${lookup}".`);
  checkKeys('serializers', 'action', serializers, ACTIONS_WITH_SERIALIZER);
  const listQueryOf = listQueryCache(options);

  // Only a nested viewset has `getParent`, so that any other controller may have a member of that name.
  const Base = (parent === undefined ? BaseViewSet : BaseNestedViewSet) as typeof BaseViewSet;
  class ViewSet extends Base<Row, Scope> {
    listing(endpoint: Required<Endpoint>): { query: ListQuery; pagination: Paginator | undefined } {
      return { query: listQueryOf(endpoint.serializer, endpoint.resource), pagination };
    }

    get [LOOKUP](): string {
      return lookup;
    }
  }

  const { prototype } = ViewSet;
  // Routes are declared on this new class, with these options, so the class needs each method as its own property.
  const addRoute = (methodName: string, view: ViewDeclaration, method: unknown): void => {
    Object.defineProperty(prototype, methodName, { value: method, writable: true, configurable: true });
    const path = view.path === '/' ? '/' : `:${lookup}`;
    declare(prototype, methodName, () => ({ view: { ...view, description, path } }));
  };

  declare(prototype, undefined, () => ({
    resource: serializer as Type<BaseSerializer>,
    planParent: parent === undefined ? undefined : (handler, resource) => planParent(parent, handler, resource),
  }));
  for (const action of actions) {
    if (!Object.hasOwn(ROUTES, action)) {
      throw new Error(`"${action}" in actions is not an action. Use one of ${ACTIONS.join(', ')}.`);
    }
    addRoute(action, declarationOf(action, options, listQueryOf), Reflect.get(prototype, action));
  }
  // A path whose actions are all left out still needs a route, so that it responds with 405 and not 404.
  for (const path of ['/', ':pk']) {
    if (actions.some((action) => ROUTES[action].path === path)) continue;
    addRoute(`no actions at ${path}`, { methods: ['OPTIONS'], path, role: 'placeholder' }, () => {});
  }
  return ViewSet as never;
}

type ListQueryOf = (listSerializer: BaseSerializer, mainSerializer: BaseSerializer) => ListQuery;

/** A viewset class may be used in several apps, each with its own serializer instance, and each needs a `ListQuery`. */
function listQueryCache(options: ListOptions): ListQueryOf {
  const listQueries = new WeakMap<BaseSerializer, ListQuery>();
  return (listSerializer, mainSerializer) => {
    let listQuery = listQueries.get(listSerializer);
    if (!listQuery) {
      listQuery = new ListQuery(options, listSerializer, mainSerializer);
      listQueries.set(listSerializer, listQuery);
    }
    return listQuery;
  };
}

/** Describes an action's route. The functions in it are called at startup, once the serializers have been created. */
function declarationOf(action: Action, options: ViewSetOptions, listQueryOf: ListQueryOf): ViewDeclaration {
  const { name, lookup = 'pk', pagination, serializers = {} } = options;
  const route = ROUTES[action];
  const serializersByMethod = {
    GET: action === 'list' ? serializers.list : serializers.retrieve,
    POST: serializers.create,
    PUT: serializers.update,
    PATCH: serializers.partialUpdate ?? serializers.update,
  };
  const declaration: ViewDeclaration = {
    ...route,
    viewset: { name, lookup, place: route.path === '/' ? 'list' : 'row' },
    serializers: serializersByMethod as ViewDeclaration['serializers'],
    check: (endpoint, controller) =>
      checkAction(action, endpoint, controller, inheritanceTest(controller, BaseViewSet.prototype)),
    planPresenter: (serializer, mainSerializer, controller) => {
      const isInherited = inheritanceTest(controller, BaseViewSet.prototype);
      const isReplaced = replacesGetObject(controller, BaseViewSet.prototype);
      return new ActionPresenter(action, serializer, mainSerializer, options, isInherited, isReplaced);
    },
  };
  if (action !== 'list') return declaration;
  return {
    ...declaration,
    pagination,
    planQuery: (serializer, mainSerializer) => listQueryOf(serializer, mainSerializer).plan,
  };
}
