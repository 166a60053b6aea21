/** Works out which relations and counts need not be loaded when a client selects only some fields. */

import type { Endpoint } from '../../endpoints/endpoint.js';
import type { Include } from '../../models/adapter/query.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import { IncludeBuilder, NO_RELATIONS } from '../../models/query/includes.js';
import { resolvePath } from '../../models/query/paths.js';
import { BaseSerializer } from '../../serializers/serializer.js';
import type { FieldSelection } from './field-selection.js';
import { childCollectionAt, type OutputType } from './output-type.js';

/**
 * Returns the part of `fullInclude` that the selected fields need. If one of them is computed by the app's code, which
 * may read any relation, the result is `fullInclude` itself.
 */
export function narrowInclude(type: OutputType, selection: FieldSelection, fullInclude: Include): Include {
  const { plan } = type;
  if (!plan || !selection.fields) return fullInclude;
  const { model, form } = plan;
  const narrowed = new IncludeBuilder(model);
  for (const name of selection.fields) {
    const countedRelation = fullInclude.counts.get(name);
    const { relations, column, rest } = resolvePath(model, form.fields.get(name)?.source ?? name);
    const [relation] = relations;
    const isColumn = column !== undefined && rest === '';
    if (countedRelation) {
      narrowed.counts.set(name, countedRelation);
    } else if (name === 'url' && plan.hasOwnLink) {
      narrowed.add(plan.urlInclude);
    } else if (hasCustomReader(plan, name) || (!relation && !isColumn)) {
      return fullInclude;
    } else if (relation) {
      const relationInclude = fullInclude.relations.get(relation) ?? NO_RELATIONS;
      narrowed.addChain([relation]).add(narrowChildInclude(type, name, selection, relationInclude));
    }
  }
  return narrowed;
}

/** Narrows what is loaded with the rows of a child collection. For any other relation it returns `fullInclude`. */
function narrowChildInclude(type: OutputType, name: string, selection: FieldSelection, fullInclude: Include): Include {
  const children = childCollectionAt(type, name);
  const childSelection = selection.nested.get(name);
  if (!children || !childSelection) return fullInclude;
  const serializer = type.plan?.children.get(children.relation);
  if (!(serializer instanceof BaseSerializer && serializer.readsOnlyFields)) return fullInclude;

  // A child is serialized with all of its fields and trimmed afterwards. So even a computed field that is not selected
  // would run, and might read a relation that has not been loaded.
  const { form, plan } = children.type;
  const allFields = { ...childSelection, fields: new Set(form.fields.keys()), nested: new Map() };
  const hasComputedField = narrowInclude(children.type, allFields, fullInclude) === fullInclude;
  if (hasComputedField) return fullInclude;
  const narrowed = narrowInclude(children.type, childSelection, fullInclude);
  return new IncludeBuilder(plan.model).add(narrowed).add(plan.urlInclude);
}

/** Whether a field gets its value from a function, as a `MethodField` does, and not from a property of the row. */
function hasCustomReader({ form, model }: RowPlan, name: string): boolean {
  return form.specs.get(name)?.reader !== undefined && !model.relations.has(name);
}

/** An object permission may read any of a row's relations, so the include must not be narrowed if there is one. */
export function hasObjectPermissions({ permissions }: Endpoint): boolean {
  return permissions.some((permission) => permission.hasObjectPermission !== undefined);
}
