import type { Position } from '../../pagination/row-source.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { Comparison, Condition, Operand, SelectQuery } from '../adapter/query.js';
import { chunksOf } from './values.js';

export const EVERY_ROW: Condition = { and: [] };
export const NO_ROW: Condition = { or: [] };

// Well under what any database allows in one statement. SQLite also limits the depth of an expression.
const VALUES_PER_QUERY = 5000;
const TUPLES_PER_QUERY = 200;

export function columnIn(column: Column, values: readonly unknown[]): Condition {
  return { operand: { via: [], column }, is: 'in', value: values };
}

/** Conditions that between them match the rows that have one of these tuples. Each fits one statement. */
export function tuplesIn(columns: readonly Column[], tuples: readonly (readonly unknown[])[]): Condition[] {
  const [only] = columns;
  if (only && columns.length === 1) {
    return chunksOf(
      tuples.map(([value]) => value),
      VALUES_PER_QUERY,
    ).map((values) => columnIn(only, values));
  }
  return chunksOf(tuples, TUPLES_PER_QUERY).map((chunk) => ({
    or: chunk.map((tuple) => ({ and: columns.map((column, index) => columnIn(column, [tuple[index]])) })),
  }));
}

/** The same, for these rows' primary keys. */
export function primaryKeysIn({ primaryKeys: keys, name }: Model, rows: readonly Row[]): Condition[] {
  const tuples = rows.map((row) => keys.map((column) => column.read(row)));
  if (keys.length === 0 || tuples.some((tuple) => tuple.some((value) => value == null))) {
    throw new Error(`A ${name} that has no primary key can't be changed or linked to. Save it first.`);
  }
  return tuplesIn(keys, tuples);
}

/** The order of a model's primary key. */
export function keyOrder({ primaryKeys: keys }: Model): NonNullable<SelectQuery['order']> {
  return keys.map((column) => ({ operand: { via: [], column }, descending: false }));
}

export function scopeCondition(scope: unknown): Condition {
  return scope === undefined ? EVERY_ROW : { scope };
}

/** The rows that an order puts after a position. */
export function afterPosition(
  [first, ...others]: NonNullable<SelectQuery['order']>,
  [value = null, ...rest]: Position,
): Condition {
  if (!first) return NO_ROW;
  const { operand, descending } = first;
  const isNull: Condition = { operand, is: 'null' };
  const tie = afterPosition(others, rest);
  if (value === null) return { or: [...(descending ? [{ not: isNull }] : []), { and: [isNull, tie] }] };

  const compare = (is: Comparison): Condition => ({ operand, is, value, isPosition: true });
  const beyond = compare(descending ? 'lt' : 'gt');
  // The first comparison alone is what lets an index find the start of the page.
  const onward = tie === NO_ROW ? beyond : { and: [compare(descending ? 'lte' : 'gte'), { or: [beyond, tie] }] };
  return mayBeNull(operand) && !descending ? { or: [onward, isNull] } : onward;
}

export function mayBeNull(operand: Operand): boolean {
  return operand.via.length > 0 || ('column' in operand && operand.column.isNullable);
}
