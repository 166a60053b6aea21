/**
 * Keeps a row from granting the right to write itself. The rule "in an organisation that the caller owns" is checked on
 * the saved row, so a new membership that makes the caller an owner would pass it.
 *
 * Such a rule has a part that goes through a to-one relation, and from there back to the rule's own model. Each such
 * part is also evaluated before the write, on the related row. The saved row must match the rule without the parts
 * that have failed.
 */

import { isPlainRecord, type Data } from '../../http/records.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { reload } from '../execution/select.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { everyCondition, isConstant, NO_ROW, relatedConditionsIn } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { identifyRow, identifyTuple, isRowObject, readPath } from '../query/values.js';
import { matchingRows } from './row-checks.js';
import type { StoredRows } from './stored-rows.js';

/** A part of a rule that only a related row can satisfy, and that reads the rows of the rule's own model. */
interface CircularPart {
  readonly part: Condition;
  readonly relation: Relation;
  /** The condition on the related row. */
  readonly where: Condition;
}

/**
 * Returns, for each write, a further condition that its saved row must match, or undefined if the rule is enough.
 * A related row that this save has inserted is not checked, so a new organisation can be saved with its first owner.
 */
export async function withoutSelfGrants(
  model: Model,
  rule: Condition,
  writes: readonly RowWrite[],
  context: { readonly stored: StoredRows; readonly connection: Connection },
): Promise<(Condition | undefined)[]> {
  const tree = toTree(model, rule);
  const parts = circularPartsOf(model, tree);
  if (parts.length === 0) return writes.map(() => undefined);

  const { stored, connection } = context;
  const options = { connection, raw: true, withDeleted: true } as const;
  // The app's instance may lack its foreign keys.
  const unlocked = writes.flatMap(({ instance, locked }) => (instance && !locked ? [instance] : []));
  const copies = new Map(zip(unlocked, await reload(model, unlocked, options)));

  const failedParts = writes.map((): Condition[] => []);
  for (const { part, relation, where } of parts) {
    const { target, joinColumns } = relation;
    const referenced = joinColumns.map(([, column]) => column);
    const keys = writes.map(({ values, instance, locked }) =>
      foreignKeyOf(relation, values, locked ?? (instance && copies.get(instance))),
    );
    const related = await selectByClientValues(target, referenced, keys.filter(isComplete), options);
    const denied = new Set(stored.withoutInserted(target, related));
    for (const row of await matchingRows(target, [...denied], where, { connection })) denied.delete(row);
    const allowed = new Set(related.filter((row) => !denied.has(row)).map((row) => identifyRow(referenced, row)));
    for (const [failed, key] of zip(failedParts, keys)) {
      // A key that the write lacks is null, or is set by the app's own hook.
      if (isComplete(key) && !allowed.has(identifyTuple(referenced, key))) failed.push(part);
    }
  }

  // Rows that have failed the same parts share a condition, so that one statement checks them all.
  const conditions = new Map<string, Condition>();
  return failedParts.map((failed) => {
    if (failed.length === 0) return undefined;
    const id = parts.map(({ part }) => failed.includes(part)).join();
    conditions.set(id, conditions.get(id) ?? without(tree, failed));
    return conditions.get(id);
  });
}

/** Returns the values of a relation's foreign key, as writing `values` to the stored row will leave them. */
function foreignKeyOf(relation: Relation, values: Data, storedRow: Row | undefined): unknown[] {
  const related = relation.isReadOnly ? undefined : relation.read(values);
  return relation.joinColumns.map(([foreignKey, referenced]) => {
    if (related !== undefined) return isRowObject(related) ? referenced.read(related) : related;
    const given = readPath(values, foreignKey.path);
    return given === undefined ? storedRow && foreignKey.read(storedRow) : given;
  });
}

function isComplete(key: readonly unknown[]): boolean {
  return key.every((value) => value != null);
}

/** Splits the app's `where`s in a condition at their own `and`s and `or`s. */
function toTree(model: Model, condition: Condition): Condition {
  if (isConstant(condition)) return condition;
  if ('and' in condition) return { and: condition.and.map((part) => toTree(model, part)) };
  if ('or' in condition) return { or: condition.or.map((part) => toTree(model, part)) };
  const split = 'scope' in condition ? model.adapter.splitWhere(condition.scope) : undefined;
  if (!split) return condition;
  const parts = split.parts.map((scope) => toTree(model, { scope, isRule: true }));
  return split.operator === 'and' ? { and: parts } : { or: parts };
}

function circularPartsOf(model: Model, part: Condition): CircularPart[] {
  if ('and' in part) return part.and.flatMap((each) => circularPartsOf(model, each));
  if ('or' in part) return part.or.flatMap((each) => circularPartsOf(model, each));
  return relatedConditionsIn(model, part)
    .filter(([{ target }, where]) => readsThroughRelation(target, where, model))
    .map(([relation, where]) => ({ part, relation, where }));
}

/** Whether a condition on `model` goes through a relation to the model `wanted`. */
function readsThroughRelation(model: Model, condition: Condition, wanted: Model): boolean {
  if ('and' in condition) return condition.and.some((part) => readsThroughRelation(model, part, wanted));
  if ('some' in condition) {
    const { target } = condition.some;
    return target === wanted || readsThroughRelation(target, condition.where, wanted);
  }
  return 'scope' in condition && namesRelationTo(model, condition.scope, wanted);
}

/** In every ORM's `where`, a relation is a key with the relation's name, under any number of operators and lists. */
function namesRelationTo(model: Model, where: unknown, wanted: Model): boolean {
  if (!Array.isArray(where) && !isPlainRecord(where)) return false;
  return Object.entries(where).some(([name, value]) => {
    const target = model.relations.get(name)?.target;
    return target === wanted || namesRelationTo(target ?? model, value, wanted);
  });
}

function without(condition: Condition, failed: readonly Condition[]): Condition {
  if (failed.includes(condition)) return NO_ROW;
  if ('and' in condition) return everyCondition(condition.and.map((part) => without(part, failed)));
  return 'or' in condition ? { or: condition.or.map((part) => without(part, failed)) } : condition;
}
