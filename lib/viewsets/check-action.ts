import type { ModelStorage } from '../models/model.storage.js';
import { StoredSerializer } from '../models/stored-serializer.js';
import { originalOf } from '../platform/controller-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';

/** Throws for an action that could never work as it stands. What the controller overrides is the app's own affair. */
export function checkAction(action: string, serializer: BaseSerializer, controller: object, base: object): void {
  const isDefault = (method: string): boolean =>
    originalOf(Reflect.get(controller, method) as Function) === Reflect.get(base, method);
  const method = action === 'partialUpdate' ? 'update' : action;
  if (!(serializer instanceof StoredSerializer) || !isDefault(action) || !isDefault(method)) return;
  const { model } = serializer.storage as ModelStorage<object, unknown>;
  if (method !== 'list' && method !== 'create' && isDefault('getObject') && model && model.keys.length !== 1) {
    throw new Error(
      `${model.name} has no primary key of one column, so ":pk" can't name a row. Override getObject, or set actions: ['list', 'create'].`,
    );
  }
  if ((method === 'create' || method === 'update') && isDefault('valuesOnSave')) serializer.checkSaving(method);
}
