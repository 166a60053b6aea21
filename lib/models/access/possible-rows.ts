/**
 * Finds out whether a rule could allow a row that doesn't exist yet, so that OPTIONS and the browsable API don't offer
 * what is sure to be denied. No decision to allow or deny a request depends on this.
 */

import type { MaybePromise } from '../../http/maybe-promise.js';
import type { Model } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { select } from '../execution/select.js';
import { EVERY_ROW, isConstant, relatedConditionsIn } from '../query/conditions.js';
import type { ProtectedField } from '../rules/model-rules.js';
import type { RequestAccess } from '../rules/request-access.js';

const results = new WeakMap<Condition, Promise<boolean>>();

/**
 * Returns false if no row can match a condition, because it needs a related row that doesn't exist. That is so for the
 * rule "in a project of an organisation that the caller owns", if the caller owns none.
 */
export function mayMatchSomeRow(model: Model, condition: Condition): MaybePromise<boolean> {
  if (isConstant(condition)) return condition === EVERY_ROW;
  const result = results.get(condition) ?? hasRequiredRows(model, condition);
  results.set(condition, result);
  return result;
}

/** Whether the caller may be able to read or write all of these fields in some row. */
export async function mayAllowFields(
  access: RequestAccess,
  fields: readonly ProtectedField[],
  use: 'read' | 'write',
): Promise<boolean> {
  for (const field of fields) if (!(await mayMatchSomeRow(field.model, await access.field(field, use)))) return false;
  return true;
}

async function hasRequiredRows(model: Model, condition: Condition): Promise<boolean> {
  for (const [target, where] of requiredRowsOf(model, condition)) {
    const { rows } = await select(target, { where, raw: true, keysOnly: true, limit: 1 });
    if (rows.length === 0) return false;
  }
  return true;
}

/** Returns the conditions that a row's parents must match for the row to match `condition`. */
function requiredRowsOf(model: Model, condition: Condition): [Model, Condition][] {
  if ('and' in condition) return condition.and.flatMap((part) => requiredRowsOf(model, part));
  // A row whose optional relation is empty may still match a `where` for that relation, such as one that tests for
  // null.
  return relatedConditionsIn(model, condition)
    .filter(([{ joinColumns }]) => 'some' in condition || joinColumns.every(([key]) => !key.isNullable))
    .map(([{ target }, where]) => [target, where]);
}
