import { parametersOf, viewSetNameOf } from '../endpoints/address.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import type { RestRequest } from '../http/request.js';
import { declare, type ApiViewOptions } from '../views/declarations.js';

/** A controller whose own path links to the viewsets under it. */
export abstract class BaseApiRoot {
  /** Each list's URL, under its viewset's name or, where several have that name, its path from here. */
  root(request: RestRequest): Record<string, string> | Promise<Record<string, string>> {
    const { route, native, environment, params } = request as EndpointRequest;
    const { directory } = environment;
    const base = route.path.replace(/\/*$/, '/');
    const lists = directory
      .viewsets('list')
      .filter(
        (list) =>
          list.path.startsWith(base) && list.appliesTo(native) && parametersOf(list).every((name) => name in params),
      );
    const names = lists.map(viewSetNameOf);
    return Object.fromEntries(
      lists.map((list, index) => {
        const name = names[index] as string;
        const isShared = names.indexOf(name) !== names.lastIndexOf(name);
        return [isShared ? list.path.slice(base.length) : name, directory.linker(list, request)(params)];
      }),
    );
  }
}

/** The base class of an `@ApiController` that links to the viewsets under its path. */
export function ApiRoot({
  name = 'Api Root',
  description,
}: Pick<ApiViewOptions, 'name' | 'description'> = {}): new () => BaseApiRoot {
  class Root extends BaseApiRoot {}
  const { prototype } = Root;
  Object.defineProperty(
    prototype,
    'root',
    Object.getOwnPropertyDescriptor(BaseApiRoot.prototype, 'root') as PropertyDescriptor,
  );
  declare(prototype, 'root', () => ({ view: { methods: ['GET'], path: '/', role: 'root', name, description } }));
  return Root;
}
