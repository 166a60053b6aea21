/** Builds the query conditions that select rows by key, by scope and by cursor position. */
import type { Position } from '../../pagination/row-source.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Comparison, Condition, Operand, SelectQuery } from '../adapter/query.js';
import { chunksOf } from './values.js';

type Order = NonNullable<SelectQuery['order']>;

export const EVERY_ROW: Condition = { and: [] };
export const NO_ROW: Condition = { or: [] };

// These limits are well under the number of parameters that any database allows in one statement. The limit for tuples
// is lower because each tuple adds an OR, and SQLite also limits the depth of an expression.
const VALUES_PER_QUERY = 5000;
const TUPLES_PER_QUERY = 200;

/** Returns the `and` of conditions. The result is `EVERY_ROW`, `NO_ROW` or one of the conditions if that is enough. */
export function everyCondition(conditions: readonly Condition[]): Condition {
  if (conditions.includes(NO_ROW)) return NO_ROW;
  const parts = [...new Set(conditions)].filter((condition) => condition !== EVERY_ROW);
  return parts.length > 1 ? { and: parts } : (parts[0] ?? EVERY_ROW);
}

/** Whether the condition has the same result for every row, so that no query is needed to evaluate it. */
export function isConstant(condition: Condition): boolean {
  return condition === EVERY_ROW || condition === NO_ROW;
}

/** Whether a condition has one of the app's scopes in it, at any depth. */
export function containsScope(condition: Condition): boolean {
  if ('and' in condition) return condition.and.some(containsScope);
  if ('or' in condition) return condition.or.some(containsScope);
  if ('not' in condition) return containsScope(condition.not);
  if ('some' in condition) return containsScope(condition.where);
  return 'scope' in condition || conditionsOfOperand(condition.operand).some(containsScope);
}

/** Returns the conditions that limit the rows which an operand reads or counts. */
export function conditionsOfOperand(operand: Operand): readonly Condition[] {
  const { viaWhere = [] } = operand;
  return 'count' in operand && operand.where ? [...viaWhere, operand.where] : viaWhere;
}

/** Returns the condition `column IN (values)`. */
export function columnIn(column: Column, values: readonly unknown[]): Condition {
  return { operand: { via: [], column }, is: 'in', value: values };
}

/**
 * Returns `(columns) IN (tuples)` as a list of conditions, each small enough for one statement. The caller runs one
 * statement for each condition. The list is empty if there are no tuples.
 */
export function tuplesIn(columns: readonly Column[], tuples: readonly (readonly unknown[])[]): Condition[] {
  const [firstColumn] = columns;
  if (firstColumn && columns.length === 1) {
    const values = tuples.map(([value]) => value);
    return chunksOf(values, VALUES_PER_QUERY).map((chunk) => columnIn(firstColumn, chunk));
  }
  return chunksOf(tuples, TUPLES_PER_QUERY).map((chunk) => ({
    or: chunk.map((tuple) => ({ and: columns.map((column, index) => columnIn(column, [tuple[index]])) })),
  }));
}

/** Returns the conditions of `tuplesIn` for the primary keys of these rows. Throws if a row has no primary key. */
export function primaryKeysIn({ primaryKeys, name }: Model, rows: readonly Row[]): Condition[] {
  const tuples = rows.map((row) => primaryKeys.map((column) => column.read(row)));
  if (primaryKeys.length === 0 || tuples.some((tuple) => tuple.some((value) => value == null))) {
    throw new Error(`A ${name} that has no primary key can't be changed or linked to. Save it first.`);
  }
  return tuplesIn(primaryKeys, tuples);
}

/** Returns the order that sorts a model's rows by primary key, ascending. */
export function primaryKeyOrder({ primaryKeys }: Model): Order {
  return primaryKeys.map((column) => ({ operand: { via: [], column }, descending: false }));
}

/** Wraps the result of an app's `scope` function as a condition. An undefined scope matches every row. */
export function scopeCondition(scope: unknown): Condition {
  return scope === undefined ? EVERY_ROW : { scope };
}

/**
 * Returns the condition for cursor pagination: it matches the rows that sort after `position`, which has one value for
 * each term of `order`. Null sorts after every other value.
 */
export function afterPosition(order: Order, position: Position): Condition {
  const [term, ...laterTerms] = order;
  if (!term) return NO_ROW;
  const [value = null, ...laterValues] = position;
  const { operand, descending } = term;
  const isNull: Condition = { operand, is: 'null' };
  const tieBreak = afterPosition(laterTerms, laterValues);

  if (value === null) {
    const laterNulls: Condition = { and: [isNull, tieBreak] };
    return { or: descending ? [{ not: isNull }, laterNulls] : [laterNulls] };
  }

  const compare = (is: Comparison): Condition => ({ operand, is, value, isPosition: true });
  let isAfter = compare(descending ? 'lt' : 'gt');
  if (tieBreak !== NO_ROW) {
    // Written as `a >= x AND (a > x OR …)`, because an index can seek to the page only with a comparison outside the
    // OR.
    isAfter = { and: [compare(descending ? 'lte' : 'gte'), { or: [isAfter, tieBreak] }] };
  }
  return mayBeNull(operand) && !descending ? { or: [isAfter, isNull] } : isAfter;
}

/** Whether an operand can be null, because its column is nullable or a related row on the way to it can be missing. */
export function mayBeNull(operand: Operand): boolean {
  return operand.via.length > 0 || ('column' in operand && operand.column.isNullable);
}

/** Returns what a `some` or a scope asks of the rows that a model's foreign keys refer to. */
export function relatedConditionsIn(model: Model, condition: Condition): [Relation, Condition][] {
  if ('some' in condition) return condition.some.foreignKeyOn === 'self' ? [[condition.some, condition.where]] : [];
  if (!('scope' in condition)) return [];
  return [...model.relations.values()].flatMap((relation): [Relation, Condition][] => {
    const scope =
      relation.foreignKeyOn === 'self' ? model.adapter.relatedWhereIn(condition.scope, relation) : undefined;
    return scope === undefined ? [] : [[relation, { scope }]];
  });
}
