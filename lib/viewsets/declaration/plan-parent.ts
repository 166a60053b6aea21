import type { Endpoint, EndpointParent, Handler } from '../../endpoints/endpoint.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Relation } from '../../models/adapter/metadata.js';
import { PLAN_UNDER } from '../../models/contracts/nested-serializer.js';
import { AbstractModelSerializer } from '../../models/model-serializer.js';
import { ParentLookup } from '../../models/nesting/parent-lookups.js';
import { parentOf, type Parent } from '../../models/nesting/parents.js';
import { modelServedBy, savesUnderParent } from '../../models/nesting/viewset-models.js';
import { relationsToParents } from '../../models/query/paths.js';
import { accessRulesOf } from '../../models/rules/access-rules.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import { backendOf, backendOfEndpoint } from '../../models/storage-backend.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

/** Implements the `parent` option for one of a controller's routes. Throws if `path` can't lead to a parent. */
export function planParent(path: string, handler: Handler, resource: BaseSerializer): EndpointParent {
  const relation = parentRelationAt(path, resource);
  const rules = accessRulesOf(resource.environment);
  rules?.addStartupCheck(() => rules.checkIdentifier(relation.model, path, `The parent of ${handler.controller.name}`));
  return {
    path,
    modelName: relation.target.name,
    isServedBy: (endpoint) => modelServedBy(endpoint) === relation.target,
    authorize: (request) => ParentLookup.of(request as EndpointRequest).authorize(),
    load: (request) => parentOf(request) as Promise<Parent>,
    formOf: (serializer) =>
      serializer instanceof AbstractModelSerializer && savesUnderParent(serializer, { handler, resource })
        ? serializer[PLAN_UNDER](relation).form
        : serializer.plan,
  };
}

/** Throws if one of a nested viewset's actions could not keep to its parent. */
export function checkNestedAction(endpoint: Endpoint, isSave: boolean): void {
  const { serializer } = endpoint as Required<Endpoint>;
  const { name } = serializer.constructor;
  const { model, hasExactResults } = backendOfEndpoint(endpoint);
  if (model !== modelServedBy(endpoint) || !hasExactResults) {
    throw new Error(
      `the storage of ${name} has its own find or count, so it can't be limited to the parent. Use the default storage, and put its conditions in the viewset's scope.`,
    );
  }
  if (isSave && !planOfSerializer(serializer)) {
    throw new Error(
      `${name} is not a ModelSerializer, so it can't save a row under the parent. Use a ModelSerializer.`,
    );
  }
}

function parentRelationAt(path: string, resource: BaseSerializer): Relation {
  const model = planOfSerializer(resource)?.model;
  if (!model || backendOf(resource).model !== model) {
    throw new Error("parent needs a ModelSerializer's storage. With a custom storage, put the parent in scope.");
  }
  const candidates = relationsToParents(model).filter((candidate) => !candidate.path.includes('.'));
  const relation = candidates.find((candidate) => candidate.path === path);
  if (!relation) {
    const names = candidates.map((candidate) => candidate.path).join(', ');
    throw new Error(
      `parent names "${path}", but it must be a to-one relation of ${model.name} that holds its foreign key and is not lazy. ${names ? `Use one of ${names}.` : 'Declare one.'}`,
    );
  }
  const { target, joinColumns } = relation;
  const hidden = joinColumns.find(([, referenced]) => referenced.isHidden)?.[1];
  if (hidden) throw new Error(`parent refers to ${target.name}.${hidden.path}, which is hidden. Load that column.`);
  return relation;
}
