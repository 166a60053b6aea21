import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Data } from '../../http/records.js';
import type { Column, ColumnKind, Model, Relation } from '../../models/adapter/metadata.js';
import type { Condition, Operand, SelectQuery } from '../../models/adapter/query.js';
import { valueField } from '../../models/mapping/column-fields.js';
import { EVERY_ROW } from '../../models/query/conditions.js';
import { POSTGRES, SQLITE, type Dialect } from '../../sql/dialects/dialects.js';
import type { PrismaDatabase } from '../connection/database.js';
import { InvalidColumnValue } from '../connection/errors.js';
import type { PrismaColumn } from '../metadata/columns.js';
import { constant, scopeOf } from './scopes.js';

/** SQLite takes 999 values in one of Prisma's statements. */
export const MAX_VALUES_IN_WHERE = 900;

/** Kinds whose values a `where` can put in order, and rows hold exactly. */
const ORDERED = new Set<ColumnKind>([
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

/** Whether `where` and `orderBy` can say it as SQL would. */
export function isSupportedWhere(condition: Condition, dialect: Dialect): boolean {
  if (joinsIn(condition) > MAX_JOINS) return false;
  if ('and' in condition) return condition.and.every((each) => isSupportedWhere(each, dialect));
  if ('or' in condition) return condition.or.every((each) => isSupportedWhere(each, dialect));
  if ('not' in condition) return isSupportedWhere(condition.not, dialect);
  if ('some' in condition) return isSupportedWhere(condition.where, dialect);
  if ('scope' in condition) return true;
  const { operand, is, value } = condition;
  if (!('column' in operand)) return false;
  if (is === 'null') return true;
  if (is === 'in') return (value as unknown[]).length <= MAX_VALUES_IN_WHERE;
  const { kind, isList } = operand.column;
  if (!is.startsWith('i')) return ORDERED.has(kind);
  // Only PostgreSQL is told to ignore case, and SQLite has no escape.
  const canAutocommit =
    dialect === POSTGRES ||
    (dialect === SQLITE && is !== 'iexact' && /^[ -~]*$/.test(String(value)) && !/[%_]/.test(String(value)));
  return kind === 'text' && !isList && canAutocommit;
}

/** Prisma joins a to-one relation again for each comparison, and SQLite and MySQL join only about 60 tables. */
const MAX_JOINS = 30;

function joinsIn(condition: Condition): number {
  if ('and' in condition || 'or' in condition) {
    return ('and' in condition ? condition.and : condition.or).reduce((sum, each) => sum + joinsIn(each), 0);
  }
  if ('not' in condition) return joinsIn(condition.not);
  return 'some' in condition ? condition.via.length : 'operand' in condition ? condition.operand.via.length : 0;
}

/** `withPositions` is an order that a cursor will go on from, which a value that has lost its microseconds can't. */
export function isSupportedOrder(operand: Operand, withPositions: boolean, dialect: Dialect): boolean {
  if (!('column' in operand)) return !withPositions;
  // A position is read from the row, whose related row an extension may hide.
  if (withPositions && operand.via.length > 0) return false;
  const { kind, metadata: facts, isNullable } = operand.column as PrismaColumn;
  const mayLackRow = operand.via.some(
    ({ foreignKeyOn, joinColumns }) => foreignKeyOn !== 'self' || joinColumns.some(([own]) => own.isNullable),
  );
  // The client takes `nulls` only for a nullable column, and only PostgreSQL sorts null last by itself.
  if (mayLackRow && !isNullable && dialect !== POSTGRES) return false;
  const isExact = dialect !== SQLITE && Number(facts.nativeType ? (facts.nativeType[1][0] ?? 6) : 3) <= 3;
  return !withPositions || (ORDERED.has(kind) && (isExact || (kind !== 'datetime' && kind !== 'time')));
}

export function orderByOf({ operand, descending }: NonNullable<SelectQuery['order']>[number]): Data {
  const sort = descending ? 'desc' : 'asc';
  const last =
    'count' in operand
      ? { [operand.count.path]: { _count: sort } }
      : { [operand.column.path]: operand.column.isNullable ? { sort, nulls: descending ? 'first' : 'last' } : sort };
  return operand.via.reduceRight<Data>((inner, { path }) => ({ [path]: inner }), last);
}

export function whereOf(model: Model, condition: Condition): Data {
  if ('and' in condition || 'or' in condition) {
    const isAll = 'and' in condition;
    const parts = (isAll ? condition.and.filter((each) => each !== EVERY_ROW) : condition.or).map((each) =>
      whereOf(model, each),
    );
    return parts.length > 1 ? { [isAll ? 'AND' : 'OR']: parts } : (parts[0] ?? constant(model, isAll));
  }
  if ('not' in condition) return { NOT: whereOf(model, condition.not) };
  if ('scope' in condition) return scopeOf(model, condition.scope);
  const along = (via: readonly Relation[], where: Data): Data =>
    via.reduceRight((inner, { path }) => ({ [path]: { is: inner } }), where);
  if ('some' in condition) {
    return along(condition.via, { [condition.some.path]: { some: whereOf(condition.some.target, condition.where) } });
  }

  const { operand, is, value, isPosition } = condition;
  const column = (operand as { column: Column }).column as PrismaColumn;
  const { path, isNullable, kind, toClient } = column;
  const last = operand.via.at(-1)?.target ?? model;
  if (is === 'null') {
    if (operand.via.length === 0) return isNullable ? { [path]: null } : constant(model, false);
    return { NOT: along(operand.via, isNullable ? { [path]: { not: null } } : constant(last, true)) };
  }
  if (is === 'in') {
    const values = (value as unknown[]).map(toClient);
    const either = values.length > 0 ? { OR: values.map((each) => ({ [path]: each })) } : constant(last, false);
    // A boolean has no `in`, and on MySQL one of times matches nothing.
    const several = kind === 'boolean' || kind === 'time' ? either : { [path]: { in: values } };
    return along(operand.via, values.length === 1 ? { [path]: values[0] } : several);
  }
  if (!is.startsWith('i')) {
    return along(operand.via, { [path]: { [is]: toClient(isPosition ? fromPosition(column, value) : value) } });
  }
  const operator = { iexact: 'equals', icontains: 'contains', istartswith: 'startsWith' }[is as string] as string;
  const isPostgres = (model.database as PrismaDatabase).dialect === POSTGRES;
  const text = isPostgres
    ? { [operator]: String(value).replace(/[\\%_]/g, '\\$&'), mode: 'insensitive' }
    : { [operator]: value };
  return along(operand.via, { [path]: text });
}

const positionFields = new WeakMap<Column, FieldSpec | undefined>();

/** A position comes from the client. */
function fromPosition(column: Column, value: unknown): unknown {
  if (!positionFields.has(column)) {
    const options = { allowBlank: true, trimWhitespace: false };
    positionFields.set(column, valueField({ ...column, maxLength: undefined }, options));
  }
  const cleaned = positionFields.get(column)?.clean(value, new Binding({}));
  if (cleaned instanceof ValidationFailure) throw new InvalidColumnValue();
  return cleaned;
}
