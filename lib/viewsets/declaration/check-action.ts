import type { Endpoint, ViewSetMetadata } from '../../endpoints/endpoint.js';
import { checkCanSave, haveSameModel, planOfSerializer } from '../../models/serializer-plan.js';
import { backendOf } from '../../models/storage-backend.js';
import { checkActionAccess } from './check-access.js';
import { listScopeOf, type IsInherited } from './overrides.js';
import { checkNestedAction } from './plan-parent.js';
import { lookupOf } from './row-lookup.js';
import { warnOfLostScopes } from './warnings.js';

/** Throws at startup if one of a viewset's actions could never work as it is declared. */
export function checkAction(action: string, endpoint: Endpoint, controller: object, isInherited: IsInherited): void {
  const { serializer, resource: mainSerializer, handler } = endpoint;
  const { lookup, hasActionSerializer } = handler.viewset as ViewSetMetadata;
  // By default `partialUpdate` calls `update`.
  const method = action === 'partialUpdate' ? 'update' : action;
  const isSave = method === 'create' || method === 'update';
  if (!serializer || !mainSerializer) return;

  if (hasActionSerializer && !haveSameModel(serializer, mainSerializer)) {
    throw new Error(
      `${serializer.constructor.name} in serializers is not for the model of ${mainSerializer.constructor.name}. Use a serializer of the same model.`,
    );
  }
  if (action === 'list' && listScopeOf(controller)) backendOf(serializer).checkListScope();
  if (endpoint.parent) checkNestedAction(endpoint, isSave);
  checkActionAccess(action, endpoint, isSave);
  if (isSave) warnOfLostScopes(serializer, mainSerializer);
  // This throws if the lookup is invalid.
  if (lookup !== 'pk') lookupOf(endpoint, lookup);

  // The remaining checks are for the built-in action on a model. An override may work in a different way.
  const model = planOfSerializer(serializer)?.model;
  if (!model || !isInherited(action) || !isInherited(method)) return;

  const findsRowByPrimaryKey = method !== 'list' && method !== 'create' && lookup === 'pk' && isInherited('getObject');
  if (findsRowByPrimaryKey && model.primaryKeys.length !== 1) {
    throw new Error(
      `${model.name} has no primary key of one column, so ":pk" can't name a row. Set lookup, override getObject, or set actions: ['list', 'create'].`,
    );
  }
  if (isSave) checkCanSave(serializer, method, !isInherited('valuesOnSave'));
}
