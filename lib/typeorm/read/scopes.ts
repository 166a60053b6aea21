import { InstanceChecker, type EntityMetadata, type FindOperator, type FindOptionsWhere } from 'typeorm';
import { isPlainRecord, isRecord, type Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { ScopeWriter } from '../../sql/compiler/select.js';
import { POSTGRES } from '../../sql/dialects/dialects.js';
import { dataSourceOf } from '../connection/data-source.js';
import type { EntityModel } from '../metadata/entity-model.js';

/** A `where` of TypeORM's `find`. A list matches any of its entries, so an empty one matches no row. */
export type Where<Row> = FindOptionsWhere<Row> | FindOptionsWhere<Row>[];

/** Has TypeORM write the SQL, so that a scope means what it would in `find`. */
export const writeScope: ScopeWriter = (model, scope, givenAlias, statement) => {
  const { metadata, primaryKeys: keys } = model as EntityModel;
  if (hasHole(scope)) throw matchesEveryRow(metadata);
  const where = withoutFalse(scope, metadata, '', true);
  if (where === false) return '1 = 0';
  // A statement that writes gives its table no alias, but may use the table's name as one.
  const alias = givenAlias || metadata.tableName;
  const key = keys.map((column) => column.sql(alias)).join(', ');
  const builder = dataSourceOf(metadata)
    .createQueryBuilder(metadata.target, alias)
    .setFindOptions({ where: where as Where<Row>, loadEagerRelations: false })
    .setOption('disable-global-order');
  const hasJoins = builder.expressionMap.joinAttributes.length > 0;
  const parameters: Data = builder.getParameters();
  const bind = (value: unknown): string =>
    statement.bind(
      statement.dialect === POSTGRES && isPlainRecord(value) ? toJson(value) : value,
      `A scope of ${model.name}`,
    );
  const sql = builder
    .select(hasJoins ? key : '1')
    .getQuery()
    .replace(/:(\.\.\.)?([\w.]+)/g, (token, isSpread: string | undefined, name: string) => {
      if (!Object.hasOwn(parameters, name)) return token;
      return isSpread ? (parameters[name] as unknown[]).map(bind).join(', ') : bind(parameters[name]);
    });
  // A join may repeat a row, so it stays in a query of its own.
  if (hasJoins) return `(${key}) IN (${sql})`;
  return sql.includes(' WHERE ') ? sql.slice(sql.indexOf(' WHERE ') + ' WHERE '.length) : '1 = 1';
};

/** Whether a scope compares only the row's own columns, with no join and no SQL of the app's. */
export function namesOnlyColumns(metadata: EntityMetadata, scope: unknown): boolean {
  if (Array.isArray(scope)) return scope.every((each) => namesOnlyColumns(metadata, each));
  return Object.entries(isRecord(scope) ? scope : {}).every(
    ([name, value]) => metadata.findColumnWithPropertyPathStrict(name)?.isVirtualProperty === false && !hasSql(value),
  );
}

function hasSql(value: unknown): boolean {
  if (!InstanceChecker.isFindOperator(value)) return false;
  return value.type === 'raw' || [value.child ?? value.value].flat().some(hasSql);
}

/**
 * TypeORM skips whatever it finds no condition in, such as `false`, `{}` or a bare key in a relation's place. This
 * returns the `where` without its parts that match no row, or `false` if none is left, and throws for the others.
 */
function withoutFalse(where: unknown, metadata: EntityMetadata, prefix: string, isTop = false): object | false {
  if (where === false) return false;
  if (Array.isArray(where) && (isTop || where.length > 0)) {
    const entries = where.map((each) => withoutFalse(each, metadata, prefix, isTop)).filter(Boolean);
    return entries.length > 0 && entries;
  }
  if (isTop && (where === true || (isPlainRecord(where) && Object.keys(where).length === 0))) return {};
  if (!isRecord(where) || Object.values(where).every((value) => value == null)) throw matchesEveryRow(metadata);

  const entries = Object.entries(where).map(([name, value]) => [name, valueFor(prefix + name, value, metadata)]);
  return entries.every(([, value]) => value !== NO_ROW) && (Object.fromEntries(entries) as Data);
}

const NO_ROW = Symbol('no row');

function valueFor(path: string, value: unknown, metadata: EntityMetadata): unknown {
  if (InstanceChecker.isFindOperator(value)) return isEmptyOr(value) ? NO_ROW : value;
  if (value == null) return value;
  const relation = metadata.findRelationWithPropertyPath(path);
  if (relation) return withoutFalse(value, relation.inverseEntityMetadata, '') || NO_ROW;
  return metadata.findEmbeddedWithPropertyPath(path) ? withoutFalse(value, metadata, `${path}.`) || NO_ROW : value;
}

function isEmptyOr({ type, value }: FindOperator<unknown>): boolean {
  return type === 'or' && (value as unknown[]).length === 0;
}

function hasHole(value: unknown): boolean {
  if (value == null) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(hasHole);
}

function matchesEveryRow({ name }: EntityMetadata): Error {
  return new Error(
    `A scope of ${name} holds undefined or null, or a relation with nothing to match, which would match every row.`,
  );
}
