/** Checks at startup that the access rules cover all that a serializer reaches, and that it can't bypass them. */

import type { Model, Relation } from './adapter/metadata.js';
import type { Include } from './adapter/query.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import { isRelationField } from './fields/relation.field.js';
import { guardedFieldsOf } from './guarded-fields.js';
import type { PlanOptions } from './mapping/model-options.js';
import { writablePaths, type WritablePath } from './mapping/writable-paths.js';
import { ModelStorage, overridesReads } from './model.storage.js';
import { relationsIn } from './query/includes.js';
import { relationsUsingColumn } from './query/paths.js';
import { linkColumnsOf } from './query/shared-keys.js';
import type { AccessRules, Coverage } from './rules/access-rules.js';

/** Throws for a field that the rules couldn't apply to, and tells `coverage` of each model that the plan reaches. */
export function checkPlanAccess(plan: RowPlan, options: PlanOptions, coverage: Coverage): void {
  const { model, name, form, include } = plan;
  const rules = plan.rules as AccessRules;
  if (!rules.isOnlyChildren(model)) coverage.requireModel(model, `the serializer ${name}`);
  requireInclude(coverage, include, name);
  for (const writable of writablePaths(model, form.fields)) checkWrittenRelations(plan, rules, writable, coverage);
  // This throws for a nested form whose columns have different field rules.
  guardedFieldsOf(plan, rules);

  for (const relation of model.relations.values()) {
    const by = options.relations?.[relation.path]?.by;
    if (by) rules.checkIdentifier(relation.target, by, `The by option of ${name}.${relation.path}`);
    if (!rules.hasUnfilteredKeys(relation)) continue;
    for (const [field, { source = field }] of form.fields) {
      if (!relation.keyProperties.includes(source)) continue;
      throw new Error(
        `${name}.${field} is a @RelationId, which would list the keys of hidden rows too. Put "${relation.path}" in fields instead.`,
      );
    }
  }
}

/** Tells `coverage` of each relation that an include loads or counts. `owner` is the name of a serializer. */
export function requireInclude(coverage: Coverage, { relations, counts }: Include, owner: string): void {
  for (const [name, relation] of counts) coverage.requireRelation(relation, `${owner}.${name}`);
  for (const [relation, nested] of relations) {
    coverage.requireRelation(relation, `${relation.isEager ? 'the eager relation ' : ''}${owner}.${relation.path}`);
    requireInclude(coverage, nested, `${owner}.${relation.path}`);
  }
}

/**
 * Throws if a storage's rows come from the app's own `find` or `count`, although rules restrict them. The rules are
 * part of the library's queries, and nothing can show that the app's code has applied them.
 */
export function checkStorageFollowsRules(
  rules: AccessRules,
  serializerName: string,
  storage: object,
  { model, include }: Pick<RowPlan, 'model' | 'include'>,
  queriedRelations: readonly Relation[] = [],
): void {
  if (storage instanceof ModelStorage && storage.model === model && !overridesReads(storage)) return;
  const restricted = [model, ...[...relationsIn(include), ...queriedRelations].map(({ target }) => target)].find(
    (reached) => rules.restricts(reached),
  );
  if (!restricted) return;
  throw new Error(
    `The storage of ${serializerName} has its own find or count, so it can't apply the access rules of ${restricted.name}. Use the default storage and put its conditions in the viewset's scope, or list ${restricted.name} in unrestricted().`,
  );
}

/** A field in which a client names related rows must be a relation field, because only that looks the rows up. */
function checkWrittenRelations(plan: RowPlan, rules: AccessRules, writable: WritablePath, coverage: Coverage): void {
  const { name, field, relations, column, rest } = writable;
  const subject = `${plan.name}.${name}`;
  const isRelation = isRelationField(plan.form.specs.get(name));
  for (const relation of relationsNamedBy(plan.model, writable)) {
    if (plan.children.has(relation)) continue;
    coverage.requireModel(relation.target, subject);
    // Nested data is saved by the app's own `create` and `update`, with its own queries.
    const takesKeys = !(field.child ?? field).form && rest === '';
    const namesRow = relations.length === 0 || !column || relation.target.primaryKeys.includes(column);
    if (isRelation || !takesKeys || !namesRow || !rules.restricts(relation.target)) continue;
    throw new Error(
      `${subject} writes the relation ${plan.model.name}.${relation.path} without looking its rows up, so it would bypass the access rules of ${relation.target.name}. Make the field readOnly, or put "${relation.path}" in fields and don't declare it in the form.`,
    );
  }
}

/**
 * Returns the relation that a path starts with or, for a column, the relations in which it says which row is linked.
 */
function relationsNamedBy(model: Model, { relations, column }: WritablePath): Relation[] {
  if (relations.length > 0 || !column) return relations.slice(0, 1);
  return relationsUsingColumn(model, column).filter((relation) => linkColumnsOf(relation).includes(column));
}
