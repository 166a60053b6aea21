/**
 * A nested route such as `/projects/:projectId/tasks/:pk` has parent parameters before the row's own. To build a row's
 * URL, their values must be read from the row. This file works out which column holds each of them.
 */
import type { ViewSetAddress } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import { capitalise } from '../../forms/core/description.js';
import { isRecord } from '../../http/records.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import { relationsUsingColumn, type ColumnTarget } from '../query/paths.js';
import { lookupColumnOf, modelServedBy } from './viewset-models.js';

/** A parent or grandparent of a model's rows. */
interface Ancestor {
  /** The to-one relations that lead to the ancestor. */
  readonly relations: readonly Relation[];
  /** The last of `relations`. */
  readonly relation: Relation;
}

/**
 * Returns the column that holds the value of a parent parameter. Returns undefined for the row's own parameter, and for
 * a parameter that matches none of these, which are tried in order:
 *
 * 1. A foreign key property of the model that has the parameter's name.
 * 2. An ancestor's relation and column that together make up the name, as `article` and `slug` do for `:articleSlug`.
 * 3. The lookup column of the viewset whose detail route ends at the parameter.
 */
export function findParentColumn(
  model: Model,
  address: ViewSetAddress,
  parameter: string,
  directory: Directory,
): ColumnTarget | undefined {
  if (parameter === address.endpoint.handler.viewset.lookup) return undefined;
  const column = model.columns.get(parameter);
  if (column && relationsUsingColumn(model, column).length > 0) return { relations: [], column };

  const ancestors = ancestorsOf(model);
  return findByName(ancestors, parameter) ?? findByParentRoute(ancestors, address, parameter, directory);
}

/** Reads a parent column from a row. Returns undefined if a related row on the way is missing or not loaded. */
export function readParentColumn({ relations, column }: ColumnTarget, row: Row): unknown {
  let holder: unknown = row;
  for (const relation of relations) holder &&= relation.read(holder as Row);
  return isRecord(holder) ? column.read(holder) : undefined;
}

function findByName(ancestors: readonly Ancestor[], parameter: string): ColumnTarget | undefined {
  for (const { relations, relation } of ancestors) {
    for (const column of relation.target.columns.values()) {
      if (parameter === relation.path + capitalise(column.path)) return { relations, column };
    }
  }
  return undefined;
}

function findByParentRoute(
  ancestors: readonly Ancestor[],
  { path }: ViewSetAddress,
  parameter: string,
  directory: Directory,
): ColumnTarget | undefined {
  const segments = path.split('/');
  const parentPath = withoutParameterNames(segments.slice(0, segments.indexOf(`:${parameter}`) + 1).join('/'));
  const parentRoute = directory.viewsets('row').find((route) => withoutParameterNames(route.path) === parentPath);
  if (!parentRoute) return undefined;

  const parentModel = modelServedBy(parentRoute.endpoint);
  const [closest, next] = ancestors.filter(({ relation }) => relation.target === parentModel);
  // If two equally short chains of relations lead to the parent's model, the parameter is ambiguous.
  if (!closest || closest.relations.length === next?.relations.length) return undefined;
  return { relations: closest.relations, column: lookupColumnOf(parentRoute) };
}

function withoutParameterNames(path: string): string {
  return path.replace(/:\w+/g, ':');
}

/** Lists the model's parents, and then its grandparents. */
function ancestorsOf(model: Model): Ancestor[] {
  const parentRelations = relationsToParents(model);
  const parents = parentRelations.map((relation) => ({ relations: [relation], relation }));
  const grandparents = parentRelations.flatMap((first) =>
    relationsToParents(first.target).map((relation) => ({ relations: [first, relation], relation })),
  );
  return [...parents, ...grandparents];
}

function relationsToParents({ relations }: Model): Relation[] {
  return [...relations.values()].filter(({ foreignKeyOn, isLazy }) => foreignKeyOn === 'self' && !isLazy);
}
