/** Checks at startup that a viewset can follow the app's access rules. */

import type { Endpoint } from '../../endpoints/endpoint.js';
import { checkStorageFollowsRules, requireInclude } from '../../models/access-checks.js';
import type { Relation } from '../../models/adapter/metadata.js';
import { accessRulesOf, type AccessRules } from '../../models/rules/access-rules.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import { backendOfEndpoint, type StorageBackend } from '../../models/storage-backend.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { lookupOf } from './row-lookup.js';

/** Registers the checks for one of a viewset's actions. */
export function checkActionAccess(action: string, endpoint: Endpoint, isSave: boolean): void {
  const { serializer, resource, handler } = endpoint as Required<Endpoint>;
  const rules = accessRulesOf(serializer.environment);
  rules?.addStartupCheck((coverage) => {
    const backend = backendOfEndpoint(endpoint);
    const model = backend.model ?? planOfSerializer(resource)?.model;
    if (!model) return;
    const subject = `${handler.controller.name}.${action}`;
    coverage.requireModel(model, handler.controller.name);
    requireInclude(coverage, backend.include, serializer.plan.name);
    checkViewSetStorage(rules, serializer, backend);

    const lookup = handler.viewset?.lookup ?? 'pk';
    if (lookup !== 'pk') rules.checkIdentifier(model, lookupOf(endpoint, lookup).path, `The lookup of ${subject}`);
    if (isSave && rules.restricts(model) && !planOfSerializer(serializer)) {
      throw new Error(
        `${subject} saves with ${serializer.constructor.name}, which is not a ModelSerializer, so it can't apply the access rules of ${model.name}. Use a ModelSerializer, or leave the action out.`,
      );
    }
  });
}

/** Throws if the storage would skip the rules of its rows, of what it loads with them, or of `queriedRelations`. */
export function checkViewSetStorage(
  rules: AccessRules,
  serializer: BaseSerializer,
  { storage, model, include }: StorageBackend,
  queriedRelations?: readonly Relation[],
): void {
  const plan = planOfSerializer(serializer);
  const served = model ? { model, include } : plan;
  if (served) checkStorageFollowsRules(rules, serializer.constructor.name, storage, served, queriedRelations);
}
