/**
 * Checks at startup that a serializer's relations can keep to the parents of the routes that use it. A `by` column may
 * be unique only within a parent, and the rows of a `create` serializer may need one.
 */

import type { Directory } from '../endpoints/directory.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { FormDescription } from '../http/form.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Column, Relation } from './adapter/metadata.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import { isRelationField } from './fields/relation.field.js';
import type { UrlSource } from './hyperlinks/row-urls.js';
import type { PlanOptions, RelationOptions } from './mapping/model-options.js';
import { writablePaths } from './mapping/writable-paths.js';
import { levelsOfModel } from './nesting/levels.js';
import { sharedLevelOf } from './nesting/shared-parents.js';
import { relationsUsingColumn, uniquenessProblemOf } from './query/paths.js';
import { linkColumnsOf } from './query/shared-keys.js';

/** Returns the problem with a field, given the relation from the related model to a parent that the route shares. */
type ProblemFinder = (parentRelation: Relation | undefined) => string | undefined;

/** Registers the checks for a plan's relation fields. Without routes there is no parent, so it checks at once. */
export function checkRelationsUnderParents(plan: RowPlan, options: PlanOptions, source: UrlSource): void {
  const { directory } = source;
  directory?.addStartupCheck(() => checkDeclaredKeys(plan, directory));
  for (const [path, relationOptions = {}] of Object.entries(options.relations ?? {})) {
    const relation = plan.model.relations.get(path) as Relation;
    if (relationOptions.link) {
      directory?.addStartupCheck(() => checkForeignKeyOfLink(plan, relation, relationOptions, directory));
    }
    if (!relationOptions.by || !isRelationField(plan.form.specs.get(path))) continue;

    const findProblem = problemFinderOf(plan, relation, relationOptions.by);
    if (directory) directory.addStartupCheck(() => checkRoutes(plan, relation, findProblem, source, directory));
    else throwIf(findProblem(undefined));
  }
}

function problemFinderOf(plan: RowPlan, relation: Relation, by: string): ProblemFinder {
  const { target, path } = relation;
  return (parentRelation) =>
    uniquenessProblemOf(
      target,
      target.columns.get(by) as Column,
      `The by option of the relation ${path}`,
      parentRelation,
    ) ?? plan.creators.get(relation)?.problemUnder(parentRelation);
}

function checkRoutes(
  plan: RowPlan,
  relation: Relation,
  findProblem: ProblemFinder,
  source: UrlSource,
  directory: Directory,
): void {
  const { target, path } = relation;
  const parentRelations = levelsOfModel(target, directory).map(([parent]) => parent?.relations[0]);
  const problems = [undefined, ...parentRelations].map(findProblem);
  // A problem that remains under a parent is the one that the app has yet to fix.
  if (!problems.includes(undefined)) throwIf(problems.at(-1));

  for (const route of directory.routes?.all ?? []) {
    const { endpoint } = route;
    if (!endpoint || !looksUpRows(endpoint, plan, path, source.serializer)) continue;
    const shared = sharedLevelOf(target, route, directory);
    const subject = `${endpoint.handler.controller.name} uses ${plan.name}.${path}, but its path doesn't name the parent that a ${target.name} lies directly under`;
    const problem = findProblem(shared?.relation);
    if (problem) throw new Error(`${subject}. Nest it under that parent, or use the primary key there. ${problem}`);
    if (shared && !shared.relation && plan.creators.has(relation)) {
      throw new Error(`${subject}, so create could not save a new one. Remove create.`);
    }
  }
}

/** Whether an endpoint finds related rows by the field's values: in its body, in a filter, or to expand them. */
function looksUpRows(endpoint: Endpoint, plan: RowPlan, name: string, serializer: object): boolean {
  const { bodyForm, listForm } = endpoint;
  if (bodyForm && takesInput(bodyForm, plan.form, name)) return true;
  const isFilter = [name, `${name}__in`].some((parameter) => listForm?.fields.has(parameter));
  if (isFilter && [endpoint.serializer, endpoint.resource].includes(serializer as BaseSerializer)) return true;
  return endpoint.serializer === serializer && endpoint.presenter !== undefined && plan.expansions.has(name);
}

/** Whether a client can write a field of `wanted`, which may be `form` itself or nested in it. */
function takesInput(
  form: FormDescription,
  wanted: FormDescription,
  name: string,
  ancestors: readonly FormDescription[] = [],
): boolean {
  if (ancestors.includes(form)) return false;
  return [...form.fields].some(([fieldName, field]) => {
    if (field.readOnly) return false;
    const nested = (field.child ?? field).form?.();
    return (
      (form === wanted && fieldName === name) || (nested && takesInput(nested, wanted, name, [...ancestors, form]))
    );
  });
}

/** A declared field that writes a foreign key looks up no row, so it would accept one of any parent. */
function checkDeclaredKeys({ model, form, name: planName }: RowPlan, directory: Directory): void {
  const nestedRoutes = directory.routes?.all.filter(({ endpoint }) => endpoint?.parent && endpoint.bodyForm) ?? [];
  for (const { name, relations, column } of nestedRoutes.length > 0 ? writablePaths(model, form.fields) : []) {
    if (!column || relations.length > 0 || isRelationField(form.specs.get(name))) continue;
    for (const relation of relationsUsingColumn(model, column).filter((each) => linkColumnsOf(each).includes(column))) {
      const isBypassed = nestedRoutes.some(
        (route) =>
          sharedLevelOf(relation.target, route, directory) &&
          takesInput(route.endpoint?.bodyForm as FormDescription, form, name),
      );
      if (!isBypassed) continue;
      throw new Error(
        `${planName}.${name} is declared in the form, so it would accept a ${relation.target.name} of any parent. Make the field readOnly, or remove it from the form so that the row is looked up.`,
      );
    }
  }
}

/** A key has no parents in it, so the scopes of a nested viewset and its parents can't be applied to it. */
function checkForeignKeyOfLink(
  plan: RowPlan,
  relation: Relation,
  { scope }: RelationOptions,
  directory: Directory,
): void {
  const field = relation.joinColumns
    .map(([{ path }]) => path)
    .find((path) => isRelationField(plan.form.specs.get(path)));
  const urls = plan.linkedKeys.get(relation);
  if (scope || field === undefined || !urls?.isNested) return;
  for (const route of directory.routes?.all ?? []) {
    const { bodyForm } = route.endpoint ?? {};
    if (!bodyForm || !takesInput(bodyForm, plan.form, field)) continue;
    throw new Error(
      `${plan.name}.${field} writes a link to a nested viewset as a key, which doesn't name the row's parents. List it in readOnly, or give the relation a scope.`,
    );
  }
}

function throwIf(problem: string | undefined): void {
  if (problem) throw new Error(problem);
}
