/** Prisma ignores an empty condition wherever it is nested, so a scope is rewritten until it has none. */
import { isPlainRecord, isRecord, mapValues, type Data } from '../../http/records.js';
import type { Model, Relation } from '../../models/adapter/metadata.js';

const COMBINATORS = new Set(['AND', 'OR', 'NOT']);
const QUANTIFIERS = new Set(['is', 'isNot', 'some', 'every', 'none']);

/** "Every row" or "no row", said of a column so that Prisma keeps it. */
export function constant({ columns }: Model, value: boolean): Data {
  const column = [...columns.values()].find(({ kind, isList }) => !isList && kind !== 'boolean' && kind !== 'json');
  return { [column?.path ?? '']: value ? { notIn: [] } : { in: [] } };
}

/** The `where` for an app's scope. A list matches any of its entries, and `false` matches no row. */
export function scopeOf(model: Model, scope: unknown): Data {
  if (hasHole(scope)) {
    throw new Error(`A scope of ${model.name} is no where, or holds undefined, which would match every row.`);
  }
  return rewrite(model, scope);
}

/** Whether a scope compares only the row's own columns. */
export function namesOnlyColumns(model: Model, scope: unknown): boolean {
  if (Array.isArray(scope)) return scope.every((each) => namesOnlyColumns(model, each));
  return Object.entries(isRecord(scope) ? scope : {}).every(([name, value]) =>
    COMBINATORS.has(name) ? namesOnlyColumns(model, value) : model.columns.has(name),
  );
}

function rewrite(model: Model, where: unknown): Data {
  if (typeof where === 'boolean') return constant(model, where);
  if (Array.isArray(where)) return rewrite(model, { OR: where });
  if (!isRecord(where) || (!isPlainRecord(where) && Object.keys(where).length === 0)) {
    throw new Error(`A scope of ${model.name} is no where, or holds undefined, which would match every row.`);
  }
  const parts = Object.entries(where).map(([name, value]) => rewriteEntry(model, name, value));
  return parts.length > 1 ? { AND: parts } : (parts[0] ?? constant(model, true));
}

function rewriteEntry(model: Model, name: string, value: unknown): Data {
  if (COMBINATORS.has(name)) {
    const parts = (Array.isArray(value) ? value : [value]).map((each) => rewrite(model, each));
    return parts.length > 0 ? { [name]: parts } : constant(model, name !== 'OR');
  }
  const relation = model.relations.get(name);
  if (relation) return value === false ? constant(model, false) : { [name]: rewriteRelation(relation, value) };
  if (isEmptyFilter(value, model.columns.get(name)?.kind === 'json')) throw nothingToMatch(model, name);
  return { [name]: value };
}

function rewriteRelation({ model: owner, target, path }: Relation, filter: unknown): Data | null {
  // Null asks for rows that have no related row.
  const related = (where: unknown, mayBeEmpty = false): Data | null => {
    if (!mayBeEmpty && matchesEveryRow(where)) throw nothingToMatch(owner, path);
    return where === null ? null : rewrite(target, where);
  };
  const isQuantified = isRecord(filter) && Object.keys(filter).some((name) => QUANTIFIERS.has(name));
  // `some: {}` and `none: {}` ask whether there are related rows at all.
  return isQuantified
    ? mapValues(filter, (where, name) => related(where, name === 'some' || name === 'none'))
    : related(filter);
}

function matchesEveryRow(where: unknown): boolean {
  if (Array.isArray(where)) return where.some(matchesEveryRow);
  if (!isRecord(where)) return where === true;
  return Object.entries(where).every(([name, value]) => {
    const parts = Array.isArray(value) ? value : [value];
    if (name === 'AND') return parts.every(matchesEveryRow);
    return name === 'OR' ? parts.some(matchesEveryRow) : name === 'NOT' && parts.length === 0;
  });
}

/** Whether a column's filter has no comparison, as `{}` and `{ not: {} }` have none. */
function isEmptyFilter(filter: unknown, isJson: boolean): boolean {
  if (!isPlainRecord(filter)) return false;
  return Object.entries(filter).every(
    ([name, value]) =>
      name === 'mode' || name === 'path' || (name === 'not' && !isJson && isEmptyFilter(value, isJson)),
  );
}

function nothingToMatch({ name }: Model, path: string): Error {
  return new Error(`A scope gives ${name}.${path} nothing to match, which would match every row.`);
}

function hasHole(value: unknown): boolean {
  // `Prisma.skip` stands for undefined.
  if (value === undefined || (isRecord(value) && 'ifUndefined' in value)) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(hasHole);
}
