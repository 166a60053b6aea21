/** Checks a scope, which the app writes as a `where` of TypeORM's `find`, and compiles it to SQL. */

import {
  InstanceChecker,
  type EntityMetadata,
  type FindOperator,
  type FindOptionsWhere,
  type ObjectLiteral,
  type SelectQueryBuilder,
} from 'typeorm';
import { isPlainRecord, isRecord, type Data } from '../../http/records.js';
import type { Model, Row } from '../../models/adapter/metadata.js';
import type { ScopeCondition } from '../../models/adapter/query.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { ScopeWriter } from '../../sql/compiler/select.js';
import type { Statement } from '../../sql/compiler/statement.js';
import { POSTGRES } from '../../sql/dialects/dialects.js';
import { dataSourceOf } from '../connection/data-source.js';
import type { EntityModel } from '../metadata/entity-model.js';

/**
 * A `where` option of TypeORM's `find`. A row matches a list if it matches any of its entries, so an empty list matches
 * no row.
 */
export type Where<Row> = FindOptionsWhere<Row> | FindOptionsWhere<Row>[];

type Builder = SelectQueryBuilder<ObjectLiteral>;

/** The result of normalizing a property's value that no row can match. */
const MATCHES_NO_ROW = Symbol('matches no row');

/**
 * Compiles a scope with TypeORM's query builder, so that it means what it would mean in `find`. Throws for a scope of
 * which TypeORM would ignore a part.
 */
export const writeScope: ScopeWriter = (model, scope, tableAlias, statement) => {
  // An `UPDATE` or a `DELETE` gives its table no alias, but its conditions may use the table's name as one.
  const alias = tableAlias || (model as EntityModel).metadata.tableName;
  const builder = queryBuilderFor(model, scope, alias);
  if (!builder) return '1 = 0';
  // A join may repeat a row, so a scope that has joins becomes a subquery.
  if (hasJoins(builder)) {
    const primaryKey = model.primaryKeys.map((column) => column.sql(alias)).join(', ');
    return `(${primaryKey}) IN (${sqlOf(builder, primaryKey, model, statement)})`;
  }
  return splitAtWhere(sqlOf(builder, '1', model, statement)).condition;
};

/**
 * Compiles a scope that is evaluated for a few rows which have already been found. Its subquery looks at only the one
 * row. With the `IN` of `writeScope`, a database may first collect every row of the table that is in the scope.
 */
export const writeScopeForRow: ScopeWriter = (model, scope, tableAlias, statement) => {
  const alias = `${tableAlias}r`;
  const builder = queryBuilderFor(model, scope, alias);
  if (!builder || !hasJoins(builder)) return writeScope(model, scope, tableAlias, statement);
  const isSameRow = model.primaryKeys.map((column) => `${column.sql(alias)} = ${column.sql(tableAlias)}`).join(' AND ');
  // The builder's `andWhere` would not always put brackets around the scope's alternatives.
  const { select, condition } = splitAtWhere(sqlOf(builder, '1', model, statement));
  return `EXISTS (${select} WHERE ${isSameRow} AND (${condition}))`;
};

/** Returns a query builder that selects the rows in a scope, or undefined if the scope matches no row. */
function queryBuilderFor(model: Model, condition: ScopeCondition, alias: string): Builder | undefined {
  const { metadata } = model as EntityModel;
  if (containsNullish(condition.scope)) throw incompleteScopeError(metadata);
  const where = normalizeWhere(condition.scope, metadata, '', true);
  if (where === false) return undefined;
  const builder = dataSourceOf(metadata)
    .createQueryBuilder(metadata.target, alias)
    .setFindOptions({ where: where as Where<Row>, loadEagerRelations: false })
    .setOption('disable-global-order');
  // The joins already have their own conditions against soft-deleted rows, so this affects only the main table.
  return condition.isRule ? builder.withDeleted() : builder;
}

function hasJoins({ expressionMap }: Builder): boolean {
  return expressionMap.joinAttributes.length > 0;
}

function sqlOf(builder: Builder, selection: string, model: Model, statement: Statement): string {
  const parameters = builder.getParameters();
  return bindNamedParameters(builder.select(selection).getQuery(), parameters, statement, `A scope of ${model.name}`);
}

