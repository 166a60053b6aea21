/**
 * A nested route such as `/projects/:projectId/tasks/:pk` has parent parameters before the row's own. To build a row's
 * URL, their values must be read from the row. This file works out which column holds each of them.
 */

import { parametersOf, withoutParameterNames, type ViewSetAddress } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import { capitalise } from '../../forms/core/description.js';
import type { Model, Relation } from '../adapter/metadata.js';
import { levelsOf } from '../nesting/levels.js';
import { lookupColumnOf, modelServedBy } from '../nesting/viewset-models.js';
import { relationsToParents, relationsUsingColumn, type ColumnTarget } from '../query/paths.js';

/** One of a detail route's parameters, other than the row's own. */
export interface ParentParameter {
  readonly name: string;
  /** The column that holds the parameter's value. Without one, only a request can supply the value. */
  readonly target?: ColumnTarget;
  /**
   * How the column is known:
   *
   * - `declared`: from the `parent` option.
   * - `named`: the parameter has the name of a foreign key property, or of a relation and its column, as `:articleSlug`
   *   has for `article.slug`.
   * - `guessed`: it is the lookup column of the viewset whose detail route ends at the parameter.
   */
  readonly origin?: 'declared' | 'named' | 'guessed';
  /** For a guess: whether that viewset replaces `getObject`, and so may look its rows up by another column. */
  readonly isUnreliable?: boolean;
}

/** A parent or grandparent of a model's rows. */
interface Ancestor {
  /** The to-one relations that lead to the ancestor. */
  readonly relations: readonly Relation[];
  /** The last of `relations`. */
  readonly relation: Relation;
}

/** Describes the parent parameters of a model viewset's detail route, in their order in the path. */
export function parentParametersOf(address: ViewSetAddress, directory: Directory): ParentParameter[] {
  const declared = declaredParametersOf(address, directory);
  return parametersOf(address)
    .filter((name) => name !== address.endpoint.handler.viewset.lookup)
    .map((name, index) => ({ ...(declared[index] ?? infer(address, name, directory)), name }));
}

/** Returns the parameters of the parent's own detail route, as seen from the nested viewset's model. */
function declaredParametersOf(address: ViewSetAddress, directory: Directory): Omit<ParentParameter, 'name'>[] {
  const [parent] = levelsOf(address, directory);
  if (!parent) return [];
  const own = { origin: 'declared', target: { relations: [], column: lookupColumnOf(parent.route) } } as const;
  return [...parentParametersOf(parent.route, directory), own].map(({ target, ...parameter }) => ({
    ...parameter,
    target: target && { column: target.column, relations: [...parent.relations, ...target.relations] },
  }));
}

function infer(address: ViewSetAddress, parameter: string, directory: Directory): Omit<ParentParameter, 'name'> {
  const model = modelServedBy(address.endpoint) as Model;
  const target = findByName(model, parameter);
  return target ? { target, origin: 'named' } : findByParentRoute(model, address, parameter, directory);
}

function findByName(model: Model, parameter: string): ColumnTarget | undefined {
  const foreignKey = model.columns.get(parameter);
  if (foreignKey && relationsUsingColumn(model, foreignKey).length > 0) return { relations: [], column: foreignKey };
  for (const { relations, relation } of ancestorsOf(model)) {
    for (const column of relation.target.columns.values()) {
      if (parameter === relation.path + capitalise(column.path)) return { relations, column };
    }
  }
  return undefined;
}

function findByParentRoute(
  model: Model,
  { path }: ViewSetAddress,
  parameter: string,
  directory: Directory,
): Omit<ParentParameter, 'name'> {
  const segments = path.split('/');
  const parentPath = withoutParameterNames(segments.slice(0, segments.indexOf(`:${parameter}`) + 1).join('/'));
  const parentRoute = directory.viewsets('row').find((route) => withoutParameterNames(route.path) === parentPath);
  if (!parentRoute) return {};

  const parentModel = modelServedBy(parentRoute.endpoint);
  const [closest, next] = ancestorsOf(model).filter(({ relation }) => relation.target === parentModel);
  // If two equally short chains of relations lead to the parent's model, the parameter is ambiguous.
  if (!closest || closest.relations.length === next?.relations.length) return {};
  return {
    target: { relations: closest.relations, column: lookupColumnOf(parentRoute) },
    origin: 'guessed',
    isUnreliable: parentRoute.endpoint.presenter?.isGetObjectReplaced,
  };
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
