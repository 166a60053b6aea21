/**
 * Checks an app's scope and rewrites it into a `where` that is safe to nest in another one.
 *
 * Prisma ignores `undefined` and empty conditions, so a mistake in a scope could expose every row. This module throws
 * for a scope that looks like such a mistake, and replaces each intended empty condition with an explicit one.
 */
import { isPlainRecord, isRecord, mapValues, type Data } from '../../http/records.js';
import type { Model, Relation } from '../../models/adapter/metadata.js';

const LOGICAL_OPERATORS = new Set(['AND', 'OR', 'NOT']);
const RELATION_OPERATORS = new Set(['is', 'isNot', 'some', 'every', 'none']);

/**
 * Returns a `where` that matches every row or no row. It compares a column with an empty list, because Prisma would
 * ignore a nested `{}` or `{ OR: [] }`.
 */
export function constantWhere({ columns }: Model, matches: boolean): Data {
  // List, boolean and JSON columns have no `in` filter.
  const column = [...columns.values()].find(({ kind, isList }) => !isList && kind !== 'boolean' && kind !== 'json');
  return { [column?.path ?? '']: matches ? { notIn: [] } : { in: [] } };
}

/**
 * Returns the `where` for an app's scope. A list matches the rows that any of its entries matches, and `false` matches
 * no row. Throws if Prisma would ignore a part of the scope.
 */
export function whereOfScope(model: Model, scope: unknown): Data {
  if (containsUndefined(scope)) throw invalidScopeError(model);
  return rewriteWhere(model, scope);
}

/** Whether a scope compares only the row's own columns, and no relation. */
export function namesOnlyColumns(model: Model, scope: unknown): boolean {
  if (Array.isArray(scope)) return scope.every((entry) => namesOnlyColumns(model, entry));
  if (!isRecord(scope)) return true;
  return Object.entries(scope).every(([name, value]) =>
    LOGICAL_OPERATORS.has(name) ? namesOnlyColumns(model, value) : model.columns.has(name),
  );
}

function rewriteWhere(model: Model, where: unknown): Data {
  if (typeof where === 'boolean') return constantWhere(model, where);
  if (Array.isArray(where)) return rewriteWhere(model, { OR: where });
  if (!isRecord(where)) throw invalidScopeError(model);
  // An object such as a promise or a `Map` has no entries, so it would be taken for `{}`.
  if (!isPlainRecord(where) && Object.keys(where).length === 0) throw invalidScopeError(model);
  const parts = Object.entries(where).map(([name, value]) => rewriteEntry(model, name, value));
  if (parts.length > 1) return { AND: parts };
  return parts[0] ?? constantWhere(model, true);
}

/** Rewrites one entry of a `where`, whose name is a logical operator, a relation or a column. */
function rewriteEntry(model: Model, name: string, value: unknown): Data {
  if (LOGICAL_OPERATORS.has(name)) {
    const parts = operandsOf(value).map((operand) => rewriteWhere(model, operand));
    return parts.length > 0 ? { [name]: parts } : constantWhere(model, name !== 'OR');
  }
  const relation = model.relations.get(name);
  if (relation) {
    return value === false ? constantWhere(model, false) : { [name]: rewriteRelationFilter(relation, value) };
  }
  if (isEmptyColumnFilter(value, model.columns.get(name)?.kind === 'json')) throw emptyFilterError(model, name);
  return { [name]: value };
}

/** Rewrites a relation's filter, which either has operators such as `some` or is a `where` for the related row. */
function rewriteRelationFilter(relation: Relation, filter: unknown): Data | null {
  const hasOperators = isRecord(filter) && Object.keys(filter).some((name) => RELATION_OPERATORS.has(name));
  if (!hasOperators) return rewriteRelatedWhere(relation, filter);
  return mapValues(filter, (where, operator) => rewriteRelatedWhere(relation, where, operator));
}

function rewriteRelatedWhere({ model, target, path }: Relation, where: unknown, operator?: string): Data | null {
  // `some: {}` and `none: {}` are meaningful: they test whether the relation has any rows.
  const mayBeEmpty = operator === 'some' || operator === 'none';
  if (!mayBeEmpty && matchesEveryRow(where)) throw emptyFilterError(model, path);
  // Null matches the rows that have no related row.
  return where === null ? null : rewriteWhere(target, where);
}

/** Whether a `where` matches every row because it is empty, as `{}`, `{ AND: [] }` and `{ OR: [{}] }` are. */
export function matchesEveryRow(where: unknown): boolean {
  if (Array.isArray(where)) return where.some(matchesEveryRow);
  if (!isRecord(where)) return where === true;
  return Object.entries(where).every(([name, value]) => {
    const operands = operandsOf(value);
    if (name === 'AND') return operands.every(matchesEveryRow);
    if (name === 'OR') return operands.some(matchesEveryRow);
    return name === 'NOT' && operands.length === 0;
  });
}

/** A logical operator takes one `where` or a list of them. */
function operandsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [value];
}

/**
 * Whether a column's filter has no comparison, like `{}`, `{ mode: 'insensitive' }` or `{ not: {} }`. For a JSON
 * column, `{ not: {} }` is a comparison with the empty object.
 */
function isEmptyColumnFilter(filter: unknown, isJson: boolean): boolean {
  if (!isPlainRecord(filter)) return false;
  return Object.entries(filter).every(
    ([name, value]) =>
      name === 'mode' || name === 'path' || (name === 'not' && !isJson && isEmptyColumnFilter(value, isJson)),
  );
}

function containsUndefined(value: unknown): boolean {
  // `Prisma.skip` means the same as undefined. The library imports nothing from Prisma, so it recognises that object by
  // its undocumented `ifUndefined` method.
  if (value === undefined || (isRecord(value) && 'ifUndefined' in value)) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(containsUndefined);
}

function invalidScopeError({ name }: Model): Error {
  return new Error(
    `A scope of ${name} is not a Prisma where object, or contains undefined, which would match every row. Give every condition a value, or return [] to match no rows.`,
  );
}

function emptyFilterError({ name }: Model, path: string): Error {
  return new Error(
    `A scope has an empty filter for ${name}.${path}, which would match every row. Add a condition to the filter, or remove it.`,
  );
}
