import type { Endpoint, ViewSetFacts } from '../endpoints/endpoint.js';
import type { RestRequest } from '../http/request.js';
import { ModelStorage } from '../models/model.storage.js';
import type { Model } from '../models/seam.js';
import type { Storage } from '../models/storage.js';
import { StoredSerializer } from '../models/stored-serializer.js';
import { originalOf } from '../platform/controller-methods.js';
import { routeOriginOf } from '../platform/route-origins.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { lookupOf } from './row-lookup.js';

export function requireStorage(serializer: BaseSerializer): Storage<object> {
  if ('storage' in serializer) return serializer.storage as Storage<object>;
  throw new Error(
    `${serializer.constructor.name} has no storage. Extend ModelSerializer, or give it a storage property.`,
  );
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
  const isDefault = (method: string): boolean =>
    originalOf(Reflect.get(controller, method) as Function) === Reflect.get(base, method);
  const method = action === 'partialUpdate' ? 'update' : action;
  const { lookup, isChosen } = handler.viewset as ViewSetFacts;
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
  if (lookup !== 'pk') lookupOf(resource, lookup);
  if (!(serializer instanceof StoredSerializer) || !isDefault(action) || !isDefault(method)) return;

  const { model } = serializer.planFor();
  if (
    method !== 'list' &&
    method !== 'create' &&
    lookup === 'pk' &&
    isDefault('getObject') &&
    model.keys.length !== 1
  ) {
    throw new Error(
      `${model.name} has no primary key of one column, so ":pk" can't name a row. Set lookup, override getObject, or set actions: ['list', 'create'].`,
    );
  }
  if ((method === 'create' || method === 'update') && isDefault('valuesOnSave')) serializer.checkSaving(method);
}

export function modelOfSerializer(serializer: BaseSerializer): Model | undefined {
  return serializer instanceof StoredSerializer ? serializer.planFor().model : undefined;
}
