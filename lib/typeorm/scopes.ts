import { InstanceChecker, type EntityMetadata, type FindOptionsWhere } from 'typeorm';
import { isPlainRecord, isRecord, type Data } from '../http/records.js';
import type { Row } from '../models/seam.js';
import { toJson } from '../renderers/json.renderer.js';
import { POSTGRES } from '../sql/dialects.js';
import type { ScopeWriter } from '../sql/query.js';
import type { EntityModel } from './entity-model.js';
import { dataSourceOf } from './metadata.js';

/** A `where` of TypeORM's `find`. A list matches any of its entries, so an empty one matches no row. */
export type Where<Row> = FindOptionsWhere<Row> | FindOptionsWhere<Row>[];

/** Has TypeORM write the SQL, so that a scope means what it would in `find`. */
export const writeScope: ScopeWriter = (model, scope, alias, statement) => {
  const { metadata, keys } = model as EntityModel;
  if (Array.isArray(scope) && scope.length === 0) return '1 = 0';
  if (hasHole(scope) || isIgnored(scope, metadata)) {
    throw new Error(
      `A scope of ${model.name} holds undefined or null, or a relation with nothing to match, which would match every row.`,
    );
  }
  const key = keys.map((column) => column.sql(alias)).join(', ');
  const builder = dataSourceOf(metadata)
    .createQueryBuilder(metadata.target, alias)
    .setFindOptions({ where: scope as Where<Row>, loadEagerRelations: false })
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

function hasHole(value: unknown): boolean {
  if (value == null) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(hasHole);
}

/** TypeORM passes over a relation that is given a bare key, an empty list or an entity with no values. */
function isIgnored(where: unknown, metadata: EntityMetadata): boolean {
  if (Array.isArray(where)) return where.length === 0 || where.some((each) => isIgnored(each, metadata));
  if (!isRecord(where)) return typeof where !== 'boolean';
  if (InstanceChecker.isFindOperator(where)) return false;
  if (!isPlainRecord(where) && Object.values(where).every((value) => value == null)) return true;
  return Object.entries(where).some(([name, value]) => {
    const relation = metadata.findRelationWithPropertyPath(name);
    return relation !== undefined && value != null && isIgnored(value, relation.inverseEntityMetadata);
  });
}
