/** Translates conditions and sort orders into the `where` and `orderBy` arguments of the Prisma client. */
import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Data } from '../../http/records.js';
import type { Column, Model, Relation } from '../../models/adapter/metadata.js';
import type { Comparison, Condition, Operand, SelectQuery } from '../../models/adapter/query.js';
import { valueField } from '../../models/mapping/column-fields.js';
import { EVERY_ROW } from '../../models/query/conditions.js';
import { POSTGRES } from '../../sql/dialects/dialects.js';
import type { PrismaDatabase } from '../connection/database.js';
import { InvalidColumnValue } from '../connection/errors.js';
import type { PrismaColumn } from '../metadata/columns.js';
import { constantWhere, whereOfScope } from './scopes.js';

/** On SQLite, Prisma allows 999 parameters in a statement. This limit leaves room for the statement's other values. */
export const MAX_VALUES_IN_WHERE = 900;

/** Prisma's operator for each comparison that ignores case. */
const TEXT_OPERATORS = { iexact: 'equals', icontains: 'contains', istartswith: 'startsWith' } as const;

type TextComparison = keyof typeof TEXT_OPERATORS;

export function isTextComparison(comparison: Comparison): comparison is TextComparison {
  return comparison in TEXT_OPERATORS;
}

/** Returns the `orderBy` entry for one term of a sort order. Null sorts as the greatest value. */
export function orderByOf({ operand, descending }: NonNullable<SelectQuery['order']>[number]): Data {
  return operand.via.reduceRight<Data>((inner, { path }) => ({ [path]: inner }), sortOf(operand, descending));
}

function sortOf(operand: Operand, descending: boolean): Data {
  const sort = descending ? 'desc' : 'asc';
  if ('count' in operand) return { [operand.count.path]: { _count: sort } };
  const { path, isNullable } = operand.column;
  const nulls = descending ? 'first' : 'last';
  return { [path]: isNullable ? { sort, nulls } : sort };
}

/** Returns the `where` for a condition. The condition must be one that `isSupportedWhere` accepts. */
export function whereOf(model: Model, condition: Condition): Data {
  if ('and' in condition) {
    const parts = condition.and.filter((part) => part !== EVERY_ROW);
    return combinedWhere(model, 'AND', parts);
  }
  if ('or' in condition) return combinedWhere(model, 'OR', condition.or);
  if ('not' in condition) return { NOT: whereOf(model, condition.not) };
  if ('scope' in condition) return whereOfScope(model, condition.scope);
  if ('some' in condition) {
    const { via, some: relation, where } = condition;
    const operator = relation.isMany ? 'some' : 'is';
    return nestInRelations(via, { [relation.path]: { [operator]: whereOf(relation.target, where) } });
  }
  return comparisonWhere(model, condition);
}

function combinedWhere(model: Model, operator: 'AND' | 'OR', conditions: readonly Condition[]): Data {
  const parts = conditions.map((condition) => whereOf(model, condition));
  if (parts.length > 1) return { [operator]: parts };
  return parts[0] ?? constantWhere(model, operator === 'AND');
}

function comparisonWhere(model: Model, comparison: Extract<Condition, { operand: Operand }>): Data {
  const { operand, is, value, isPosition } = comparison;
  // `isSupportedWhere` does not accept an operand that is a count.
  const { via, column } = operand as { via: readonly Relation[]; column: PrismaColumn };
  const columnModel = via.at(-1)?.target ?? model;
  if (is === 'null') return isNullWhere(columnModel, via, column);
  if (is === 'in') return nestInRelations(via, inListWhere(columnModel, column, value as unknown[]));
  if (isTextComparison(is)) return nestInRelations(via, { [column.path]: textFilter(model, is, value) });
  // The remaining comparisons, `gt`, `gte`, `lt` and `lte`, have the same names in Prisma.
  const bound = column.toClient(isPosition ? parsePositionValue(column, value) : value);
  return nestInRelations(via, { [column.path]: { [is]: bound } });
}

/** Applies a `where` to the row at the end of a chain of to-one relations. */
function nestInRelations(via: readonly Relation[], where: Data): Data {
  return via.reduceRight((inner, { path }) => ({ [path]: { is: inner } }), where);
}

/** Matches rows whose value is null. The client rejects `null` as the filter of a required column. */
function isNullWhere(columnModel: Model, via: readonly Relation[], { path, isNullable }: Column): Data {
  if (via.length === 0) return isNullable ? { [path]: null } : constantWhere(columnModel, false);
  // The value is also null if a related row is missing, so the condition is "there is no related row with a value".
  const hasValue = isNullable ? { [path]: { not: null } } : constantWhere(columnModel, true);
  return { NOT: nestInRelations(via, hasValue) };
}

function inListWhere(columnModel: Model, { path, kind, toClient }: PrismaColumn, list: readonly unknown[]): Data {
  const values = list.map(toClient);
  if (values.length === 1) return { [path]: values[0] };
  // The client has no `in` for a boolean, and on MySQL its `in` never matches a time of day.
  if (kind !== 'boolean' && kind !== 'time') return { [path]: { in: values } };
  return values.length > 0 ? { OR: values.map((value) => ({ [path]: value })) } : constantWhere(columnModel, false);
}

function textFilter(model: Model, comparison: TextComparison, value: unknown): Data {
  const operator = TEXT_OPERATORS[comparison];
  if ((model.database as PrismaDatabase).dialect !== POSTGRES) return { [operator]: value };
  // The client passes the text to `ILIKE` as it is, so its wildcards must be escaped.
  return { [operator]: String(value).replace(/[\\%_]/g, '\\$&'), mode: 'insensitive' };
}

/** Caches the field that validates a cursor's value for each column. */
const positionFields = new WeakMap<Column, FieldSpec | undefined>();

/**
 * Validates a value from a cursor, and returns it cleaned. A cursor comes from the HTTP client, so the value may have
 * any type. Throws `InvalidColumnValue` if the column can't hold it.
 */
function parsePositionValue(column: Column, value: unknown): unknown {
  if (!positionFields.has(column)) {
    const options = { allowBlank: true, trimWhitespace: false };
    positionFields.set(column, valueField({ ...column, maxLength: undefined }, options));
  }
  const cleaned = positionFields.get(column)?.clean(value, new Binding({}));
  if (cleaned instanceof ValidationFailure) throw new InvalidColumnValue();
  return cleaned;
}
