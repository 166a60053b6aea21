import type { Endpoint, ViewSetMetadata } from '../../endpoints/endpoint.js';
import type { RestRequest } from '../../http/request.js';
import { checkCanSave, haveSameModel, planOfSerializer } from '../../models/serializer-plan.js';
import { backendOf } from '../../models/storage-backend.js';
import { originalOf } from '../../platform/controller-methods.js';
import { routeOriginOf } from '../../platform/route-origins.js';
import { lookupOf } from './row-lookup.js';
import { warnOfLostScopes } from './warnings.js';

export function inherits(controller: object, base: object, method: string): boolean {
  return originalOf(Reflect.get(controller, method) as Function) === Reflect.get(base, method);
}

/** The `listScope` hook, unless the controller has a route of that name. */
export function listScopeOf(controller: object): ((request: RestRequest) => unknown) | undefined {
  const hook: unknown = Reflect.get(controller, 'listScope');
  return typeof hook === 'function' && !routeOriginOf(hook) ? (hook.bind(controller) as () => unknown) : undefined;
}

/** Throws for an action that could never work as it stands. What the controller overrides is the app's own affair. */
export function checkAction(
  action: string,
  { serializer, resource, handler }: Endpoint,
  controller: object,
  base: object,
): void {
  const isDefault = (method: string): boolean => inherits(controller, base, method);
  const method = action === 'partialUpdate' ? 'update' : action;
  const { lookup, isChosen } = handler.viewset as ViewSetMetadata;
  if (!serializer || !resource) return;
  if (isChosen && !haveSameModel(serializer, resource)) {
    throw new Error(
      `${serializer.constructor.name} in serializers is not for the model of ${resource.constructor.name}.`,
    );
  }
  if (action === 'list' && listScopeOf(controller)) backendOf(serializer).checkListScope();
  if (method === 'create' || method === 'update') warnOfLostScopes(serializer, resource);
  if (lookup !== 'pk') lookupOf(resource, lookup);
  const model = planOfSerializer(serializer)?.model;
  if (!model || !isDefault(action) || !isDefault(method)) return;

  if (
    method !== 'list' &&
    method !== 'create' &&
    lookup === 'pk' &&
    isDefault('getObject') &&
    model.primaryKeys.length !== 1
  ) {
    throw new Error(
      `${model.name} has no primary key of one column, so ":pk" can't name a row. Set lookup, override getObject, or set actions: ['list', 'create'].`,
    );
  }
  if (method === 'create' || method === 'update') checkCanSave(serializer, method, !isDefault('valuesOnSave'));
}
