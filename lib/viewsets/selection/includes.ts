import type { Endpoint } from '../../endpoints/endpoint.js';
import type { Include } from '../../models/adapter/query.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import { IncludeBuilder, NO_RELATIONS } from '../../models/query/includes.js';
import { resolvePath } from '../../models/query/paths.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { childrenAt, type FieldSelection, type Level } from './field-selection.js';

/** What must be loaded for a wish, out of all that `include` has. A field that is computed may read any of it. */
export function includeFor(level: Level, wish: FieldSelection, include: Include): Include {
  const { plan } = level;
  if (!plan || !wish.fields) return include;
  const { model, form } = plan;
  const narrow = new IncludeBuilder(model);
  for (const name of wish.fields) {
    const counted = include.counts.get(name);
    const { relations, column, rest } = resolvePath(model, form.fields.get(name)?.source ?? name);
    const [first] = relations;
    if (counted) narrow.counts.set(name, counted);
    else if (name === 'url' && plan.hasOwnLink) narrow.add(plan.linkInclude);
    else if (isComputed(plan, name) || (!first && (!column || rest))) return include;
    else if (first) narrow.along([first]).add(innerInclude(level, name, wish, include.relations.get(first)));
  }
  return narrow;
}

/** A child is serialized whole and then cut down, so none of its fields may miss what isn't loaded. */
function innerInclude(level: Level, name: string, wish: FieldSelection, include: Include = NO_RELATIONS): Include {
  const [relation, child] = childrenAt(level, name) ?? [];
  const [inner, serializer] = [wish.inner.get(name), relation && level.plan?.children.get(relation)];
  if (!child?.plan || !inner || !(serializer as unknown as BaseSerializer).readsOnlyFields) return include;
  const everything = { ...inner, fields: new Set(child.form.fields.keys()), inner: new Map() };
  if (includeFor(child, everything, include) === include) return include;
  return new IncludeBuilder(child.plan.model).add(includeFor(child, inner, include)).add(child.plan.linkInclude);
}

function isComputed({ form, model }: RowPlan, name: string): boolean {
  return form.specs.get(name)?.reader !== undefined && !model.relations.has(name);
}

/** Whether some permission looks at the row, and so perhaps at any of its relations. */
export function judgesObjects({ permissions }: Endpoint): boolean {
  return permissions.some((permission) => permission.hasObjectPermission !== undefined);
}