function splitAtWhere(sql: string): { select: string; condition: string } {
  const index = sql.indexOf(' WHERE ');
  if (index === -1) return { select: sql, condition: '1 = 1' };
  return { select: sql.slice(0, index), condition: sql.slice(index + ' WHERE '.length) };
}

/** Whether a `where` has no condition, or has an alternative that has none. */
export function isEmptyWhere(where: unknown): boolean {
  return Array.isArray(where) ? where.some(isEmptyWhere) : isRecord(where) && Object.keys(where).length === 0;
}

/** Replaces the query builder's `:name` and `:...name` placeholders with parameters of the statement. */
function bindNamedParameters(sql: string, parameters: Data, statement: Statement, subject: string): string {
  const bind = (value: unknown): string =>
    statement.bind(statement.dialect === POSTGRES && isPlainRecord(value) ? toJson(value) : value, subject);
  return sql.replace(/:(\.\.\.)?([\w.]+)/g, (placeholder, spread: string | undefined, name: string) => {
    if (!Object.hasOwn(parameters, name)) return placeholder;
    return spread ? (parameters[name] as unknown[]).map(bind).join(', ') : bind(parameters[name]);
  });
}

/** Whether a scope compares only the row's own columns, without a join and without SQL that the app has written. */
export function namesOnlyColumns(metadata: EntityMetadata, scope: unknown): boolean {
  if (Array.isArray(scope)) return scope.every((entry) => namesOnlyColumns(metadata, entry));
  return Object.entries(isRecord(scope) ? scope : {}).every(([name, value]) => {
    const isStoredColumn = metadata.findColumnWithPropertyPathStrict(name)?.isVirtualProperty === false;
    return isStoredColumn && !containsRawSql(value);
  });
}

function containsRawSql(value: unknown): boolean {
  if (!InstanceChecker.isFindOperator(value)) return false;
  return value.type === 'raw' || [value.child ?? value.value].flat().some(containsRawSql);
}

/**
 * Returns a `where` without its alternatives that match no row, or false if the whole of it matches no row.
 *
 * TypeORM ignores any part in which it finds no condition, and so matches more rows than the app intended. That is why
 * `false` is resolved here, and why this function throws for `{}` or a bare key in place of a relation's conditions.
 * Only at the root do `true` and `{}` mean every row, and an empty list no row.
 */
function normalizeWhere(where: unknown, metadata: EntityMetadata, pathPrefix: string, isRoot = false): object | false {
  if (where === false) return false;
  if (Array.isArray(where) && (isRoot || where.length > 0)) {
    const alternatives = where.map((entry) => normalizeWhere(entry, metadata, pathPrefix, isRoot)).filter(Boolean);
    return alternatives.length > 0 ? alternatives : false;
  }
  if (isRoot && (where === true || (isPlainRecord(where) && Object.keys(where).length === 0))) return {};
  if (!isRecord(where) || Object.values(where).every((value) => value == null)) throw incompleteScopeError(metadata);

  const entries = Object.entries(where).map(([name, value]): [string, unknown] => [
    name,
    normalizeProperty(pathPrefix + name, value, metadata),
  ]);
  return entries.some(([, value]) => value === MATCHES_NO_ROW) ? false : Object.fromEntries(entries);
}

/** Normalizes the value that a `where` gives for a column, a relation or an embedded object. */
function normalizeProperty(path: string, value: unknown, metadata: EntityMetadata): unknown {
  if (InstanceChecker.isFindOperator(value)) return isEmptyOr(value) ? MATCHES_NO_ROW : value;
  if (value == null) return value;
  const relation = metadata.findRelationWithPropertyPath(path);
  if (relation) return normalizeWhere(value, relation.inverseEntityMetadata, '') || MATCHES_NO_ROW;
  if (metadata.findEmbeddedWithPropertyPath(path)) return normalizeWhere(value, metadata, `${path}.`) || MATCHES_NO_ROW;
  return value;
}

/** Whether the operator is an `Or()` without operands. */
function isEmptyOr({ type, value }: FindOperator<unknown>): boolean {
  return type === 'or' && (value as unknown[]).length === 0;
}

function containsNullish(value: unknown): boolean {
  if (value == null) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(containsNullish);
}

function incompleteScopeError({ name }: EntityMetadata): Error {
  return new Error(
    `A scope of ${name} contains undefined, null or a relation without a condition, which would match every row. ` +
      'Give each property a value, and use IsNull() to match null.',
  );
}
