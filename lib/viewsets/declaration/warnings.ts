/** Startup warnings about viewset declarations that work, but may reveal or allow more than the app intends. */

import { Logger } from '@nestjs/common';
import type { FormDescription } from '../../http/form.js';
import type { Relation } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import type { LookupTarget } from '../../models/query/lookups.js';
import { relationsUsingColumn, resolvePath } from '../../models/query/paths.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

const logger = new Logger('RestFrameworkModule');

/** An entry in one of a list's options, such as `filters` or `ordering`. */
interface QueriedPath {
  /** The option, as the warning should name it. */
  readonly option: string;
  /** The entry as it is written in the option. */
  readonly name: string;
  /** The path in the row that the entry stands for. */
  readonly path: string;
  readonly compared: LookupTarget | undefined;
}

/**
 * Warns if a list filters, searches or sorts by a write-only field or a hidden column. The value is never sent, but a
 * client can work it out from which rows the list returns, and in what order.
 */
export function warnOfWriteOnly(
  { option, name, path, compared }: QueriedPath,
  listSerializer: BaseSerializer,
  mainSerializer: BaseSerializer,
): void {
  const column = compared && 'column' in compared ? compared.column : undefined;
  const model = compared?.relations.length === 0 ? planOfSerializer(listSerializer)?.model : undefined;
  // A relation and its foreign key column reveal the same value, so the value is secret only if neither is sent.
  const aliases = model && column ? [column, ...relationsUsingColumn(model, column)].map((alias) => alias.path) : [];
  const flags = [listSerializer, mainSerializer].flatMap(({ plan }) =>
    [path, ...aliases].flatMap((fieldPath) => writeOnlyFlags(plan, fieldPath)),
  );
  const isWriteOnly = flags.length > 0 && flags.every(Boolean);
  if (!isWriteOnly && !column?.isHidden) return;
  logger.warn(
    `A viewset of ${listSerializer.constructor.name} has "${name}" in ${option}, but it is write-only, and a client could work out its values from the list. Take it out of ${option}.`,
  );
}

/** Finds every field, at any depth, whose source is `path`, and returns for each whether it is write-only. */
function writeOnlyFlags({ fields }: FormDescription, path: string): boolean[] {
  return [...fields].flatMap(([name, field]) => {
    const { source = name, writeOnly = false } = field;
    if (source === path) return [writeOnly];
    const item = field.child ?? field;
    const nestedForm = item.form ?? item.expanded?.field.form;
    if (!nestedForm || (source !== '*' && !path.startsWith(`${source}.`))) return [];
    const nestedPath = source === '*' ? path : path.slice(source.length + 1);
    return writeOnlyFlags(nestedForm(), nestedPath).map((isNestedWriteOnly) => isNestedWriteOnly || writeOnly);
  });
}

/** For each action's serializer, the main serializers that it has been compared with. Several actions may share one. */
const comparedSerializers = new WeakMap<BaseSerializer, Set<BaseSerializer>>();

/**
 * Warns if an action's serializer writes a relation without the `scope` that the viewset's main serializer gives it.
 * Serializers don't share their `relations` option, so that action would accept rows that the others reject.
 */
export function warnOfLostScopes(actionSerializer: BaseSerializer, mainSerializer: BaseSerializer): void {
  const actionPlan = planOfSerializer(actionSerializer);
  const mainPlan = planOfSerializer(mainSerializer);
  if (!actionPlan || !mainPlan || actionSerializer === mainSerializer) return;

  const alreadyCompared = comparedSerializers.get(actionSerializer) ?? new Set();
  if (alreadyCompared.has(mainSerializer)) return;
  comparedSerializers.set(actionSerializer, alreadyCompared.add(mainSerializer));

  for (const path of pathsWithLostScope(actionPlan, mainPlan)) {
    logger.warn(
      `${actionSerializer.constructor.name} writes the relation "${path}" without the scope that ${mainSerializer.constructor.name} gives it, so a client may link to any row. Give it that scope in its own relations, or make it readOnly.`,
    );
  }
}

/**
 * Warns if a list's serializer filters by a relation without the `scope` that the viewset's main serializer gives it.
 * The filter responds with a 400 only for a key that does not exist, which tells a client about rows outside the scope.
 */
export function warnOfUnscopedFilter(
  name: string,
  listSerializer: BaseSerializer,
  mainSerializer: BaseSerializer,
): void {
  const listPlan = planOfSerializer(listSerializer);
  const mainPlan = planOfSerializer(mainSerializer);
  if (!listPlan || !mainPlan) return;
  if (!relationsOfField(listPlan, name).some((relation) => losesScope(relation, listPlan, mainPlan))) return;
  logger.warn(
    `${listSerializer.constructor.name} filters by the relation "${name}" without the scope that ${mainSerializer.constructor.name} gives it, so a client can tell which rows exist. Give it that scope in its own relations.`,
  );
}

function losesScope(relation: Relation, actionPlan: RowPlan, mainPlan: RowPlan): boolean {
  return mainPlan.isScoped(relation) && !actionPlan.isScoped(relation);
}

/** Returns the paths of the writable relations, including those of children, that only `mainPlan` has a scope for. */
function pathsWithLostScope(actionPlan: RowPlan, mainPlan: RowPlan): string[] {
  if (actionPlan.model !== mainPlan.model) return [];
  const writableRelations = [...actionPlan.form.fields].flatMap(([name, { readOnly }]) =>
    readOnly ? [] : relationsOfField(actionPlan, name),
  );
  return [...new Set(writableRelations)].flatMap((relation) => {
    const actionChild = actionPlan.children.get(relation)?.planFor(relation);
    const mainChild = mainPlan.children.get(relation)?.planFor(relation);
    if (!actionChild) return losesScope(relation, actionPlan, mainPlan) ? [relation.path] : [];
    return mainChild ? pathsWithLostScope(actionChild, mainChild).map((path) => `${relation.path}.${path}`) : [];
  });
}

/** Returns the relation that a field's source starts with or, if its source is a foreign key, that key's relations. */
function relationsOfField({ model, form }: RowPlan, name: string): Relation[] {
  const field = form.fields.get(name);
  if (!field) return [];
  const { relations, column } = resolvePath(model, field.source ?? name);
  if (relations.length > 0) return relations.slice(0, 1);
  return column ? relationsUsingColumn(model, column) : [];
}
