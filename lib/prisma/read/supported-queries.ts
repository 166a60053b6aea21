/** Decides whether the Prisma client can express a condition or an order. If it can't, the reader uses raw SQL. */
import type { ColumnKind, Relation } from '../../models/adapter/metadata.js';
import type { Comparison, Condition, Operand } from '../../models/adapter/query.js';
import { conditionsOfOperand, containsScope } from '../../models/query/conditions.js';
import { POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import type { PrismaColumn } from '../metadata/columns.js';
import { isTextComparison, MAX_VALUES_IN_WHERE } from './where.js';

/** Prisma joins a to-one relation again for each comparison, and SQLite and MySQL can join only about 60 tables. */
const MAX_JOINS = 30;

/** The kinds of column that a `where` can compare with `gt` and `lt`, and whose values the client returns unrounded. */
const RANGE_KINDS = new Set<ColumnKind>([
  'text',
  'integer',
  'bigint',
  'float',
  'decimal',
  'uuid',
  'date',
  'time',
  'datetime',
]);

/** Whether `whereOf` can translate the condition into a `where` that matches the same rows as the SQL would. */
export function isSupportedWhere(condition: Condition, dialect: Dialect): boolean {
  if (countJoins(condition) > MAX_JOINS) return false;
  if ('and' in condition) return condition.and.every((part) => isSupportedWhere(part, dialect));
  if ('or' in condition) return condition.or.every((part) => isSupportedWhere(part, dialect));
  // The client's `NOT` doesn't match a row for which a scope compares a column that is null.
  if ('not' in condition) return !containsScope(condition.not) && isSupportedWhere(condition.not, dialect);
  if ('some' in condition) return isSupportedWhere(condition.where, dialect);
  if ('scope' in condition) return true;

  const { operand, is, value } = condition;
  // A `where` can't compare the size of a relation, nor treat some related rows as missing.
  if (!('column' in operand) || operand.viaWhere) return false;
  if (is === 'null') return true;
  if (is === 'in') return (value as unknown[]).length <= MAX_VALUES_IN_WHERE;
  const { kind, isList } = operand.column;
  if (!isTextComparison(is)) return RANGE_KINDS.has(kind);
  return kind === 'text' && !isList && canMatchText(is, String(value), dialect);
}

/**
 * Whether the client can match this text literally while ignoring case. Only PostgreSQL has `mode: 'insensitive'`. On
 * SQLite, `contains` and `startsWith` use `LIKE`, which ignores the case of ASCII letters only, and the client offers
 * no way to escape the wildcards `%` and `_`.
 */
function canMatchText(comparison: Comparison, text: string, dialect: Dialect): boolean {
  if (dialect === POSTGRES) return true;
  if (dialect !== SQLITE || comparison === 'iexact') return false;
  const isPrintableAscii = /^[ -~]*$/.test(text);
  return isPrintableAscii && !/[%_]/.test(text);
}

/** Counts the joins that Prisma makes for a condition, apart from those in its subqueries and scopes. */
function countJoins(condition: Condition): number {
  if ('and' in condition) return condition.and.reduce((sum, part) => sum + countJoins(part), 0);
  if ('or' in condition) return condition.or.reduce((sum, part) => sum + countJoins(part), 0);
  if ('not' in condition) return countJoins(condition.not);
  if ('some' in condition) return condition.via.length + (condition.some.isMany ? 0 : 1 + countJoins(condition.where));
  return 'operand' in condition ? condition.operand.via.length : 0;
}

/**
 * Whether the client can sort by this operand, with null last. With `withPositions`, each row that the client returns
 * must also hold the operand's exact value, because a cursor will continue from it.
 */
export function isSupportedOrder(operand: Operand, withPositions: boolean, dialect: Dialect): boolean {
  if (conditionsOfOperand(operand).length > 0) return false;
  if (!('column' in operand)) return !withPositions;
  // The position would have to be read from a related row, which an extension may hide.
  if (withPositions && operand.via.length > 0) return false;
  const column = operand.column as PrismaColumn;
  // A required column sorts as null if the related row is missing. The client accepts `nulls` only for a nullable
  // column, and only PostgreSQL sorts null last by default.
  if (operand.via.some(isOptional) && !column.isNullable && dialect !== POSTGRES) return false;
  return !withPositions || hasExactPosition(column, dialect);
}

/** Whether a to-one relation can have no related row. */
function isOptional({ foreignKeyOn, joinColumns }: Relation): boolean {
  return foreignKeyOn !== 'self' || joinColumns.some(([local]) => local.isNullable);
}

/** Whether the value that the client returns for this column is exact enough for a cursor to continue from it. */
function hasExactPosition({ kind, metadata: { nativeType } }: PrismaColumn, dialect: Dialect): boolean {
  if (kind !== 'datetime' && kind !== 'time') return RANGE_KINDS.has(kind);
  // The client returns a `Date`, which has only milliseconds. SQLite has no column type that limits the precision.
  if (dialect === SQLITE) return false;
  // Prisma's default type has 3 fractional digits. A `@db` type that states no precision may have 6.
  const fractionalDigits = nativeType ? Number(nativeType[1][0] ?? 6) : 3;
  return fractionalDigits <= 3;
}
