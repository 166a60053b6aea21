import type { Endpoint, ViewSetMetadata } from '../../endpoints/endpoint.js';
import type { RestRequest } from '../../http/request.js';
import type { Model } from '../../models/adapter/metadata.js';
import type { Storage } from '../../models/contracts/storage.js';
import { AbstractModelSerializer } from '../../models/model-serializer.js';
import { ModelStorage } from '../../models/model.storage.js';
import { originalOf } from '../../platform/controller-methods.js';
import { routeOriginOf } from '../../platform/route-origins.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { lookupOf } from './row-lookup.js';
import { warnOfLostScopes } from './warnings.js';

export function requireStorage(serializer: BaseSerializer): Storage<object> {
  if ('storage' in serializer) return serializer.storage as Storage<object>;
  throw new Error(
    `${serializer.constructor.name} has no storage. Extend ModelSerializer, or give it a storage property.`,
  );
}

/** That of the route's own serializer loads what it sends, unless it is for some other model. */
export function storageOf(endpoint: Endpoint): Storage<object> {
  const { serializer, resource, handler } = endpoint as Required<Endpoint>;
  const isSameModel = modelOfSerializer(serializer) === modelOfSerializer(resource);
  if (serializer !== resource && serializer instanceof AbstractModelSerializer && isSameModel) {
    return serializer.storageBeside(resource as typeof serializer) as Storage<object>;
  }
  return requireStorage('storage' in serializer && (handler.viewset || isSameModel) ? serializer : resource);
}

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
  if (isChosen && modelOfSerializer(serializer) !== modelOfSerializer(resource)) {
    throw new Error(
      `${serializer.constructor.name} in serializers is not for the model of ${resource.constructor.name}.`,
    );
  }
  if (action === 'list' && listScopeOf(controller) && !(requireStorage(serializer) instanceof ModelStorage)) {
    throw new Error(
      "Only a ModelSerializer's storage can add listScope to a scope. Put it in scope, or rename the method.",
    );
  }
  if (method === 'create' || method === 'update') warnOfLostScopes(serializer, resource);
  if (lookup !== 'pk') lookupOf(resource, lookup);
  if (!(serializer instanceof AbstractModelSerializer) || !isDefault(action) || !isDefault(method)) return;

  const { model } = serializer.planFor();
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
  if (method === 'create' || method === 'update') serializer.checkSaving(method, !isDefault('valuesOnSave'));
}

export function modelOfSerializer(serializer: BaseSerializer): Model | undefined {
  return serializer instanceof AbstractModelSerializer ? serializer.planFor().model : undefined;
}
