/**
 * Loads the related data that a `SELECT` doesn't join: to-many relations and `@RelationId` properties. Each to-many
 * relation has a statement of its own, because joining two of them would multiply their rows.
 */

import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { IncludeConditions } from '../../models/adapter/query.js';
import { EVERY_ROW, primaryKeyOrder, primaryKeysIn } from '../../models/query/conditions.js';
import { chunksOf, comparesExactly, identifyRow, identifyValue } from '../../models/query/values.js';
import { relatedTables, SqlQuery } from '../../sql/compiler/select.js';
import type { Statement } from '../../sql/compiler/statement.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { writeScopeForRow } from './scopes.js';
import { selectPlanOf, type HydrationContext, type SelectPlan } from './select-plan.js';

const ROWS_PER_RELATION_ID_QUERY = 200;

/** The loading of one to-many relation. */
interface ToManyQuery {
  readonly parentModel: EntityModel;
  readonly relation: TypeOrmRelation;
  /** The plan for the related rows. */
  readonly plan: SelectPlan;
  readonly runner: QueryRunner;
  readonly conditions: IncludeConditions | undefined;
}

/**
 * Completes the entities that one statement has loaded, at every depth of their includes. Returns those entities and
 * the newly loaded ones, grouped by their plans.
 */
export async function loadRemainingRelations(loaded: HydrationContext): Promise<[SelectPlan, Row[]][]> {
  const { runner, rows, conditions } = loaded;
  const rowsByPlan = [...rows];
  for (const [{ model, mode, toMany }, parents] of rows) {
    for (const [relation, include] of toMany) {
      const plan = selectPlanOf(relation.target, include, mode);
      const context = await loadToMany({ parentModel: model, relation, plan, runner, conditions }, parents);
      rowsByPlan.push(...(await loadRemainingRelations(context)));
    }
    if (mode === 'loaded' && model.metadata.relationIds.length > 0) await loadRelationIds(model, parents, runner);
  }
  return rowsByPlan;
}

/** Assigns each parent its related rows, and returns the context in which those were hydrated. */
async function loadToMany(query: ToManyQuery, parents: readonly Row[]): Promise<HydrationContext> {
  const { relation, plan, runner, conditions } = query;
  const context: HydrationContext = { runner, rows: new Map(), conditions };
  const onlyParent = parents.length === 1 ? parents[0] : undefined;
  const results =
    onlyParent && joinsOnExactPrimaryKey(query)
      ? [await selectForOneParent(query, onlyParent)]
      : await selectForParents(query, parents);
  for (const { parent, records } of results) {
    const related = records.map((record) => plan.hydrate(record, context));
    relation.metadata.setEntityValue(parent, related);
  }
  return context;
}

/** Whether the relation refers only to primary key columns of the parent, and no collation affects their comparison. */
function joinsOnExactPrimaryKey({ parentModel, relation }: ToManyQuery): boolean {
  return relation.joinColumns.every(
    ([local]) => parentModel.primaryKeys.some((key) => key === local) && comparesExactly(local),
  );
}

interface RelatedRecords {
  readonly parent: Row;
  readonly records: readonly Data[];
}

/** Compares the foreign key directly with the parent's key, which saves joining the parent's table. */
async function selectForOneParent(query: ToManyQuery, parent: Row): Promise<RelatedRecords> {
  const { parentModel, relation, plan, runner, conditions } = query;
  const { records } = await parentModel.database.run(runner, (statement) => {
    const bindParentValue = (column: Column): string => statement.bind(column.toDatabase(column.read(parent)));
    const { from, on } = relatedTables(relation, bindParentValue, plan.alias, statement);
    return `SELECT ${plan.select(statement, conditions)} FROM ${from}${plan.joins} ${whereAndOrderSql(statement, query, on)}`;
  });
  return { parent, records };
}

/**
 * Joins the parents' table, so that the database says which parent each record belongs to. Matching the foreign keys
 * here would miss those that equal their parent's key only under the collation, such as `'a'` and `'A'`.
 */
async function selectForParents(query: ToManyQuery, parents: readonly Row[]): Promise<RelatedRecords[]> {
  const { parentModel, relation, plan, runner, conditions } = query;
  const { database, primaryKeys, tableName } = parentModel;
  // Several entities may stand for one row, when they were loaded through a to-one relation.
  const groups = new Map(
    parents.map((parent) => [identifyRow(primaryKeys, parent), { parent, records: [] as Data[] }]),
  );
  const distinctParents = [...groups.values()].map(({ parent }) => parent);

  for (const parentCondition of primaryKeysIn(parentModel, distinctParents)) {
    const { records } = await database.run(runner, (statement) => {
      const { from, on } = relatedTables(relation, (column) => column.sql('o'), plan.alias, statement);
      const parentKeys = primaryKeys.map((key, index) => `${key.selection('o')} AS k${index}`);
      const selections = [plan.select(statement, conditions), ...parentKeys].join(', ');
      const tables = `${from} JOIN ${statement.table(tableName)} o ON ${on}${plan.joins}`;
      const condition = new SqlQuery(statement, parentModel, 'o').condition(parentCondition);
      return `SELECT ${selections} FROM ${tables} ${whereAndOrderSql(statement, query, condition)}`;
    });
    for (const record of records) groups.get(identifyParent(parentModel, record))?.records.push(record);
  }
  return parents.map((parent) => ({ parent, records: groups.get(identifyRow(primaryKeys, parent))?.records ?? [] }));
}

/** Returns the string that `identifyRow` gives for the parent whose key the record holds in `k0`, `k1` and so on. */
function identifyParent({ primaryKeys }: EntityModel, record: Data): string {
  return JSON.stringify(primaryKeys.map((key, index) => identifyValue(key, key.fromDatabase(record[`k${index}`]))));
}

/**
 * Returns the clauses that select the related rows that match a condition and aren't soft-deleted, in primary key
 * order.
 */
function whereAndOrderSql(
  statement: Statement,
  { relation, plan, conditions }: ToManyQuery,
  condition: string,
): string {
  const { model, alias } = plan;
  const compiler = new SqlQuery(statement, model, alias, writeScopeForRow);
  const where = compiler.where(conditions?.loaded.get(relation) ?? EVERY_ROW);
  return `WHERE ${condition} AND ${where}${compiler.orderBy(primaryKeyOrder(model))}`;
}

/**
 * A `@RelationId` may have a query that the app has written, so TypeORM loads copies of the rows to get these values.
 */
async function loadRelationIds(
  { metadata, primaryKeys }: EntityModel,
  rows: readonly Row[],
  { manager }: QueryRunner,
): Promise<void> {
  for (const chunk of chunksOf(rows, ROWS_PER_RELATION_ID_QUERY)) {
    const builder = manager.createQueryBuilder(metadata.target, 'row').withDeleted().callListeners(false).cache(false);
    const copies = await builder.whereInIds(chunk.map((row) => metadata.getEntityIdMap(row))).getMany();
    const copiesByKey = new Map(copies.map((copy) => [identifyRow(primaryKeys, copy), copy]));
    for (const row of chunk) {
      for (const { propertyName } of metadata.relationIds) {
        row[propertyName] = copiesByKey.get(identifyRow(primaryKeys, row))?.[propertyName];
      }
    }
  }
}
