/** Startup warnings about a viewset's declarations that work, but may give away more than the app means to. */

import { Logger } from '@nestjs/common';
import type { FormDescription } from '../../http/form.js';
import type { Relation } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import type { Compared } from '../../models/query/lookups.js';
import { relationsOn, resolvePath } from '../../models/query/paths.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

const logger = new Logger('RestFrameworkModule');

/** A path in one of a list's options. */
interface QueriedPath {
  readonly option: string;
  /** As the option spells it. */
  readonly name: string;
  /** As the storage knows it. */
  readonly path: string;
  readonly compared: Compared | undefined;
}

/** Which rows a list gives, and in what order, lets a client work out a value that it is never sent. */
export function warnOfWriteOnly(
  { option, name, path, compared }: QueriedPath,
  serializers: readonly BaseSerializer[],
): void {
  const [own] = serializers;
  const column = compared && 'column' in compared ? compared.column : undefined;
  const model = compared?.relations.length === 0 ? planOfSerializer(own)?.model : undefined;
  // A relation and its foreign key show the same value.
  const twins = model && column ? [column.path, ...relationsOn(model, column).map((each) => each.path)] : [];
  const flags = serializers.flatMap(({ plan }) => [path, ...twins].flatMap((each) => writeOnlyFlags(plan, each)));
  if (!column?.isHidden && !(flags.length > 0 && flags.every(Boolean))) return;
  logger.warn(
    `A viewset of ${own?.constructor.name} has "${name}" in ${option}, but it is write-only, and a client could work out its values from the list. Take it out of ${option}.`,
  );
}

/** For each field that stands for the path, at any depth, whether it is write-only. */
function writeOnlyFlags({ fields }: FormDescription, path: string): boolean[] {
  return [...fields].flatMap(([name, field]) => {
    const { source = name, writeOnly = false } = field;
    if (source === path) return [writeOnly];
    const item = field.child ?? field;
    const form = item.form ?? item.expanded?.field.form;
    if (!form || (source !== '*' && !path.startsWith(`${source}.`))) return [];
    return writeOnlyFlags(form(), source === '*' ? path : path.slice(source.length + 1)).map(
      (flag) => flag || writeOnly,
    );
  });
}

const warned = new WeakMap<BaseSerializer, Set<BaseSerializer>>();

/** An action's serializer has only its own `relations`, so it may link to rows that the viewset's serializer refuses. */
export function warnOfLostScopes(own: BaseSerializer, main: BaseSerializer): void {
  const ownPlan = planOfSerializer(own);
  const mainPlan = planOfSerializer(main);
  if (!ownPlan || !mainPlan || own === main || warned.get(own)?.has(main)) return;
  warned.set(own, (warned.get(own) ?? new Set()).add(main));
  for (const path of lostScopes(ownPlan, mainPlan)) {
    logger.warn(
      `${own.constructor.name} writes the relation "${path}" without the scope that ${main.constructor.name} gives it, so a client may link to any row. Give it that scope in its own relations, or make it readOnly.`,
    );
  }
}

/** The same for a filter of a list, whose 400 for an unknown key tells a client which rows exist. */
export function warnOfUnscopedFilter(name: string, [own, main]: readonly BaseSerializer[]): void {
  const plan = planOfSerializer(own);
  const mainPlan = planOfSerializer(main);
  if (!own || !main || !plan || !mainPlan) return;
  if (!relationsOf(plan, name).some((relation) => mainPlan.isScoped(relation) && !plan.isScoped(relation))) {
    return;
  }
  logger.warn(
    `${own.constructor.name} filters by the relation "${name}" without the scope that ${main.constructor.name} gives it, so a client can tell which rows exist. Give it that scope in its own relations.`,
  );
}

function lostScopes(own: RowPlan, main: RowPlan): string[] {
  const written = [...own.form.fields].flatMap(([name, { readOnly }]) => (readOnly ? [] : relationsOf(own, name)));
  return [...new Set(own.model === main.model ? written : [])].flatMap((relation) => {
    const [ownChild, mainChild] = [own, main].map(({ children }) => children.get(relation)?.planFor(relation));
    if (ownChild) return mainChild ? lostScopes(ownChild, mainChild).map((path) => `${relation.path}.${path}`) : [];
    return main.isScoped(relation) && !own.isScoped(relation) ? [relation.path] : [];
  });
}

/** The relations that a field stands for, by their own names or by a foreign key's column. */
function relationsOf({ model, form }: RowPlan, name: string): Relation[] {
  const field = form.fields.get(name);
  if (!field) return [];
  const { relations, column } = resolvePath(model, field.source ?? name);
  return relations.length > 0 ? relations.slice(0, 1) : column ? relationsOn(model, column) : [];
}
