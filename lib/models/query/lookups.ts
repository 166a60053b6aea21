/** Turns a filter's lookup and values, as in `?price__gte=10`, into a query condition. */
import type { Column, Relation } from '../adapter/metadata.js';
import type { Condition, Operand } from '../adapter/query.js';
import { NO_ROW } from './conditions.js';
import { conditionThrough, nullCondition, type ColumnTarget } from './paths.js';
import { isRowObject } from './values.js';

export const LOOKUPS = [
  'exact',
  'iexact',
  'icontains',
  'istartswith',
  'in',
  'gt',
  'gte',
  'lt',
  'lte',
  'range',
  'isnull',
] as const;

/** The operator of a filter. The names are Django's, and a client writes them after two underscores: `price__gte`. */
export type Lookup = (typeof LOOKUPS)[number];

/** The value that a filter, a search or an ordering compares: a column at the end of a path, or a relation's count. */
export type LookupTarget = ColumnTarget | { readonly relations: readonly []; readonly count: Relation };

/** Builds the condition that compares an operand with one value. */
type Compare = (
  operand: Operand,
  lookup: Exclude<Lookup, 'exact' | 'in' | 'isnull' | 'range'>,
  value: unknown,
) => Condition;

/** Returns the operand for the compared column or count, reached through the to-one relations `via`. */
export function operandAt(compared: LookupTarget, via: readonly Relation[]): Operand {
  return 'count' in compared ? { via, count: compared.count } : { via, column: compared.column };
}

/**
 * Returns the condition that matches a row if the lookup holds for any of the filter's values. Each value of a `range`
 * is a `[low, high]` pair, and each value of `isnull` is a boolean. A filter on a relation may pass rows or keys.
 */
export function lookupCondition(compared: LookupTarget, lookup: Lookup, filterValues: readonly unknown[]): Condition {
  const keyColumn = 'key' in compared ? compared.key : undefined;
  const values = keyColumn ? filterValues.map((value) => toKey(keyColumn, value)) : filterValues;
  const matching = (build: (operand: Operand) => Condition): Condition =>
    conditionThrough(compared.relations, (via) => build(operandAt(compared, via)));
  const isNull = (): Condition => ('count' in compared ? NO_ROW : nullCondition(compared));

  if (lookup === 'isnull') return { or: values.map((wantsNull) => (wantsNull ? isNull() : matching(isNotNull))) };

  const isInstant = comparesInstants(compared, values);
  if (lookup === 'exact' || lookup === 'in') {
    const nonNullValues = values.filter((value) => value != null);
    const isListed = matching((operand) =>
      isInstant
        ? { or: nonNullValues.map((value) => between(operand, [value, value], compareInstant)) }
        : { operand, is: 'in', value: nonNullValues },
    );
    return values.includes(null) ? { or: [isListed, isNull()] } : isListed;
  }

  const compare = isInstant ? compareInstant : compareValue;
  return matching((operand) => ({
    or: values.map((value) =>
      lookup === 'range' ? between(operand, value as unknown[], compare) : compare(operand, lookup, value),
    ),
  }));
}

/** Returns the key of a related row. A value that is already a key is returned as it is. */
function toKey(keyColumn: Column, value: unknown): unknown {
  if (!isRowObject(value)) return value;
  // If the column has a transformer, an object without the key property may be the key itself.
  return keyColumn.read(value) ?? (keyColumn.isConverted ? value : undefined);
}

function comparesInstants(compared: LookupTarget, values: readonly unknown[]): boolean {
  return (
    'column' in compared &&
    compared.column.kind === 'datetime' &&
    values.flat().every((value) => value == null || value instanceof Date)
  );
}

function isNotNull(operand: Operand): Condition {
  return { not: { operand, is: 'null' } };
}

function between(operand: Operand, [low, high]: readonly unknown[], compare: Compare): Condition {
  return { and: [compare(operand, 'gte', low), compare(operand, 'lte', high)] };
}

const compareValue: Compare = (operand, lookup, value) => ({ operand, is: lookup, value });

/**
 * Clients see times in milliseconds, but a database may store microseconds. A time in a filter therefore stands for its
 * whole millisecond: `> t` becomes `>= t + 1 ms`, and `<= t` becomes `< t + 1 ms`.
 */
const compareInstant: Compare = (operand, lookup, value) => {
  if (lookup !== 'gt' && lookup !== 'lte') return compareValue(operand, lookup, value);
  const nextMillisecond = new Date((value as Date).getTime() + 1);
  // MySQL has no year after 9999, and SQLite's text for such a year would sort before all others.
  if (nextMillisecond.getUTCFullYear() > 9999) return lookup === 'gt' ? NO_ROW : isNotNull(operand);
  return compareValue(operand, lookup === 'gt' ? 'gte' : 'lt', nextMillisecond);
};
