/**
 * Calls the rules that a write may need before its transaction begins. A rule may run queries of its own, which inside
 * the transaction would wait for a second connection, and would see the write half done.
 */

import { orElse, type MaybePromise } from '../../http/maybe-promise.js';
import { isRecord, type Data } from '../../http/records.js';
import { clientFieldsOf } from '../access/client-fields.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Condition, Include } from '../adapter/query.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import { EVERY_ROW, everyCondition, NO_ROW } from '../query/conditions.js';
import { relationsIn } from '../query/includes.js';
import { isInverseSide } from '../query/paths.js';
import { readPath } from '../query/values.js';
import type { AccessRules } from '../rules/access-rules.js';
import type { RequestAccess } from '../rules/request-access.js';
import { includeConditionsOf } from '../rules/restricted-query.js';
import { reachesRules } from './related-checks.js';
import { isUpdate } from './row-write.js';
import type { DeletePlan } from './write-plan.js';

const WRITE_ACTIONS = ['create', 'update', 'updateTo', 'delete'] as const;

/** Returns whether the rows that are saved need any check, and so a transaction. `include` is for the response. */
export async function prepareRules(
  access: RequestAccess,
  plan: RowPlan,
  writes: readonly RowWrite[],
  include: Include,
): Promise<boolean> {
  const { model } = plan;
  const conditions: Condition[] = [];
  for (const action of writes.some(isUpdate) ? (['update', 'updateTo'] as const) : (['create'] as const)) {
    conditions.push(await access.rows(model, action));
  }
  await includeConditionsOf(access, model, include, true);
  await prepareRelated(
    access,
    plan,
    writes.map(({ data }) => data),
  );
  return !clientFieldsOf(access).isEmpty || everyCondition(conditions) !== EVERY_ROW;
}

/** Whether no rule applies to a plan's rows, to its children, or to anything in `include`. */
export function isUnrestricted(rules: AccessRules, plan: DeletePlan, include: Include): boolean {
  return !reachesRules(rules, plan) && !relationsIn(include).some(({ target }) => rules.restricts(target));
}

/** Returns whether deleting a row of this plan needs any check. */
export async function prepareDeleteRules(access: RequestAccess, plan: DeletePlan): Promise<boolean> {
  const condition = await access.rows(plan.model, 'delete');
  await prepareChildDeletes(access, plan);
  return condition !== EVERY_ROW || plan.children.size > 0;
}

async function prepareRelated(access: RequestAccess, plan: RowPlan, items: readonly Data[]): Promise<void> {
  for (const relation of plan.model.relations.values()) {
    if (items.every((item) => readPath(item, relation.path) === undefined)) continue;
    const { target, foreignKeyOn, path } = relation;
    const childPlan = plan.children.get(relation)?.planFor();
    if (childPlan || foreignKeyOn !== 'self') await runIgnoringErrors(() => access.relatedRows(relation));
    if (childPlan || isInverseSide(relation)) {
      for (const action of WRITE_ACTIONS) {
        await runIgnoringErrors(() => (childPlan ? access.childRows(relation, action) : access.rows(target, action)));
      }
      for (const field of access.rules.fieldsOnOwningSide(relation)) {
        await runIgnoringErrors(() => access.field(field, 'write'));
      }
    }
    if (plan.creators.has(relation)) await runIgnoringErrors(() => access.rows(target, 'create'));
    if (!childPlan) continue;
    await prepareRelated(access, childPlan, items.flatMap((item) => readPath(item, path)).filter(isRecord));
    await prepareChildDeletes(access, childPlan);
  }
}

async function prepareChildDeletes(access: RequestAccess, { children }: DeletePlan): Promise<void> {
  for (const [relation, serializer] of children) {
    await runIgnoringErrors(() => access.childRows(relation, 'delete'));
    await prepareChildDeletes(access, serializer.planFor());
  }
}

/** The write may turn out not to need this rule. If it does, it gets the same error again. */
async function runIgnoringErrors(conditionOf: () => MaybePromise<Condition>): Promise<void> {
  await orElse(conditionOf, () => NO_ROW);
}
