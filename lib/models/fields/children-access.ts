/** Applies access rules while the items of a `children` field are validated. */
import type { Binding } from '../../forms/core/binding.js';
import { PermissionDenied } from '../../http/exceptions.js';
import { getOwn, type Data } from '../../http/records.js';
import { isTyped, markTyped } from '../../http/text-source.js';
import { Redactor } from '../access/redactor.js';
import { knownMatchingRows, visibleRelatedRows } from '../access/row-checks.js';
import { compareWithSent } from '../access/sent-values.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { ReadOptions } from '../adapter/query.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import { readOptionsOf } from '../execution/select.js';
import { childKeysOf } from '../query/paths.js';
import { relatedRowsOf } from '../query/values.js';
import type { RequestAccess } from '../rules/request-access.js';

/**
 * Evaluates the rules for stored children and for all of their descendants, with one query for each rule. Validating
 * each item then takes no query for them.
 */
export async function prefetchChildRules(
  access: RequestAccess,
  relation: Relation,
  plan: RowPlan,
  children: readonly Row[],
  options: ReadOptions,
): Promise<void> {
  const { model } = plan;
  if (children.length === 0) return;
  await new Redactor(access, model).prepare(children, options);
  await updatableAmong(access, relation, children, options);
  for (const field of access.rules.find(model)?.fields ?? []) {
    await knownMatchingRows(access, model, children, await access.field(field, 'write'), options);
  }
  for (const [childRelation, serializer] of plan.children) {
    const visible = await visibleRelatedRows(access, childRelation, relatedRowsOf(childRelation, children), options);
    await prefetchChildRules(access, childRelation, serializer.planFor(), visible, options);
  }
}

/**
 * If the caller may not update a stored child, returns its item without the values that are exactly as they were sent.
 * Cleaning those could change them, as by trimming, and the save denies any change. Returns undefined for any other
 * child. Throws a 403 for a value in a field that was not sent, since the save's comparison would test a guess at it.
 */
export async function readOnlyItemOf(
  access: RequestAccess,
  relation: Relation,
  plan: RowPlan,
  child: Row,
  item: Data,
  binding: Binding,
): Promise<Data | undefined> {
  const { form, model } = plan;
  if ((await updatableAmong(access, relation, [child], readOptionsOf(model, binding))).length > 0) return undefined;
  const visible = new Redactor(access, model).redact(child);
  const keyNames = childKeysOf(relation).map((key) => plan.fieldFor(key)?.name);
  const remaining = { ...item };
  for (const [name, { readOnly }] of form.fields) {
    const input = getOwn(item, name);
    if (readOnly || input === undefined || keyNames.includes(name)) continue;
    const comparison = compareWithSent(plan, visible, name, input, binding.forValue(item));
    if (comparison === 'unsent') throw new PermissionDenied();
    if (comparison === 'same') delete remaining[name];
  }
  return isTyped(item) ? markTyped(remaining) : remaining;
}

async function updatableAmong(
  access: RequestAccess,
  relation: Relation,
  children: readonly Row[],
  options: ReadOptions,
): Promise<Row[]> {
  return knownMatchingRows(access, relation.target, children, await access.childRows(relation, 'update'), options);
}
