import { isRecord } from '../http/records.js';
import { NO_ROW } from './conditions.js';
import { across, isNullAt, type Target } from './paths.js';
import type { Condition, Operand, Relation, Row } from './seam.js';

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

/** How a filter compares. */
export type Lookup = (typeof LOOKUPS)[number];

/** What a filter, a search or an order is about: a column at the end of a path, or a count. */
export type Compared = Target | { readonly relations: readonly []; readonly count: Relation };

export function operandAt(compared: Compared, via: readonly Relation[]): Operand {
  return 'count' in compared ? { via, count: compared.count } : { via, column: compared.column };
}

/** The rows for which the lookup holds with any of these values. A `range` takes pairs. */
export function lookingUp(compared: Compared, lookup: Lookup, given: readonly unknown[]): Condition {
  const key = 'key' in compared ? compared.key : undefined;
  const isRow = (item: unknown): item is Row =>
    isRecord(item) && !(item instanceof Date) && !(item instanceof Uint8Array);
  const values = given.map((item) =>
    key && isRow(item) ? (key.read(item) ?? (key.isConverted ? item : undefined)) : item,
  );
  const some = (test: (operand: Operand) => Condition): Condition =>
    across(compared.relations, (via) => test(operandAt(compared, via)));
  const isNull = (): Condition => ('count' in compared ? NO_ROW : isNullAt(compared));

  if (lookup === 'isnull') {
    return { or: values.map((value) => (value ? isNull() : some((operand) => ({ not: { operand, is: 'null' } })))) };
  }
  if (lookup === 'exact' || lookup === 'in') {
    const isAmong = some((operand) => ({ operand, is: 'in', value: values.filter((value) => value != null) }));
    return values.includes(null) ? { or: [isAmong, isNull()] } : isAmong;
  }
  const compare = (operand: Operand, value: unknown): Condition => {
    if (lookup !== 'range') return { operand, is: lookup, value };
    const [low, high] = value as unknown[];
    return {
      and: [
        { operand, is: 'gte', value: low },
        { operand, is: 'lte', value: high },
      ],
    };
  };
  return some((operand) => ({ or: values.map((value) => compare(operand, value)) }));
}
