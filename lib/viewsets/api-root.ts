import {
  inheritedParameters,
  inheritsEveryParameter,
  viewSetNameOf,
  withoutParameterNames,
  type ViewSetAddress,
} from '../endpoints/address.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import type { RestRequest } from '../http/request.js';
import { declare, type ApiViewOptions } from '../views/declarations.js';

/**
 * A controller that responds at its own path with links to the viewsets under that path. Extend `ApiRoot()` for one.
 */
export abstract class BaseApiRoot {
  /**
   * Returns the URL of each viewset's list, keyed by the viewset's name. Viewsets that share a name are keyed by their
   * paths relative to this controller. A list is left out if its path needs a parameter that this request lacks.
   */
  root(request: RestRequest): Record<string, string> | Promise<Record<string, string>> {
    const endpointRequest = request as EndpointRequest;
    const { route, native, environment } = endpointRequest;
    const { directory } = environment;
    // No root can have the path of a parent's own row, so it also lists the nested viewsets beside it.
    const basePathFor = ({ endpoint }: ViewSetAddress): string =>
      withoutParameterNames(route.path.replace(endpoint.parent ? /(?<=:\w+)\/[^:]*$|\/*$/ : /\/*$/, '/'));
    const lists = directory
      .viewsets('list')
      .filter((list) => withoutParameterNames(list.path).startsWith(basePathFor(list)))
      .filter((list) => list.appliesTo(native) && inheritsEveryParameter(list, endpointRequest));
    const names = lists.map(viewSetNameOf);
    return Object.fromEntries(
      lists.map((list) => {
        const name = viewSetNameOf(list);
        const isNameShared = names.indexOf(name) !== names.lastIndexOf(name);
        const key = isNameShared
          ? list.path
              .split('/')
              .slice(basePathFor(list).split('/').length - 1)
              .join('/')
          : name;
        return [key, directory.urlBuilder(list, request)(inheritedParameters(list, endpointRequest))];
      }),
    );
  }
}

/**
 * Creates the base class for an `@ApiController` that links to the viewsets under its path.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('api')
 * class RootController extends ApiRoot({ name: 'Shop API' }) {}
 * ```
 */
export function ApiRoot({
  name = 'Api Root',
  description,
}: Pick<ApiViewOptions, 'name' | 'description'> = {}): new () => BaseApiRoot {
  class Root extends BaseApiRoot {}
  const { prototype } = Root;
  // The route is declared on this new class, with these options, so the class needs the method as its own property.
  const rootMethod: unknown = Reflect.get(BaseApiRoot.prototype, 'root');
  Object.defineProperty(prototype, 'root', { value: rootMethod, writable: true, configurable: true });
  declare(prototype, 'root', () => ({ view: { methods: ['GET'], path: '/', role: 'root', name, description } }));
  return Root;
}
