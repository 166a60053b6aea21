/** What viewsets need from a `ModelSerializer`. Each function also accepts any other serializer. */

import type { BaseSerializer } from '../serializers/serializer.js';
import type { Storage } from './contracts/storage.js';
import type { ModelPlan } from './model-plan.js';
import { AbstractModelSerializer } from './model-serializer.js';

/** Returns the plan of a `ModelSerializer`, or undefined for any other serializer. */
export function planOfSerializer(serializer: BaseSerializer | undefined): ModelPlan | undefined {
  return serializer instanceof AbstractModelSerializer ? serializer.planFor() : undefined;
}

/** Whether two serializers are for the same model. That is also the case if neither has a model. */
export function haveSameModel(first: BaseSerializer, second: BaseSerializer): boolean {
  return planOfSerializer(first)?.model === planOfSerializer(second)?.model;
}

/**
 * Throws at startup if a `ModelSerializer` could never save the data that it cleans. Any other serializer saves with
 * the app's own code, which can't be checked. `hasOuterCode` says that the app's code may add values before the save.
 */
export function checkCanSave(serializer: BaseSerializer, method: 'create' | 'update', hasOuterCode: boolean): void {
  if (serializer instanceof AbstractModelSerializer) serializer.checkSaving(method, hasOuterCode);
}

/**
 * Returns a storage that loads what an action's serializer sends, and also the to-one relations of the viewset's main
 * serializer, which permissions may read. Returns undefined unless they are two `ModelSerializer`s of one model.
 */
export function combinedStorageOf(serializer: BaseSerializer, main: BaseSerializer): Storage<object> | undefined {
  if (serializer === main || !haveSameModel(serializer, main)) return undefined;
  return serializer instanceof AbstractModelSerializer && main instanceof AbstractModelSerializer
    ? serializer.storageBeside(main)
    : undefined;
}
