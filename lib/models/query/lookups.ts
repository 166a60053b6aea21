import { isRecord } from '../../http/records.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { Condition, Operand } from '../adapter/query.js';
import { NO_ROW } from './conditions.js';
import { across, isNullAt, type Target } from './paths.js';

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
export function lookupCondition(compared: Compared, lookup: Lookup, given: readonly unknown[]): Condition {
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
  const isInstant =
    'column' in compared &&
    compared.column.kind === 'datetime' &&
    values.flat().every((value) => value == null || value instanceof Date);
  const compareAs = isInstant ? compareInstant : compareValue;
  if (lookup === 'exact' || lookup === 'in') {
    const present = values.filter((value) => value != null);
    const isAmong = some((operand) =>
      isInstant
        ? { or: present.map((value) => compareAs(operand, 'range', [value, value])) }
        : { operand, is: 'in', value: present },
    );
    return values.includes(null) ? { or: [isAmong, isNull()] } : isAmong;
  }
  return some((operand) => ({ or: values.map((value) => compareAs(operand, lookup, value)) }));
}

type Ordered = Exclude<Lookup, 'exact' | 'in' | 'isnull'>;

function compareValue(
  operand: Operand,
  lookup: Ordered,
  value: unknown,
  compareEnd: typeof compareInstant = compareValue,
): Condition {
  if (lookup !== 'range') return { operand, is: lookup, value };
  const [low, high] = value as unknown[];
  return { and: [compareEnd(operand, 'gte', low), compareEnd(operand, 'lte', high)] };
}

/** A client is sent milliseconds, and a database may hold more, so an instant stands for its whole millisecond. */
function compareInstant(operand: Operand, lookup: Ordered, value: unknown): Condition {
  if (lookup !== 'gt' && lookup !== 'lte') return compareValue(operand, lookup, value, compareInstant);
  const next = new Date((value as Date).getTime() + 1);
  // MySQL has no later year, and SQLite's text for one would sort first.
  if (next.getUTCFullYear() > 9999) return lookup === 'gt' ? NO_ROW : { not: { operand, is: 'null' } };
  return { operand, is: lookup === 'gt' ? 'gte' : 'lt', value: next };
}
